"""Nobody waits in vain."""

import os
import zipfile

import pytest

from ddd import Client, RefusedError
from experiments.harness.world import ADDRESS, take
from shared.rules import limits


def test_client_with_a_spent_invite_is_told_and_keeps_its_id_and_messages(world):
    invite, bus = world.server.invite(address=ADDRESS, uses=1), world.carrier()
    first, second = world.client(invite), world.client(invite)
    bus.round_trip(first)
    second.send("A", b"hello")
    with pytest.raises(RefusedError, match="spent or revoked"):
        bus.round_trip(second)
    assert [each.id for each in world.server.status().clients] == [first.id]

    old_id = second.id
    Client.join(world.client_invite, second.home).close()
    bus.round_trip(second)  # The old notice is still on the bus, and no longer counts.
    assert (second.id, second.status().refusal, take(world.server, "A")) == (old_id, None, [b"hello"])


def test_revoked_client_is_told_gets_nothing_and_can_join_afresh(world, client, bus):
    world.server.send(client.id, "A", b"unread")
    bus.round_trip(client)
    world.server.send(client.id, "A", b"too late")
    bus.visit(world.server)
    old_id = client.id
    world.server.revoke(old_id)
    client.send("A", b"waiting")
    assert bus.visit(world.server).to_client == []
    with pytest.raises(RefusedError, match="revoked this client"):
        bus.round_trip(client)
    assert take(world.server, "A") == []

    Client.join(world.client_invite, client.home).close()
    assert (client.id != old_id, client.status().unread, client.status().unacknowledged) == (True, 1, 1)
    bus.round_trip(client)
    assert (take(client, "A"), take(world.server, "A")) == ([b"unread"], [b"waiting"])


def test_notice_for_one_client_does_nothing_to_another(world, client, bus):
    revoked = world.client()
    bus.visit(revoked).visit(world.server)
    world.server.revoke(revoked.id)
    bus.visit(revoked).visit(world.server)
    [notice] = (bus.home / "ddd-notices").iterdir()
    slot = bus.visit(client).to_server[0].stem.split("-")[1]
    notice.rename(notice.with_name(slot))
    bus.visit(client)
    assert client.status().refusal is None


def test_bundle_of_a_later_format_is_carried_and_its_receiver_says_to_update(
    world, client, bus, monkeypatch, caplog
):
    world.server.send(client.id, "A", b"one")
    with monkeypatch.context() as later:
        later.setattr("shared.codec.envelope.limits", type("Later", (), vars(limits) | {"FORMAT": 2}))
        bus.visit(world.server)
    assert b"DDD-Format: 2" in zipfile.ZipFile(bus.to_client[0]).read("META-INF/MANIFEST.MF")
    bus.visit(client)
    assert "format 2, which this version cannot read. Update DDD" in caplog.text


def test_notice_that_outlasts_a_cut_upload_does_not_make_a_client_leave_its_slot(world, client, bus):
    slot = bus.visit(client).to_server[0].stem.split("-")[1]
    client.send("A", b"overtakes")
    world.carrier().round_trip(client)
    bus.visit(world.server)
    assert [path.name for path in (bus.home / "ddd-notices").iterdir()] == [slot]
    client.send("A", b"cut")
    bus.visit(client, cut_after=100).visit(client)
    assert {path.stem.split("-")[1] for path in bus.to_server} == {slot}


def test_quota_notice_about_messages_that_have_since_arrived_is_forgotten(world, client, bus):
    world.restart_server(client_quota=1000)
    for _ in range(2):
        client.send("A", os.urandom(600))
    bus.visit(client).visit(world.server)
    take(world.server, "A")
    world.carrier().round_trip(client)
    bus.visit(client)
    assert (client.status().unacknowledged, client.status().refusal) == (0, None)
