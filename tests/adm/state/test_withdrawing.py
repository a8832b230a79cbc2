"""Cancelling, expiring and superseding."""

import os
import time

import pytest

from ddd import Client, InputError, Outgoing
from experiments.harness.world import take
from experiments.simulated.scenario import backup, restore


def test_cancelled_message_travels_as_a_small_tombstone_and_the_numbering_holds(world, client, bus):
    client.send("A", os.urandom(2_000_000))
    client.send("A", b"kept")
    assert client.cancel("A", 1) is True
    assert bus.visit(client).crossed < 3000
    bus.visit(world.server)
    assert [(message.seq, message.read()) for message in world.server.receive("A")] == [(2, b"kept")]


def test_receiver_drops_the_part_that_it_has(world, client, bus):
    world.server.send(client.id, "A", os.urandom(2_000_000))
    bus.visit(world.server).visit(client, cut_after=700_000)
    assert client.status().apps[0].arriving_bytes == 2 * 256 * 1024
    assert world.server.cancel(client.id, "A", 1) is False
    bus.visit(world.server).visit(client)
    assert client.status().apps == []


def test_message_that_has_arrived_cannot_be_cancelled(world, client, bus):
    client.send("A", b"one")
    bus.round_trip(client)
    with pytest.raises(InputError, match="no longer waits"):
        client.cancel("A", 1)


def test_cancel_after_joining_afresh_promises_nothing_for_what_has_left(world, client, bus):
    client.send("A", b"one")
    bus.visit(client)
    with Client.join(world.client_invite, client.home, afresh=True) as fresh:
        assert fresh.cancel("A", 1) is False


def test_later_message_supersedes_the_waiting_one_with_its_key(world, client, bus):
    client.send("A", b"maize 30", key="maize")
    client.send("B", b"another app", key="maize")
    client.send_all(
        "A",
        [
            Outgoing(b"rice 50", key="rice"),
            Outgoing(b"maize 35", key="maize"),
            Outgoing(b"maize 40", key="maize"),
        ],
    )
    bus.round_trip(client)
    assert (take(world.server, "A"), take(world.server, "B")) == ([b"rice 50", b"maize 40"], [b"another app"])


def test_message_expires_by_its_senders_clock_alone(world, client, bus, monkeypatch):
    now = time.time()
    client.send("A", b"stale", expires_in=100)
    client.send("A", b"fresh", expires_in=1000)
    monkeypatch.setattr(time, "time", lambda: now + 500)
    assert client.status().unacknowledged == 1
    bus.visit(client)
    monkeypatch.setattr(time, "time", lambda: now + 5000)
    bus.visit(world.server)
    assert take(world.server, "A") == [b"fresh"]


def test_revoked_clients_messages_can_be_cancelled(world, client, bus):
    world.server.send(client.id, "A", b"one")
    world.server.revoke(client.id)
    world.server.cancel(client.id, "A", 1)
    assert world.server.status().clients[0].unacknowledged == 0


@pytest.mark.parametrize("mishap", ["restore", "afresh"])
def test_cancel_goes_by_the_number_that_send_gave_even_after_renumbering(world, client, bus, mishap):
    saved = backup(client)
    client.send("A", b"delivered")
    bus.round_trip(client)
    if mishap == "restore":
        restore(client, saved)
    _, secret, _ = (client.send("A", content) for content in (b"before", b"secret", b"after"))
    if mishap == "afresh":
        Client.join(world.client_invite, client.home, afresh=True).close()
    else:
        bus.round_trip(client).to_server[0].unlink()
    client.cancel("A", secret)
    bus.round_trip(client, times=3)
    arrived = list(world.server.receive("A"))
    assert [(m.read(), m.missed) for m in arrived] == [(b"delivered", 0), (b"before", 0), (b"after", 0)]


@pytest.mark.parametrize("withdraw", ["supersede", "cancel"])
def test_withdrawing_small_messages_does_not_restart_a_cut_transfer(client, bus, withdraw):
    client.send("video", os.urandom(1_000_000))
    client.send("gps", b"first", key="position")
    for _ in range(4):
        bus.visit(client, cut_after=300_000)
        seq = client.send("gps", b"later", key="position" if withdraw == "supersede" else None)
        if withdraw == "cancel":
            client.cancel("gps", seq)
    assert max(path.stat().st_size for path in bus.to_server) > 1_000_000
