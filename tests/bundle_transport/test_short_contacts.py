"""Every byte that crosses counts."""

import os

import pytest

from experiments.harness.world import take
from shared.rules import limits

VIDEO = os.urandom(2_000_000)


@pytest.fixture(params=["in pieces", "whole"], autouse=True)
def moves(request, world, bus):
    """A released transport knows no pieces."""
    world.outdated |= {bus.home} if request.param == "whole" else set()
    return request.param


def test_upload_resumes_where_it_was_cut(world, client, bus):
    client.send("A", VIDEO)
    twin = world.carrier()
    world.outdated |= {twin.home} if bus.home in world.outdated else set()
    bus.visit(client, cut_after=1_234_567)
    assert bus.visit(client).crossed == twin.visit(client).crossed - 1_234_567
    bus.visit(world.server)
    assert take(world.server, "A") == [VIDEO]


def test_damaged_part_is_not_resumed(world, client, bus, moves):
    client.send("A", VIDEO)
    [part] = bus.visit(client, cut_after=1_000_000).to_server
    part.write_bytes(part.read_bytes()[:-1] + b"?" if part.read_bytes()[-1:] != b"?" else b"!" * 1_000_000)
    assert bus.visit(client).crossed > len(VIDEO) - (moves == "in pieces") * 3 * limits.ADU_SIZE
    bus.visit(world.server)
    assert take(world.server, "A") == [VIDEO]


def test_cut_upload_is_forwarded_and_its_whole_messages_delivered(world, client, bus):
    client.send("A", b"first")
    client.send("A", VIDEO)
    bus.visit(client, cut_after=400_000).visit(world.server)
    assert take(world.server, "A") == [b"first"]
    assert bus.visit(world.server).crossed < 2000  # The rest of its last piece is of no use, and stays put.


def test_client_skips_what_another_carrier_brought(world, client, bus):
    van = world.carrier().visit(client).visit(world.server)
    world.server.send(client.id, "A", VIDEO)
    bus.visit(world.server).visit(client, cut_after=1_700_000)
    assert van.visit(world.server).visit(client).crossed < 500_000
    assert take(client, "A") == [VIDEO]


def test_server_skips_what_another_carrier_brought(world, client, bus):
    client.send("A", VIDEO)
    van = world.carrier().visit(client)
    client.send("A", b"more")
    bus.visit(client)
    van.visit(world.server)
    assert bus.visit(world.server).crossed < 5000
    assert take(world.server, "A") == [VIDEO, b"more"]


def test_whole_upload_is_kept_until_its_successor_is_whole(world, client, bus):
    client.send("A", VIDEO)
    bus.visit(client)
    client.send("A", VIDEO[::-1])
    bus.visit(client, cut_after=100_000).visit(world.server)
    assert take(world.server, "A") == [VIDEO]


@pytest.mark.parametrize("long_way", ["up", "down"])
def test_text_is_not_starved_by_a_video_going_the_other_way(world, client, bus, long_way):
    client.send("A", VIDEO if long_way == "up" else b"text")
    world.server.send(client.id, "A", b"text" if long_way == "up" else VIDEO)
    bus.visit(world.server).visit(client, cut_after=300_000).visit(world.server)
    assert take(client if long_way == "up" else world.server, "A") == [b"text"]


def test_text_does_not_wait_for_another_apps_download_to_be_finished(world, client, bus):
    world.server.send(client.id, "video", VIDEO)
    bus.visit(world.server, cut_after=300_000)
    world.server.send(client.id, "text", b"come quickly")
    bus.visit(world.server, cut_after=300_000).visit(client)
    assert take(client, "text") == [b"come quickly"]
