"""A transport that stays online, over real sockets. The test takes its steps, and moves its clock."""

import os
import time
from contextlib import ExitStack, closing, suppress

import pytest

from bundle_server.services import news_service
from bundle_transport import connection, online
from bundle_transport.agenda import DAY, HOUR
from bundle_transport.mobile_data import MobileData
from bundle_transport.transport import node_of
from bundle_transport.uplink import Visit
from ddd import ContactError, RefusedError, Server, Transport
from ddd.cli.commands import transport as commands
from experiments.harness.proxy import Proxy
from experiments.harness.world import configure, take
from shared.phone import clock
from shared.phone.device import Internet
from shared.rules import limits
from tests.mixes import Mix

pytestmark = [pytest.mark.sqlite, pytest.mark.network("grpcio")]


class Phone(ExitStack):
    def __init__(self, server, address, home, monkeypatch):
        super().__init__()
        self.link = self.enter_context(closing(Proxy(address)))
        self.transport = Transport.join(server.invite(transport=True, address=self.link.address), home)
        self.home, self.node, self.network, self.now = home, node_of(self.transport), Internet.METERED, 1.0
        self.visits, self.allowances, self.leaves_some = [], [], False
        phone = self

        class Noted(Visit):
            def __init__(self, *arguments, only, allowance):
                super().__init__(*arguments, only=only, allowance=allowance)
                phone.visits.append("all" if only is None else len(only))
                phone.allowances.append(allowance())
                self.has_left_some = phone.leaves_some and allowance() < limits.NUMBER

        monkeypatch.setattr(connection, "Visit", Noted)
        monkeypatch.setattr(clock, "now", lambda: self.now)
        self.online = self.enter_context(closing(online.Online(self.node.home, lambda: self.network, 60)))

    def step(self, later=0, progress=None):
        self.now += later
        return self.online.step(self.node.shelf, progress)

    def fail(self, kind=ContactError):
        with pytest.raises(kind):
            self.step_until(lambda: False)

    def step_until(self, holds, progress=None):
        deadline = time.monotonic() + 60
        while not holds():
            assert time.monotonic() < deadline
            self.step(progress=progress)
            time.sleep(0.01)

    def gets(self, client, content):
        self.step_until(
            lambda: (
                self.transport.status().to_client
                and client.sync(self.home)
                and take(client, "A") == [content]
            )
        )

    @property
    def connections(self):
        return len(self.link.log)

    @property
    def crossed(self):
        """By the proxy's count, which has no headers."""
        return self.link.crossed

    @property
    def used(self):
        return self.transport.status().mobile_data


@pytest.fixture
def phone(world, client, monkeypatch):
    """It has made its first visit, and reaches `client`."""
    monkeypatch.setattr(news_service, "LOOK_SECONDS", 0.02)
    with (
        world.server.serve("127.0.0.1:0") as address,
        Phone(world.server, address, world.folder / "bus", monkeypatch) as made,
    ):
        client.sync(made.home)
        assert made.step().sent
        made.visits.clear()
        yield made


@pytest.mark.network("grpcio", "grpclib")
def test_reply_comes_by_itself_with_a_visit_to_its_slot_alone(world, client, phone):
    connections = phone.connections
    with Server(world.server.home) as other_program:
        other_program.send(client.id, "A", b"reply")
    phone.gets(client, b"reply")
    phone.step_until(lambda: not phone.transport.status().to_client)
    assert (set(phone.visits), phone.connections) == ({0, 1}, connections)
    phone.transport.sync()


def test_upload_of_a_client_that_is_new_goes_at_once_and_is_acknowledged(world, phone):
    newcomer = world.client()
    newcomer.send("A", b"hello")
    newcomer.sync(phone.home)
    phone.step_until(lambda: phone.transport.status().to_client)
    newcomer.sync(phone.home)
    assert (take(world.server, "A"), newcomer.status().unacknowledged, phone.visits) == (
        [b"hello"],
        0,
        [0, 1],
    )


def test_idle_day_needs_one_connection_and_a_repeated_heartbeat_crosses_once(client, phone):
    connections = phone.connections
    for _ in range(3):
        assert client.sync(phone.home)[0].sent
        assert phone.step(HOUR / 4) is None
    assert phone.step(HOUR / 4).sent == phone.step(DAY).sent == 0
    assert (phone.visits, phone.connections) == ([0, "all"], connections)
    client.sync(phone.home)
    assert phone.step().sent


def test_cut_download_goes_on_after_a_break_with_no_whole_inventory(world, client, phone):
    phone.link.allow(1_000_000)
    phone.fail()
    phone.step(2)
    world.server.send(client.id, "A", photo := os.urandom(2_000_000))
    phone.fail()
    phone.link.allow(None)
    with suppress(ContactError):
        phone.step_until(lambda: phone.online._connection is None)
    assert phone.step() is None
    assert 0 < phone.step(4).received < len(photo)
    phone.gets(client, photo)
    assert "all" not in phone.visits
    phone.step(HOUR)
    assert phone.visits[-1] == "all"


def test_bundle_that_did_not_fit_is_fetched_once_there_is_room(world, client, phone):
    phone.node.shelf.space.limit = 100_000
    world.server.send(client.id, "A", photo := os.urandom(200_000))
    phone.step_until(lambda: phone.transport.status().turned_away)
    assert (phone.step(1), phone.step(1), phone.visits) == (None, None, [1])
    phone.step(5)
    phone.node.shelf.space.limit = 10_000_000
    phone.gets(client, photo)


def test_bundle_that_did_not_fit_is_fetched_once_another_has_been_collected(world, client, phone):
    (other := world.client()).sync(phone.home)
    phone.node.shelf.space.limit = 1_000_000
    world.server.send(client.id, "A", os.urandom(350_000))
    phone.step_until(lambda: phone.transport.status().bytes > 350_000)
    world.server.send(other.id, "A", photo := os.urandom(350_000))
    phone.step_until(lambda: phone.transport.status().turned_away)
    client.sync(phone.home)
    phone.gets(other, photo)


def test_news_that_a_break_swallowed_comes_again_on_the_next_connection(world, client, phone):
    world.server.send(client.id, "A", b"reply")
    phone.online._heard.get(timeout=60)
    phone.network = Internet.FREE
    phone.gets(client, b"reply")
    assert "all" not in phone.visits


def test_revoked_client_that_is_idle_is_told_within_the_hour(world, client, phone):
    world.server.revoke(client.id)
    phone.step(HOUR)
    client.sync(phone.home)
    phone.step()
    with pytest.raises(RefusedError, match="revoked"):
        client.sync(phone.home)


def test_nothing_is_said_to_wait_once_it_has_gone_another_way(world, client, phone):
    configure(phone.home, mobile_data_limit=200_000)
    phone.network = Internet.NONE
    phone.step()
    phone.network = Internet.METERED
    world.server.send(client.id, "A", os.urandom(1_000_000))
    phone.step_until(lambda: phone.transport.status().waits_for_wifi)
    world.carrier().round_trip(client).visit(world.server)
    phone.step_until(lambda: not phone.transport.status().waits_for_wifi)


def test_transport_that_is_turned_away_asks_for_news_with_no_inventory(world, client, phone, monkeypatch):
    monkeypatch.setattr(news_service, "MOST_CALLS", 0)
    phone.step_until(lambda: phone.online._listen_at < DAY)
    connections = phone.connections
    world.server.send(client.id, "A", b"reply")
    assert phone.step(59) is None
    assert (bool(phone.step(1).received), phone.visits, phone.connections) == (True, [1], connections)


def test_revoked_transport_learns_of_it_while_it_waits(world, phone):
    world.server.revoke(phone.transport.id)
    phone.fail(RefusedError)
    assert "shut this transport out" in phone.transport.status().refusal
    Transport.join(world.server.invite(transport=True), phone.home).sync()


def test_waiting_transport_learns_of_a_new_address(world, phone):
    world.server.set_address("127.0.0.1:9")
    phone.step_until(lambda: phone.node.home.facts()["moved_to"] == "127.0.0.1:9")


@pytest.mark.network(Mix("grpcio", "server"))
def test_released_server_is_polled_with_whole_inventories(site, monkeypatch):
    address = site.start("server")[1]
    invite = site.run("server", "server", "invite", "--transport")
    server = type("Released", (), {"invite": lambda **_: invite})
    with Phone(server, address, site.folder / "bus", monkeypatch) as phone:
        assert [bool(phone.step(later)) for later in (0, 59, 1, 59, 1)] == [True, False, True, False, True]
        assert phone.visits == ["all"] * 3


@pytest.mark.parametrize(
    ("first", "then"), [(Internet.METERED, Internet.FREE), (Internet.FREE, Internet.METERED)]
)
def test_change_of_network_in_mid_transfer_counts_the_mobile_part_alone(world, client, phone, first, then):
    def change(_, done, __):
        if done > 1_000_000:
            phone.network = then

    phone.network = first
    phone.step()
    start = phone.crossed
    world.server.send(client.id, "A", photo := os.urandom(4_000_000))
    with pytest.raises(ContactError, match="network has changed"):
        phone.step_until(lambda: False, change)
    phone.gets(client, photo)
    phone.online.close()
    total, counted = phone.crossed - start, phone.used
    if first is Internet.METERED:
        assert 1_000_000 < counted < 1.15 * (total - 2_900_000)
    else:
        assert 2_900_000 < counted < 1.15 * (total - 900_000)


def test_at_the_limit_nothing_crosses_until_there_is_wifi(world, client, phone):
    configure(phone.home, mobile_data_limit=100_000)
    (data := MobileData(phone.node.home)).add(100_000)
    data.save()
    with suppress(ContactError):
        phone.step_until(lambda: phone.online._connection is None)
    connections = phone.connections
    world.server.send(client.id, "A", b"reply")
    with pytest.raises(ContactError, match="limit is reached"):
        phone.transport.sync()
    used = phone.used
    assert (phone.step(DAY), phone.connections) == (None, connections)
    phone.network = Internet.FREE
    phone.gets(client, b"reply")
    assert phone.used == used


def test_visit_is_allowed_what_is_left_below_nine_tenths_and_the_rest_goes_by_wifi(phone):
    phone.network = Internet.NONE
    phone.step()
    configure(phone.home, mobile_data_limit=1_000_000)
    before, phone.leaves_some, phone.network = phone.used, True, Internet.METERED
    phone.step(HOUR)
    assert 900_000 - phone.used <= 1.08 * (phone.allowances[-1] + 1) < 900_000 - before
    assert (phone.transport.status().waits_for_wifi, phone.step(60)) == (True, None)
    phone.network = Internet.FREE
    phone.step()
    assert (phone.visits[-1], phone.allowances[-1]) == ("all", limits.NUMBER)
    assert not phone.transport.status().waits_for_wifi


def test_sync_says_when_it_has_left_large_messages_behind(phone, capsys):
    configure(phone.home, mobile_data_limit=1_000_000)
    phone.leaves_some = True
    for wifi in (False, True):
        commands.sync.callback(wifi, phone.home)
        assert ("large messages wait for Wi-Fi" in capsys.readouterr().out) is not wifi


def test_commands_count_unless_told_of_wifi_and_say_what_waits(world, site):
    def run(*words):
        return site.run("bus", "transport", *words)

    with world.server.serve("127.0.0.1:0"):
        run("join", world.server.invite(transport=True))
        run("sync", "--wifi")
        assert "mobile data this month: 0 bytes, with no limit" in run("status")
        (site.folder / "bus/ddd.toml").write_text('mobile_data_limit = "1 MB"')
        run("sync")
        status = site.status("transport", "bus")
        assert (status["mobile_data"] > 1000, status["mobile_data_limit"]) == (True, 1_000_000)
        (data := MobileData(node_of(Transport(site.folder / "bus")).home)).save(has_left_some=True)
        assert "of 1.0 MB\n  large messages wait for Wi-Fi" in run("status")
        data.add(1_000_000), data.save()
        done = site.attempt("bus", "transport", "sync")
        assert (done.returncode, "add --wifi" in done.stderr, "limit is reached" in run("status")) == (
            1,
            True,
            True,
        )
