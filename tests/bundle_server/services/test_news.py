"""`Uplink.Watch`."""

from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from adm.storage.schema import routes
from bundle_server.records import outlook
from bundle_server.records.outlook import Outlook
from bundle_server.services import news_service
from bundle_server.services.news_service import BURST, PAUSE_SECONDS, SPARED_SECONDS, Told
from bundle_transport.node import identity_in
from ddd import Application, ContactError, FullError, RefusedError
from experiments.harness.world import database_of
from shared.codec.invite import Invite
from shared.link.remote_server import RemoteServer
from shared.storage.home import Home


@pytest.fixture
def changes(world, bus):
    """Gives how many clients have changed for `bus`, since it was last called."""
    told, database = Told(), database_of(world.server)
    return lambda: len(told.news(database.read(lambda tx: outlook.read(tx, bus.id)), 0) or ())


@pytest.fixture
def net(world, bus, monkeypatch):
    monkeypatch.setattr(news_service, "LOOK_SECONDS", 0.02)
    with ExitStack() as callers, ExitStack() as serving:
        serving.enter_context(world.server.serve("127.0.0.1:0"))

        def connect():
            invite = Invite.parse(world.server.invite(transport=True))
            return callers.enter_context(closing(RemoteServer(invite)))

        def watch(carrier=bus):
            (remote := connect()).sign_in(identity_in(Home("transport", carrier.home)))
            return remote.watch()

        yield SimpleNamespace(connect=connect, watch=watch, stop=serving.close)


def test_client_is_named_whenever_its_bundle_changes_and_never_else(world, client, bus, changes):
    other = world.carrier()
    assert changes() == 0
    seq = world.server.send(client.id, "A", b"one")
    assert (changes(), changes()) == (1, 0)
    bus.visit(world.server)
    assert changes() == 0
    world.server.send(client.id, "A", b"two")
    assert changes() == 1
    world.server.cancel(client.id, "A", seq)
    assert changes() == 1
    other.round_trip(client).visit(world.server)
    assert changes() == 1
    other.round_trip(client)
    assert changes() == 0
    client.send("B", b"three")
    other.visit(client).visit(world.server)
    assert changes() == 1
    world.server.revoke(client.id)
    assert (changes(), changes()) == (1, 0)


def test_client_of_another_transport_is_not_named(world, changes):
    world.carrier().round_trip(stranger := world.client())
    world.server.send(stranger.id, "A", b"one")
    assert changes() == 0


def test_spared_client_is_named_each_hour(world, client, bus):
    world.server.send(client.id, "A", b"one")
    database, told = database_of(world.server), Told()
    database.write(lambda tx: tx.update(routes, {"is_spared": True}, transport=bus.id))
    seen, start = database.read(lambda tx: outlook.read(tx, bus.id)), told._spared_at
    named = [bool(told.news(seen, start + hours * SPARED_SECONDS)) for hours in (0, 0.9, 1.1, 1.2, 2.2)]
    assert named == [True, False, True, False, True]


def test_client_that_keeps_changing_is_slowed_and_holds_up_no_other():
    told = Told()
    named = [told.news(Outlook("", {b"busy": turn}, []), 0) for turn in range(2 * BURST)]
    assert named == [[b"busy"]] * BURST + [None] * BURST
    seen = Outlook("", {b"busy": 2 * BURST, b"quiet": 0}, [])
    assert (told.news(seen, 0), told.news(seen, PAUSE_SECONDS)) == ([b"quiet"], [b"busy"])


def test_news_names_the_slot_and_ends_with_the_server(world, client, bus, net):
    news = net.watch()
    assert next(news) == []
    world.server.send(client.id, "A", b"one")
    slots = next(news)
    assert [each.slot for each in bus.visit(world.server).shelf.to_client.bundles()] == slots
    net.stop()
    with pytest.raises(ContactError):
        next(news)


@pytest.mark.sqlite
def test_transport_holds_one_place_however_often_it_calls(net):
    next(first := net.watch())
    next(second := net.watch())
    with pytest.raises(FullError, match="another program"):
        next(first)
    second.close()


@pytest.mark.sqlite
def test_watcher_gives_its_place_to_an_app_and_still_hears_when_it_asks(world, client, net, monkeypatch):
    monkeypatch.setattr(news_service, "MOST_CALLS", 1)
    next(news := net.watch())
    client.send("A", b"hello")
    world.carrier().round_trip(client)
    with closing(Application(world.server.add_app("A"))) as app:
        arriving = app.receive()
        assert next(arriving).read() == b"hello"
        with pytest.raises(FullError, match="too many"):
            list(news)
        world.server.send(client.id, "A", b"one")
        news = net.watch()
        assert len(next(news)) == 1
        with pytest.raises(FullError, match="too many"):
            next(news)


@pytest.mark.sqlite
def test_only_a_transport_that_has_signed_in_may_watch(net):
    with pytest.raises(RefusedError, match="ticket"):
        next((remote := net.connect()).watch())
    remote.go_direct(b"any secret")
    with pytest.raises(RefusedError, match="only a transport"):
        next(remote.watch())


def test_what_a_call_has_just_named_is_named_once_more_on_the_next():
    told, seen, named = Told(), Outlook("", {b"client": 1}, []), []
    for _ in range(3):
        told.begin(object())
        named.append(told.news(seen, 0))
    assert named == [[b"client"], [b"client"], None]
