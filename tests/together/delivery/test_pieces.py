"""Each byte crosses a link once, and lies on a carrier once."""

import os
import time
import zipfile
from contextlib import suppress

import pytest

from adm.bundles.inspection import open_bundle
from adm.storage import schema
from ddd import Outgoing, RefusedError, Transport
from ddd.cli.commands.inspection import describe
from experiments.harness.world import configure, database_of, keys_of, send, take
from shared.codec import listing
from shared.codec.envelope import Head
from shared.contact import slot_of
from shared.crypto import pieces
from shared.errors import OutdatedError
from shared.stubs.carrier_pb2 import Greeting, Lack, Upload

VIDEO = os.urandom(1_500_000)
DAY = 86400

both_ways = pytest.mark.parametrize("way", ["up", "down"])


def ends(world, client, way):
    return (client, world.server) if way == "up" else (world.server, client)


def readers_of(world, bus, count):
    readers = [world.client() for _ in range(count)]
    for reader in readers:
        bus.visit(reader)
    bus.visit(world.server)
    return readers


def to_each(world, readers, content=VIDEO):
    world.server.send_to_each({each.id: f"for {each.id}" for each in readers}, "A", content)


@both_ways
@pytest.mark.parametrize("app", ["A", "another"])
@pytest.mark.parametrize("size", [len(VIDEO), 1000], ids=["large", "small"])
def test_text_behind_a_backlog_costs_only_a_head_and_a_short_run(world, client, bus, way, app, size):
    sender, receiver = ends(world, client, way)
    backlog = [VIDEO[at : at + size] for at in range(0, len(VIDEO), size)]
    sender.send_all(*[client.id] * (way == "down"), "A", map(Outgoing, backlog))
    assert bus.visit(sender).crossed < 1.02 * len(VIDEO)
    for text in (texts := [b"one", b"two", b"three"]):
        send(sender, client, app, text)
        assert bus.visit(sender).crossed < 40_000
    [file] = bus.to_server if way == "up" else bus.to_client
    assert zipfile.ZipFile(file).testzip() is None
    assert bus.shelf.space.used() == file.stat().st_size
    bus.visit(receiver)
    assert take(receiver, "A") + take(receiver, "another") == backlog + texts


def test_mark_inside_a_run_costs_only_the_rest_of_that_run(world, client, bus):
    van = world.carrier().visit(client).visit(world.server)
    world.server.send(client.id, "A", b"first")
    van.visit(world.server)
    world.server.send_all(client.id, "A", (Outgoing(os.urandom(1000)) for _ in range(500)))
    bus.visit(world.server)
    van.visit(client).visit(world.server, allowance=0)
    assert 0 < bus.visit(world.server).crossed < 36_000
    assert len(take(bus.visit(client) and client, "A")) == 501


@both_ways
def test_cancelled_message_costs_nothing_of_the_others(world, client, bus, way):
    sender, receiver = ends(world, client, way)
    for content in (os.urandom(300_000), b"text", VIDEO):
        send(sender, client, "A", content)
    bus.visit(sender)
    sender.cancel(*[client.id] * (way == "down"), "A", 1)
    assert bus.visit(sender).crossed < 3000
    assert bus.shelf.space.used() < 1.01 * len(VIDEO)
    bus.visit(receiver)
    assert take(receiver, "A") == [b"text", VIDEO]


@both_ways
def test_contacts_shorter_than_a_piece_add_up_though_each_has_a_new_bundle(world, client, bus, way):
    sender, receiver = ends(world, client, way)
    send(sender, client, "video", VIDEO[:600_000])
    for number in range(7):
        send(sender, client, "text", b"%d" % number)
        bus.visit(sender, cut_after=100_000)
    bus.visit(receiver)
    assert (take(receiver, "video"), len(take(receiver, "text"))) == ([VIDEO[:600_000]], 7)


@both_ways
def test_head_longer_than_a_contact_crosses_in_two(world, client, bus, way):
    sender, receiver = ends(world, client, way)
    messages = [Outgoing(os.urandom(33_000), "n" * 1000) for _ in range(40)]
    sender.send_all(*[client.id] * (way == "down"), "A", messages)
    bus.visit(sender, cut_after=40_000).visit(sender, cut_after=40_000).visit(receiver)
    assert take(receiver, "A") == [messages[0].content]


@both_ways
def test_backlog_that_fills_a_carrier_does_not_cross_again(world, client, way):
    small = world.carrier(storage_limit=4_000_000).visit(client).visit(world.server)
    sender, receiver = ends(world, client, way)
    send(sender, client, "A", content := VIDEO if way == "down" else VIDEO * 2)
    small.visit(sender)
    for text in (b"one", b"two"):
        send(sender, client, "A", text)
        assert small.visit(sender).crossed < 40_000
        assert small.shelf.space.used() < 1.05 * len(content)
    small.visit(receiver)
    assert take(receiver, "A") == [content, b"one", b"two"]


def test_message_for_many_crosses_once_and_is_kept_until_its_last_reader_has_it(world, bus):
    readers = readers_of(world, bus, 4)
    to_each(world, readers)
    assert bus.visit(world.server).crossed < 1.01 * len(VIDEO)
    assert all(zipfile.ZipFile(file).testzip() is None for file in bus.to_client)
    for reader in readers:
        assert len(VIDEO) < Transport(bus.home).status().bytes < 1.01 * len(VIDEO)
        for each in readers:
            world.server.send(each.id, "B", b"news")
        assert bus.visit(world.server).visit(reader).crossed > len(VIDEO)
        assert [(each.name, each.read()) for each in reader.receive("A")] == [(f"for {reader.id}", VIDEO)]
        assert bus.visit(world.server).crossed < 10_000
    for reader in readers:
        bus.visit(reader)
    assert bus.visit(world.server).shelf.space.used() == 0
    assert not database_of(world.server).read(lambda tx: tx.all(schema.seals))


def test_reader_that_a_carrier_meets_later_costs_no_second_copy(world, client, bus):
    [late] = readers_of(world, world.carrier(), 1)
    to_each(world, [client, late])
    bus.visit(world.server).visit(late)
    assert bus.visit(world.server).crossed < 5000
    late.sync(bus.home)
    assert take(late, "A") == [VIDEO]


@pytest.mark.sqlite
def test_reader_of_format_1_gets_a_whole_bundle_beside_those_that_share(world, bus):
    world.outdated.add(world.folder / "client-3")
    readers = readers_of(world, bus, 3)
    to_each(world, readers)
    assert 2 * len(VIDEO) < bus.visit(world.server).crossed < 2.02 * len(VIDEO)
    assert [take(bus.visit(each) and each, "A") for each in readers] == [[VIDEO]] * 3


@pytest.mark.sqlite
def test_inspect_says_what_a_file_leaves_out(world, bus, tmp_path):
    readers = readers_of(world, bus, 2)
    to_each(world, readers)
    sparse = min(bus.visit(world.server).to_client, key=lambda file: file.stat().st_size)
    lines = list(describe(sparse, bus.home, None))
    assert ("format 2" in lines[0], "leaves out 6 pieces" in lines[2]) == (True, True)


@pytest.mark.sqlite
def test_damaged_shared_piece_alone_is_fetched_again(world, bus):
    readers = readers_of(world, bus, 3)
    to_each(world, readers)
    file = max(bus.visit(world.server).to_client, key=lambda file: file.stat().st_size)
    file.write_bytes(file.read_bytes()[:700_000] + b"rot" + file.read_bytes()[700_003:])
    assert 260_000 < bus.visit(world.server).crossed < 265_000
    assert bus.visit(world.server).crossed == 0
    assert [take(bus.visit(each) and each, "A") for each in readers] == [[VIDEO]] * 3


@pytest.mark.sqlite
def test_reader_cannot_forge_a_shared_piece_for_another(world, caplog):
    own, theirs = world.carrier(), world.carrier()
    [forger], [victim] = readers_of(world, own, 1), readers_of(world, theirs, 1)
    to_each(world, [forger, victim], VIDEO[:40_000])
    [file], [target] = own.visit(world.server).to_client, theirs.visit(world.server).to_client
    head, keys = Head.parse(file.read_bytes()), keys_of(forger)
    opened = open_bundle(database_of(forger), keys, forger.id, head, head.unseal(keys)[1])
    false = pieces.seal(opened.opening._entries[0].key, bytes(40_000))
    genuine = zipfile.ZipFile(file).read("payload/000001")
    assert genuine in target.read_bytes()
    target.write_bytes(target.read_bytes().replace(genuine, false))
    theirs.visit(victim)
    assert (take(victim, "A"), "piece 1 is damaged" in caplog.text) == ([], True)


@pytest.mark.sqlite
def test_strangers_upload_neither_finds_nor_keeps_anothers_pieces(world, client, bus):
    client.send("A", VIDEO)
    world.server.send(client.id, "A", VIDEO)
    [down], [up] = bus.visit(world.server).to_client, world.carrier().visit(client).to_server
    bus.visit(client)
    for number, file in enumerate((down, up)):
        data, secret = file.read_bytes(), b"stranger %d" % number
        head = Head.parse(data)
        upload = Upload(secret=secret, id=head.id, length=len(data), head_length=head.length)
        with pytest.raises(OutdatedError):
            bus.shelf.hand(upload, [data[: head.length]])
        holdings = bus.shelf.greet(Greeting(secret=secret))
        assert (list(holdings.pieces), len(holdings.from_client[0].absent)) == ([], 6)
        upload.lack.CopyFrom(Lack(pieces=[1]))
        with pytest.raises(OutdatedError, match="did not match"):
            bus.shelf.hand(upload, [data[: head.length], bytes(listing.decode(head.first_piece)[0].size)])
        assert len(bus.shelf.to_server.bundles(slot=slot_of(secret))) == 1
    bus.visit(world.server)
    assert (take(world.server, "A"), bus.shelf.space.used() < 10_000) == ([VIDEO], True)


@pytest.mark.sqlite
@pytest.mark.parametrize("lack", [Lack(pieces=[9]), Lack(pieces=[2, 1]), Lack(pieces=[1], begun={1: 10**6})])
def test_upload_that_names_wrong_pieces_is_refused(world, client, bus, lack):
    client.send("A", VIDEO)
    head = Head.parse(data := world.carrier().visit(client).to_server[0].read_bytes())
    with pytest.raises(RefusedError, match="no such pieces"):
        bus.shelf.hand(Upload(id=head.id, length=len(data), head_length=head.length, lack=lack), [data])


@both_ways
@pytest.mark.parametrize("is_outdated", [False, True], ids=["format-2", "format-1"])
def test_carrier_short_of_data_takes_the_texts_and_leaves_the_rest_for_wifi(world, client, way, is_outdated):
    world.outdated |= {client.home} if is_outdated else set()
    bus, (sender, receiver) = world.carrier().visit(client).visit(world.server), ends(world, client, way)
    send(sender, client, "video", VIDEO)
    send(sender, client, "text", b"come quickly")
    bus.visit(client)
    assert bus.visit(world.server, allowance=0).crossed < 70_000
    assert bus.has_left_some
    bus.visit(client)
    assert (take(receiver, "text"), take(receiver, "video")) == ([b"come quickly"], [])
    assert bus.visit(world.server, allowance=600_000).crossed <= 610_000
    assert bus.has_left_some
    assert not bus.visit(world.server).has_left_some
    bus.visit(client)
    assert take(receiver, "video") == [VIDEO]


@both_ways
@pytest.mark.parametrize("photos", [1, 150], ids=["a photo that sorts first", "a long head"])
def test_text_gets_past_photos_near_the_limit_and_the_rest_costs_nothing(world, client, bus, way, photos):
    sender, receiver = ends(world, client, way)
    messages = (Outgoing(os.urandom(40_000), "n" * 500) for _ in range(photos))
    sender.send_all(*[client.id] * (way == "down"), "photos", messages)
    for content in (b"come quickly", VIDEO):
        send(sender, client, "chat", content)
    bus.visit(client).visit(world.server, allowance=0)
    assert (bus.visit(world.server, allowance=0).crossed, bus.has_left_some) == (0, True)
    bus.visit(client)
    assert take(receiver, "chat") == [b"come quickly"]


@pytest.mark.network
def test_real_transport_near_its_limit_says_that_large_messages_wait(world, client, bus):
    with world.server.serve("127.0.0.1:0") as address:
        carrier = Transport.join(world.server.invite(transport=True, address=address), bus.home)
        configure(bus.home, mobile_data_limit=250_000)
        for sender in (client, world.server):
            send(sender, client, "video", VIDEO)
            send(sender, client, "text", b"hello")
        client.sync(bus.home)
        carrier.sync()
        client.sync(bus.home)
        assert [take(end, app) for app in ("text", "video") for end in (client, world.server)] == [
            *[[b"hello"]] * 2,
            *[[]] * 2,
        ]
        assert carrier.status().waits_for_wifi and carrier.status().mobile_data < 250_000
        carrier.sync(wifi=True)
        client.sync(bus.home)
        assert [take(end, "video") for end in (client, world.server)] == [[VIDEO]] * 2
        assert not carrier.status().waits_for_wifi


def test_message_that_is_in_one_queue_twice_arrives_twice(world, bus):
    old, new = readers_of(world, bus, 2)
    to_each(world, [old, new], VIDEO[:300_000])
    world.server.replace(old.id, new.id)
    bus.visit(world.server, cut_after=100_000).visit(world.server).visit(new)
    assert take(new, "A") == [VIDEO[:300_000]] * 2


def test_text_that_shrinks_well_is_shared_too(world, bus):
    readers, text = (
        readers_of(world, bus, 4),
        b"".join(os.urandom(8).hex().encode() * 40 for _ in range(4000)),
    )
    to_each(world, readers[:1], text)
    alone = bus.visit(world.server).crossed
    bus.visit(readers[0]).visit(world.server)
    to_each(world, readers, text)
    assert bus.visit(world.server).crossed < alone + 8000
    for reader in readers:
        assert take(bus.visit(reader).visit(world.server) and reader, "A")[-1] == text


def test_shared_pieces_beyond_a_hole_do_not_jam_a_full_shelf(world):
    small = world.carrier(storage_limit=4_000_000)
    quick, slow = readers_of(world, small, 2)
    world.server.send(slow.id, "A", own := os.urandom(2_000_000))
    to_each(world, [quick, slow])
    for _ in range(4):
        small.visit(world.server).visit(quick).visit(slow)
    assert (take(quick, "A"), take(slow, "A")) == ([VIDEO], [own, VIDEO])


def test_text_for_each_costs_no_pieces_on_a_shelf_that_is_over_its_limit(world, bus):
    for reader in (readers := readers_of(world, bus, 3)):
        world.server.send(reader.id, "A", VIDEO)
    bus.visit(world.server).shelf.space.limit = 5_000_000
    for reader in readers:
        world.server.send(reader.id, "B", b"hello")
    assert bus.visit(world.server).crossed < 10_000
    assert [take(bus.visit(each) and each, "A") for each in readers] == [[VIDEO]] * 3


@both_ways
def test_text_uses_the_room_for_small_things_though_its_bundle_is_large(world, way):
    small = world.carrier(storage_limit=2_000_000)
    client, neighbour = readers_of(world, small, 2)
    _, receiver = ends(world, client, way)
    for each, app, content in (
        (client, "video", VIDEO * 2),
        (neighbour, "text", VIDEO[:60_000]),
        (client, "text", b"!"),
    ):
        send(each if way == "up" else world.server, each, app, content)
        with suppress(RefusedError):
            small.visit(each if way == "up" else world.server)
        assert small.shelf.space.used() <= 2_000_000
    with suppress(RefusedError):
        small.visit(receiver)
    assert b"!" in take(receiver, "text")


class Timetable:
    """Two carriers that each come from the client every four days. The bus is due a day before the van."""

    def __init__(self, world, client, monkeypatch):
        self.now, self._world, self._client = time.time(), world, client
        monkeypatch.setattr(time, "time", lambda: self.now)
        self.bus, self.van = world.carrier(), world.carrier()
        for carrier, days in ((self.bus, 0), (self.van, 1), (self.bus, 3), (self.van, 1)):
            self.trip(carrier, days)
        world.server.send(client.id, "video", VIDEO)
        world.server.send(client.id, "text", b"hello")

    def trip(self, carrier, days=0):
        self.now += days * DAY
        return carrier.visit(self._client).visit(self._world.server)


@pytest.fixture
def timetable(world, client, monkeypatch):
    return Timetable(world, client, monkeypatch)


def test_later_route_is_spared_what_a_sooner_one_has_but_takes_the_texts(world, client, timetable):
    assert timetable.bus.visit(world.server).crossed > len(VIDEO)
    assert timetable.van.visit(world.server).crossed < 5000
    assert timetable.van.visit(world.server).crossed == 0
    timetable.van.visit(client)
    assert (take(client, "text"), take(client, "video")) == ([b"hello"], [])
    timetable.bus.visit(client)
    assert (take(client, "video"), client.status().reports) == ([VIDEO], [])


def test_route_is_not_spared_what_no_other_has_taken(world, timetable):
    timetable.bus.visit(world.server, allowance=0)
    assert timetable.van.visit(world.server).crossed > len(VIDEO)


@pytest.mark.parametrize(("hours", "is_spared"), [(1, True), (40, False)])
def test_route_is_spared_what_a_sooner_one_that_calls_often_is_about_to_fetch(
    world, timetable, hours, is_spared
):
    timetable.bus.sign_in()
    timetable.now += hours * 3600
    assert (timetable.van.visit(world.server).crossed < 5000) is is_spared


@pytest.mark.parametrize("cause", ["the bus is overdue", "the van has made a trip without it"])
def test_spared_route_gets_the_rest(world, client, timetable, cause):
    timetable.bus.visit(world.server)
    timetable.van.visit(world.server)
    timetable.now += 3.5 * DAY * (cause == "the bus is overdue")
    van = (
        timetable.van.visit(world.server) if cause == "the bus is overdue" else timetable.trip(timetable.van)
    )
    assert len(VIDEO) < van.crossed < 1.01 * len(VIDEO)
    van.visit(client)
    assert take(client, "video") == [VIDEO]


def test_message_queued_for_format_2_goes_in_format_1_after_a_rollback(world, client, bus):
    world.server.send(client.id, "A", content := VIDEO[:300_000] + bytes(300_000))
    world.outdated.add(client.home)
    bus.round_trip(client)
    assert take(client, "A") == [content]
