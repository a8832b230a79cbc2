"""A carrier's small bundles share one commit, and each is still judged by itself."""

import os
import threading
import zipfile

import pytest

from adm.storage import schema
from experiments.harness.world import take
from shared.pipeline import ahead


def test_crowd_is_served_with_a_few_commits(world):
    clients, bus = [world.client() for _ in range(12)], world.carrier()
    for trip in (b"first", b"second"):
        for number, client in enumerate(clients):
            client.send("A", b"%s %d" % (trip, number))
            bus.visit(client)
        before = world.server._database.commits
        bus.visit(world.server)
        assert world.server._database.commits - before == 4  # Uploads, routes, offers and downloads.
        for message in world.server.receive("A"):
            world.server.send(message.client, "A", message.read())
            message.acknowledge()
        bus.visit(world.server)
    for number, client in enumerate(clients):
        bus.visit(client)
        assert take(client, "A") == [b"first %d" % number, b"second %d" % number]
    bus.visit(world.server)
    assert (bus.to_client, world.server._database.read(lambda tx: tx.all(schema.outbox))) == ([], [])
    assert len(world.server._database.read(lambda tx: tx.all(schema.sent))) == len(clients)


def test_bad_bundles_and_unwelcome_clients_spoil_nothing_for_the_others(world):
    bus, once = world.carrier(), world.server.invite(address="127.0.0.1:9", uses=2)
    revoked, damaged, *others = [world.client() for _ in range(4)] + [world.client(once) for _ in range(3)]
    bus.round_trip(revoked).visit(world.server)
    world.server.revoke(revoked.id)
    damaged.send("A", os.urandom(500))
    [file] = bus.visit(damaged).to_server
    data = bytearray(file.read_bytes())
    data[zipfile.ZipFile(file).getinfo("payload/000001").header_offset + 100] ^= 1
    file.write_bytes(data)
    for client in (revoked, *others):
        client.send("A", client.id.encode())
        bus.visit(client)
    bus.visit(world.server)
    arrived = {content.decode() for content in take(world.server, "A")}
    assert (len(arrived), arrived - {client.id for client in others}, bus.to_server) == (4, set(), [])
    assert sorted(invite.used for invite in world.server.status().invites) == [0, 2, 4]


def test_two_bundles_of_one_client_in_a_batch_count_once(world, client, bus):
    earlier = world.carrier()
    client.send("A", b"one")
    [file] = earlier.visit(client).to_server
    client.send("A", b"two")
    bus.visit(client)
    file.rename(bus.home / "to-server" / file.name)
    bus.visit(world.server)
    assert take(world.server, "A") == [b"one", b"two"]


def test_reading_ahead_keeps_order_and_errors_and_stops_when_left():
    def failing():
        yield from range(9)
        raise OSError("broke")

    found = []
    with pytest.raises(OSError, match="broke"):
        for item in ahead(failing(), after=3):
            found.append(item)
    before, endless = set(threading.enumerate()), ahead(iter(int, 1))
    next(endless)
    [thread] = [each for each in set(threading.enumerate()) - before if each.name == "ahead"]
    endless.close()
    thread.join(60)
    assert (found, thread.is_alive()) == (list(range(9)), False)


@pytest.mark.parametrize("way", ["up", "down"])
def test_short_contacts_with_the_server_get_small_bundles_across_a_few_at_a_time(world, way):
    clients, bus = [world.client() for _ in range(6)], world.carrier()
    for client in clients:
        bus.visit(client).visit(world.server)
    for client in clients:
        if way == "up":
            client.send("A", os.urandom(40_000))
            bus.visit(client)
        else:
            world.server.send(client.id, "A", os.urandom(40_000))
    for _ in range(3):
        bus.visit(world.server, cut_after=100_000)
    assert len(take(world.server, "A") if way == "up" else bus.to_client) == 6
