"""The delivery rules, on a real client, server and shelf, with every contact made by hand."""

import os
import shutil

import pytest

from bundle_server.records import routes
from ddd import Outgoing
from experiments.harness.world import configure, take
from shared.codec.envelope import Head


def name_of(path):
    head = Head.parse(path.read_bytes())
    return head.id, head.revision


def test_lost_bundle_is_made_good_by_the_next(world, client):
    client.send("A", b"one")
    world.carrier().visit(client)  # and never comes back
    client.send("A", b"two")
    world.carrier().visit(client).visit(world.server)
    assert take(world.server, "A") == [b"one", b"two"]


def test_reordered_and_repeated_bundles_deliver_once_in_order(world, client):
    client.send("A", b"one")
    slow, twin = world.carrier().visit(client), world.carrier().visit(client)
    client.send("A", b"two")
    world.carrier().visit(client).visit(world.server)
    assert take(world.server, "A") == [b"one", b"two"]
    slow.visit(world.server)
    twin.visit(world.server)
    assert take(world.server, "A") == []
    assert slow.to_server == twin.to_server == []


def test_same_content_keeps_its_id_and_new_content_gets_another(world, client):
    client.send("A", b"one")
    first, second = world.carrier().visit(client), world.carrier().visit(client)
    client.send("A", b"two")
    third = world.carrier().visit(client)
    assert name_of(first.to_server[0]) == name_of(second.to_server[0]) != name_of(third.to_server[0])


def test_bundle_regenerates_byte_for_byte(world, client):
    client.send("A", os.urandom(600_000))
    client.send("B", b"text " * 1000)
    carrier = world.carrier().visit(client)
    [file] = carrier.to_server
    before = file.read_bytes()
    file.unlink()
    carrier.visit(world.open_client(client.home))
    assert file.read_bytes() == before


def test_idle_client_hands_over_a_heartbeat_unless_the_carrier_holds_it(world, client):
    carrier = world.carrier().visit(client)
    assert 0 < carrier.crossed < 1500
    assert carrier.visit(client).crossed == 0
    assert len(carrier.to_server) == 1


def test_carrier_keeps_one_upload_for_each_client(world, client):
    carrier, other = world.carrier(), world.client()
    for text in (b"one", b"two", b"three"):
        client.send("A", text)
        carrier.visit(client).visit(other)
    assert len(carrier.to_server) == 2


def test_server_sends_nothing_that_the_carrier_holds(world, client, bus):
    world.server.send(client.id, "A", b"one")
    assert bus.visit(world.server).crossed > 0
    assert bus.visit(world.server).crossed == 0


def test_outdated_bundle_is_replaced(world, client, bus):
    world.server.send(client.id, "A", b"one")
    [old] = bus.visit(world.server).to_client
    world.server.send(client.id, "A", b"two")
    [new] = bus.visit(world.server).to_client
    assert new != old


def test_bundle_acknowledged_through_another_carrier_is_deleted(world, client, bus):
    world.server.send(client.id, "A", b"one")
    bus.visit(world.server)
    world.carrier().round_trip(client).visit(world.server)
    assert len(bus.to_client) == 1
    assert bus.visit(world.server).to_client == []


@pytest.mark.parametrize("size", [100, 700_000])
@pytest.mark.parametrize("where", [0.0, 0.3, 0.6, 0.999])
def test_damaged_copy_on_a_carrier_is_replaced(world, client, bus, size, where):
    content = os.urandom(size)
    world.server.send(client.id, "A", content)
    [file] = bus.visit(world.server).to_client
    sound = file.read_bytes()
    damaged = bytearray(sound)
    damaged[int(len(sound) * where)] ^= 1
    file.write_bytes(damaged)
    assert bus.visit(world.server).to_client[0].read_bytes() == sound


def test_second_carrier_takes_over_from_one_that_never_returns(world, client):
    client.send("A", b"question")
    gone, second = world.carrier().visit(client), world.carrier().visit(client)
    gone.visit(world.server)
    world.server.send(client.id, "A", b"answer")
    second.visit(world.server).visit(client)  # It brings only a duplicate.
    assert take(client, "A") == [b"answer"]


def test_stolen_bundle_does_not_make_the_thief_a_route(world, client):
    client.send("A", b"question")
    honest, thief = world.carrier().visit(client), world.carrier()
    shutil.copy(honest.to_server[0], thief.home / "to-server")
    thief.visit(world.server)
    assert take(world.server, "A") == [b"question"]
    assert thief.to_client == []
    assert len(honest.visit(world.server).to_client) == 1


def test_unused_route_is_dropped_and_learnt_again(world, client, bus, monkeypatch):
    world.server.send(client.id, "A", b"one")
    assert len(bus.visit(world.server).to_client) == 1
    later = routes.time.time() + routes.UNUSED_SECONDS + 1
    monkeypatch.setattr(routes.time, "time", lambda: later)
    assert bus.visit(world.server).to_client == []
    bus.round_trip(client)
    assert take(client, "A") == [b"one"]


def test_fifteen_polls_with_a_new_message_before_each_deliver_all_in_one_trip(world, client, bus):
    texts = [b"mail %d" % number for number in range(15)]
    names = []
    for text in texts:
        world.server.send(client.id, "A", text)
        names.append(name_of(bus.visit(world.server).to_client[0]))
    assert len({bundle_id for bundle_id, _ in names}) == 10
    assert [revision for _, revision in names] == [0] * 10 + [1, 2, 3, 4, 5]
    bus.visit(client)
    assert take(client, "A") == texts


def test_client_asks_for_a_later_revision_of_its_last_bundle(world):
    client = world.client(window=1)
    bus, van = (world.carrier().visit(client).visit(world.server) for _ in range(2))
    world.server.send(client.id, "A", b"one")
    bus.visit(world.server).visit(client)  # The acknowledgement stays on the bus.
    world.server.send(client.id, "A", b"two")
    van.visit(world.server).visit(client)
    assert name_of(van.to_client[0]) == (name_of(bus.to_client[0])[0], 1)
    assert take(client, "A") == [b"one", b"two"]


def test_narrowing_the_window_strands_nothing(world, client, bus):
    for number in range(8):
        world.server.send(client.id, "A", b"%d" % number)
        bus.visit(world.server)
    configure(client.home, window=2)
    bus.visit(client)
    assert len(take(client, "A")) == 8


def test_idle_pair_stops_making_bundles_and_the_carrier_empties(world, client, bus):
    client.send("A", b"up")
    world.server.send(client.id, "A", b"down")
    bus.round_trip(client).visit(world.server)
    heartbeats = set()
    for _ in range(5):
        assert bus.to_server == bus.to_client == []
        heartbeats.add(bus.visit(client).to_server[0].read_bytes())
        bus.visit(world.server)
    assert len(heartbeats) == 1
    assert client.status().unacknowledged == world.server.status().clients[0].unacknowledged == 0


def test_only_an_acknowledgement_frees_a_message(world, client, bus):
    client.send("A", b"one")
    bus.visit(client).visit(world.server)
    assert client.status().unacknowledged == 1
    bus.visit(client)
    assert client.status().unacknowledged == 0


@pytest.mark.parametrize("size", [0, 1, 256 * 1024 - 1, 256 * 1024, 256 * 1024 + 1, 512 * 1024])
def test_message_of_any_size_arrives_whole(world, client, bus, size):
    content = os.urandom(size)
    client.send("A", content, name="été.bin")
    bus.round_trip(client)
    [message] = world.server.receive("A")
    assert (message.read(), message.size, message.name, message.seq) == (content, size, "été.bin", 1)


def test_message_larger_than_a_bundle_shows_only_when_whole(world):
    client, bus = world.client(bundle_limit=600_000), world.carrier()
    content = os.urandom(1_500_000)
    client.send("A", content)
    for _ in range(2):
        assert bus.visit(client).to_server[0].stat().st_size <= 600_000
        bus.visit(world.server)
        assert take(world.server, "A") == []
    bus.visit(client).visit(world.server)
    assert take(world.server, "A") == [content]


@pytest.mark.parametrize("is_outdated", [False, True], ids=["format-2", "format-1"])
def test_bundle_of_small_messages_keeps_to_its_limit(world, is_outdated):
    client, app = world.client(bundle_limit=400_000), "a" * 100
    world.outdated |= {client.home} if is_outdated else set()
    client.send_all(app, (Outgoing(b"x", "n" if is_outdated else "n" * 150) for _ in range(3000)))
    bus = world.carrier().visit(client)
    assert bus.to_server[0].stat().st_size <= 400_000
    bus.visit(world.server)
    assert 500 < len(list(world.server.receive(app))) < 3000


def test_text_does_not_wait_behind_another_apps_video(world):
    client = world.client(bundle_limit=1_000_000)
    client.send("a-video", os.urandom(5_000_000))
    client.send("text", b"come quickly")
    world.carrier().visit(client, cut_after=3000).visit(world.server)
    assert take(world.server, "text") == [b"come quickly"]


def test_app_limit_caps_one_apps_share(world):
    client = world.client(app_limit=600_000)
    client.send("video", os.urandom(2_000_000))
    assert 500_000 < world.carrier().visit(client).to_server[0].stat().st_size < 610_000


def test_clients_and_apps_get_only_their_own_messages(world, client, bus):
    other = world.client()
    bus.visit(other).visit(world.server)
    world.server.send(client.id, "A", b"upper")
    world.server.send(client.id, "a", b"lower")
    world.server.send(other.id, "A", b"other")
    bus.visit(world.server).visit(client).visit(other)
    assert (take(client, "A"), take(client, "a"), take(other, "A")) == ([b"upper"], [b"lower"], [b"other"])


@pytest.mark.sqlite
def test_space_is_given_back_after_delivery(world, client, bus):
    files = [client.home / "ddd.sqlite", world.server.home / "ddd.sqlite"]
    before = [file.stat().st_size for file in files]
    client.send("A", os.urandom(3_000_000))
    bus.round_trip(client)
    take(world.server, "A")
    assert [file.stat().st_size for file in files] == before
