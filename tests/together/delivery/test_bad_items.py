"""One bundle, message or name that is no good holds up no other."""

import errno
import os
import zlib

import pytest

from adm.messages import saving
from ddd import ContactError, StorageError, Transport
from experiments.harness.world import World, scratch_folder, take
from tests.bad_disk import as_that_user, bad_sector, give_away


@pytest.fixture
def pair(world, client, bus):
    other = world.client()
    bus.round_trip(other).round_trip(client).visit(world.server)
    return client, other


def queue_both_ways(world, pair, size):
    contents = [os.urandom(size), os.urandom(size + 50_000)]
    for each, content in zip(pair, contents, strict=True):
        each.send("A", content)
        world.server.send(each.id, "A", content)
    return contents


def smallest(paths):
    return min(paths, key=lambda path: path.stat().st_size)


@pytest.mark.sqlite
@pytest.mark.parametrize(("size", "at"), [(100, 0), (900_000, 0), (900_000, 500_000)])
def test_bundle_on_a_bad_sector_is_passed_over_and_sent_again(world, pair, bus, size, at, caplog):
    spoilt, sound = queue_both_ways(world, pair, size)
    bus.visit(pair[0]).visit(pair[1])
    with bad_sector(upload := smallest(bus.to_server), at):
        bus.visit(world.server)
        assert take(world.server, "A") == [sound]
        with bad_sector(download := smallest(bus.to_client), at):
            bus.visit(pair[0]).visit(pair[1])
            assert [take(each, "A") for each in pair] == [[], [sound]]
            bus.visit(world.server).visit(pair[0])
    assert take(world.server, "A") == take(pair[0], "A") == [spoilt]
    assert f"passed over {upload}" in caplog.text and f"passed over {download}" in caplog.text


@pytest.mark.sqlite
@pytest.mark.network("grpcio", "grpclib")
def test_bad_sector_on_a_transport_does_not_stop_a_clients_upload(world, client, bus):
    world.server.send(client.id, "A", os.urandom(900_000))
    bus.visit(world.server)
    client.send("A", content := os.urandom(200_000))
    with bad_sector(bus.to_client[0], 500_000), Transport(bus.home).serve("127.0.0.1:0", sync_every=0) as at:
        client.sync(at)
    bus.visit(world.server)
    assert take(world.server, "A") == [content]


@pytest.mark.needs("root")
def test_bundles_of_another_user_are_passed_over_and_replaced(caplog):
    with scratch_folder() as folder, World(folder) as world:
        bus, pair = world.carrier(), (world.client(), world.client())
        bus.round_trip(pair[0]).round_trip(pair[1])
        spoilt, sound = queue_both_ways(world, pair, 100)
        bus.visit(world.server).visit(pair[1], cut_after=0)
        download = smallest(bus.to_client)
        (bus.home / "to-server" / "copied in.jar").write_bytes(b"PK")
        give_away(folder)
        for path in (download, bus.home / "to-server" / "copied in.jar"):
            os.chown(path, 0, 0)
            path.chmod(0o600)
        with as_that_user():
            bus.visit(pair[0]).visit(pair[1])
        os.chown(smallest(bus.to_server[:-1] or bus.to_server), 0, 0)
        with as_that_user():
            bus.visit(world.server).round_trip(pair[0]).round_trip(pair[1])
        assert sorted(take(world.server, "A"), key=len) == [spoilt, sound]
        assert [take(each, "A") for each in pair] == [[spoilt], [sound]]
        assert f"{download} belongs to root" in caplog.text


@pytest.mark.sqlite
def test_folder_in_the_place_of_one_clients_bundle_stops_no_other_clients(world, pair, bus):
    _, sound = queue_both_ways(world, pair, 100)
    bus.visit(world.server)
    (path := smallest(bus.to_client)).unlink()
    path.mkdir()
    bus.to_client[0].unlink()
    with pytest.raises(StorageError, match="cannot write"):
        bus.visit(world.server)
    bus.visit(pair[1])
    assert take(pair[1], "A") == [sound]


def overwrite(end, found, new):
    end.close()
    data = (file := end.home / "ddd.sqlite").read_bytes()
    file.write_bytes(data[: (at := data.index(found))] + new + data[at + len(new) :])


@pytest.mark.sqlite
def test_waiting_message_that_has_rotted_is_reported_and_the_later_ones_go(world, client, bus):
    client.send("A", photo := os.urandom(1000), name="photo.jpg")
    client.send("A", b"later")
    overwrite(client, photo[500:520], b"rot")
    client.sync(bus.home)
    bus.visit(world.server)
    assert take(world.server, "A") == [b"later"]
    assert "message 1 of app A (photo.jpg) was damaged" in client.reports()[0].text


@pytest.mark.sqlite
@pytest.mark.parametrize("is_deflated", [True, False])
def test_arrived_message_that_has_rotted_is_reported_and_the_later_ones_are_saved(
    world, client, bus, tmp_path, is_deflated
):
    first = b"".join(b"line %d\n" % n for n in range(500)) if is_deflated else os.urandom(1000)
    for content in (first, b"later"):
        world.server.send(client.id, "A", content)
    bus.visit(world.server).visit(client)
    overwrite(client, (zlib.compress(first, 4, wbits=-15) if is_deflated else first)[:20], b"\xff" * 20)
    assert [path.read_bytes() for _, path in client.save("A", tmp_path / "out")] == [b"later"]
    assert "message 1 of app A was damaged" in client.reports()[0].text


@pytest.mark.sqlite
@pytest.mark.parametrize("size", [60_000, 200_000])
def test_bad_page_under_one_clients_message_stops_no_other_client(world, pair, bus, size):
    spoilt, sound = queue_both_ways(world, pair, size)
    world.server.close()
    page = (world.server.home / "ddd.sqlite").read_bytes().index(spoilt[25_000:25_010]) // 16384 * 16384
    with (world.server.home / "ddd.sqlite").open("r+b") as raw:
        raw.seek(page)
        raw.write(bytes(16384))
    bus.visit(world.server).visit(pair[1])
    assert take(pair[1], "A") == [sound]
    bus.visit(world.server)
    assert [
        [("is damaged" in report.text) for report in each.reports] for each in world.server.status().clients
    ] == [[True], []]


@pytest.mark.sqlite
@pytest.mark.parametrize("size", [100, 200_000])
def test_bundle_that_a_damaged_server_cannot_store_is_kept_and_its_carrier_told(world, client, bus, size):
    client.send("A", os.urandom(size))
    bus.visit(client)
    query = "SELECT rootpage FROM sqlite_master WHERE name = 'inbox_adus'"
    page = world.server._database.read(lambda tx: tx.command(query))
    world.server.close()
    with (world.server.home / "ddd.sqlite").open("r+b") as raw:
        raw.seek((page - 1) * 16384)
        raw.write(bytes(16384))
    with pytest.raises(ContactError, match="could not store a bundle: its database is damaged"):
        bus.visit(world.server)
    assert len(bus.to_server) == 1


def test_name_that_the_disk_refuses_is_replaced_by_a_plain_one(world, client, bus, tmp_path):
    folder = tmp_path / "out"
    while len(str(folder)) < 3900:  # The system takes paths of 4,096 bytes at most.
        folder /= "x" * 90
    for name in ("ñ" * 120 + ".txt", "short"):
        client.send("A", b"hello", name=name)
    bus.round_trip(client)
    assert [path.name for _, path in world.server.save("A", folder)] == ["A-1.txt", "short"]


def test_message_too_large_for_the_disk_holds_back_only_its_own_clients(
    world, pair, bus, tmp_path, monkeypatch
):
    def write(path, chunks, real=saving._write):
        real(path, chunks)
        if path.stat().st_size > 1000:
            raise OSError(errno.EFBIG, "File too large")

    for sender, content in ((pair[0], bytes(2000)), (pair[0], b"after it"), (pair[1], b"another's")):
        sender.send("A", content)
        bus.round_trip(sender)
    monkeypatch.setattr(saving, "_write", write)
    with pytest.raises(StorageError, match=r"message 1 .* so large a file"):
        list(world.server.save("A", tmp_path / "out"))
    assert [path.read_bytes() for path in (tmp_path / "out").iterdir()] == [b"another's"]
    assert take(world.server, "A") == [bytes(2000), b"after it"]


@pytest.mark.parametrize("piece", [2, 3])
def test_hole_in_a_delivery_is_skipped_and_raises_no_alarm(world, client, bus, piece):
    client.send("A", photo := os.urandom(900_000))
    client.send("B", note := os.urandom(300_000))
    bus.visit(client)
    verdict = bus.deliver_from_piece(bus.to_server[0], piece)
    assert (verdict.outcome, verdict.notice) == (verdict.WANTED, b"")
    bus.round_trip(client, times=2)
    assert (take(world.server, "A"), take(world.server, "B")) == ([photo], [note])
    assert client.reports() == world.server.status().clients[0].reports == []
