"""A transport or a quota that is full slows things down, and never stops them."""

import os

import pytest

from adm.codec.adu import Body
from adm.storage import schema
from ddd import RefusedError
from experiments.harness.world import take


def trips(world, carrier, clients, times):
    for _ in range(times):
        for client in clients:
            try:
                carrier.visit(client)
            except RefusedError as error:
                assert "storage_limit" in str(error)
        carrier.visit(world.server)
        assert (
            sum(path.stat().st_size for path in carrier.to_server + carrier.to_client)
            <= carrier.shelf.space.limit
        )


def test_messages_larger_than_a_transport_cross_it_in_parts(world, client):
    small = world.carrier(storage_limit=2_000_000).visit(client).visit(world.server)
    up, down = os.urandom(5_000_000), os.urandom(3_000_000)
    client.send("A", up)
    world.server.send(client.id, "A", down)
    trips(world, small, [client], 10)
    assert (take(world.server, "A"), take(client, "A")) == ([up], [down])
    assert small.shelf.space.turned_away() > 0


def test_client_that_fills_a_transport_leaves_room_for_anothers_text(world, client):
    neighbour, small = world.client(), world.carrier(storage_limit=2_000_000)
    trips(world, small, [client, neighbour], 1)
    client.send("A", os.urandom(5_000_000))
    neighbour.send("text", b"up")
    world.server.send(neighbour.id, "text", b"down")
    trips(world, small, [client, neighbour], 2)
    assert (take(world.server, "text"), take(neighbour, "text")) == ([b"up"], [b"down"])


def test_parts_of_two_messages_cannot_fill_the_quota_between_them(world, client, bus):
    world.restart_server(client_quota=1_000_000)
    contents = {app: os.urandom(800_000) for app in "ab"}
    for app, content in contents.items():
        client.send(app, content)
    arrived = {app: [] for app in contents}
    for _ in range(3):
        bus.round_trip(client)
        for app in contents:
            arrived[app] += take(world.server, app)
    assert arrived == {app: [content] for app, content in contents.items()}


def test_client_is_told_of_its_quota_and_goes_on_once_there_is_room(world, client, bus):
    world.restart_server(client_quota=2500)
    contents = [os.urandom(1000) for _ in range(3)]
    for content in contents:
        client.send("A", content)
    bus.round_trip(client)
    assert "quota" in client.status().refusal
    assert take(world.server, "A") == contents[:2]
    bus.visit(world.server).visit(client)
    assert (take(world.server, "A"), client.status().refusal) == (contents[2:], None)


def test_message_larger_than_the_quota_holds_up_no_other_app_and_can_be_cancelled(world, client, bus):
    world.restart_server(client_quota=1_048_600)
    client.send("video", os.urandom(3_000_000))
    bus.round_trip(client)
    photo = os.urandom(300_000)
    client.send("photo", photo)
    bus.round_trip(client)
    assert take(world.server, "photo") == [photo]
    assert "cancel it" in client.status().refusal
    client.cancel("video", 1)
    client.send("video", b"shorter")
    bus.round_trip(client)
    assert (take(world.server, "video"), client.status().refusal) == ([b"shorter"], None)


@pytest.mark.parametrize("trick", ["padded", "short parts"])
def test_adus_cannot_cost_more_than_the_quota_counts(world, client, bus, monkeypatch, trick):
    honest = Body.of(b"a" * 100)
    with monkeypatch.context() as cheating:
        if trick == "padded":
            data = honest.data + bytes(30_000)
            cheating.setattr(
                Body, "of", lambda *_: Body(100, len(data), True, honest.crc, honest.sha256, data)
            )
        else:
            cheating.setattr("adm.messages.queueing.parts", lambda _: [(b"", 0)] * 3)
        client.send("A", b"")
    bus.visit(client).visit(world.server)
    assert world.server.status().clients[0].apps == []


def test_message_for_several_is_kept_once_and_leaves_out_whoever_has_no_room(world, client, bus):
    server, other, full = world.server, world.client(), world.client()
    bus.visit(other).visit(full).visit(server)
    server.set_quota(1000, client=full.id)
    content, names = bytes(range(256)) * 10, {client.id: "one", other.id: "other", full.id: None}
    assert server.send_to_each(names, "A", content) == {client.id: 1, other.id: 1}
    for receiver in (client, other):
        assert len(server._database.read(lambda tx: tx.all(schema.outbox_adus))) == 1
        bus.round_trip(receiver, times=2)
        assert [(each.name, each.read()) for each in receiver.receive("A")] == [(names[receiver.id], content)]
    assert not server._database.read(lambda tx: tx.all(schema.outbox_adus))
