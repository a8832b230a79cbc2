"""What a carrier, and somebody who seizes a phone, can learn."""

import io
import os
import shutil
import sqlite3
import zipfile

import pytest

from adm.bundles.party import Party
from adm.bundles.sender import Sender
from adm.codec.opening import Opening
from adm.storage import schema
from ddd import InputError
from ddd.cli.commands.inspection import describe
from experiments.harness.world import endpoint_of, take
from shared.codec.envelope import Head
from shared.crypto import ids, sealing
from shared.crypto.keys import KeyPair
from shared.errors import BundleError, OutdatedError
from shared.storage.settings import Settings
from shared.stubs.uplink_pb2 import Inventory


def all_bytes(folder):
    files = [path for path in folder.rglob("*") if path.is_file()]
    return b"".join(str(path.relative_to(folder)).encode() + path.read_bytes() for path in files)


@pytest.mark.sqlite
def test_carriers_disk_holds_no_plaintext_app_name_file_name_or_client_id(world, client, bus):
    content = os.urandom(2000)  # Random, so that compression cannot be what hides it.
    client.send("clinicrecords", content, name="diagnosis.txt")
    world.server.send(client.id, "clinicrecords", content, name="diagnosis.txt")
    bus.round_trip(client)
    assert bus.to_server
    assert bus.to_client
    disk = all_bytes(bus.home)
    with sqlite3.connect(world.server.home / "ddd.sqlite") as database:
        [(public_key,)] = database.execute("SELECT public_key FROM peers")
    for secret in (
        content[:16],
        b"clinicrecords",
        b"diagnosis",
        client.id.encode(),
        ids.id_bytes(client.id),
        public_key,
    ):
        assert secret not in disk


@pytest.fixture(params=["format-2", "format-1"])
def form(request, world, client):
    world.outdated |= {client.home} if request.param == "format-1" else set()


def test_carriers_see_no_likeness_but_that_of_one_message(world, client):
    block = os.urandom(262_144)
    for _ in range(2):
        client.send("A", block * 2)
        client.send("A", bytes(range(256)) * 4)
    first, second = (zipfile.ZipFile(world.carrier().visit(client).to_server[0]) for _ in range(2))
    assert first.read("header")[:16] != second.read("header")[:16]
    assert first.read("payload/000000")[-16:] != second.read("payload/000000")[-16:]
    assert len({first.read(name)[:16] for name in first.namelist()[4:]}) == 6


def opens_with_anything_in(home, bundle, identity):
    """Tries every private key and seed left in the database, as somebody who knows the format would."""
    head = Head.parse(bundle)
    _, header = head.unseal(identity)
    with sqlite3.connect(home / "ddd.sqlite") as database:
        secrets = database.execute("SELECT private_key, seed FROM sent").fetchall()
        keys = [key for (key,) in database.execute("SELECT payload_key FROM handovers")]
    for private, seed in [*secrets, (identity.private, b"")]:
        for steps in range(10):
            keys.append(
                sealing.payload_key(KeyPair(private), sealing.ratchet(seed, steps), header.encapsulation)
            )
    for key in keys:
        try:
            Opening(header, key, head.first_piece)
        except BundleError:
            continue
        return True
    return False


def identity_of(client):
    return KeyPair(client._node.membership().private_key)


@pytest.mark.parametrize("busy", [False, True], ids=["quiet", "busy"])
def test_seized_client_does_not_open_a_bundle_from_three_round_trips_ago(
    world, client, form, bus, tmp_path, busy
):
    world.server.send(client.id, "A", b"the diagnosis")
    recorded = tmp_path / "recorded.jar"
    shutil.copy(bus.visit(world.server).to_client[0], recorded)
    assert opens_with_anything_in(client.home, recorded.read_bytes(), identity_of(client))
    with sqlite3.connect(client.home / "ddd.sqlite") as database:
        [(old_key, old_seed)] = database.execute("SELECT private_key, seed FROM sent")

    bus.visit(client).visit(world.server)
    assert take(client, "A") == [b"the diagnosis"]
    for _ in range(3):
        if busy:
            client.send("A", b"more")
        bus.round_trip(client)

    assert not opens_with_anything_in(client.home, recorded.read_bytes(), identity_of(client))
    with pytest.raises(InputError, match="erased"):
        list(describe(recorded, client.home, None))
    disk = all_bytes(client.home)
    assert old_seed not in disk
    assert b"the diagnosis" not in disk
    assert (old_key in disk) is not busy


def test_seized_client_does_not_open_its_own_acknowledged_upload(world, client, form, bus):
    content = os.urandom(100_000)
    client.send("A", content)
    recorded = bus.visit(client).to_server[0].read_bytes()
    server_key = world.server._keys.sealing  # Only to read the header.
    with sqlite3.connect(client.home / "ddd.sqlite") as database:
        [(payload_key,)] = database.execute("SELECT payload_key FROM handovers")
        [(secret,)] = database.execute("SELECT secret FROM outbox")
    head = Head.parse(recorded)
    assert Opening(head.unseal(server_key)[1], payload_key, head.first_piece).plan.runs

    bus.visit(world.server).visit(client)
    disk = all_bytes(client.home)
    assert payload_key not in disk and secret not in disk
    assert not any(content[offset : offset + 32] in disk for offset in range(0, 100_000, 5000))


@pytest.mark.sqlite
def test_seized_server_does_not_open_a_received_upload(world, client, form, bus):
    client.send("A", b"first, so that the client hears an offer")
    bus.round_trip(client)
    client.send("A", b"the diagnosis")
    recorded = bus.visit(client).to_server[0].read_bytes()
    identity = world.server._keys.sealing
    assert opens_with_anything_in(world.server.home, recorded, identity)
    bus.visit(world.server)
    assert not opens_with_anything_in(world.server.home, recorded, identity)


def test_seized_client_does_not_open_a_head_whose_pieces_came_in_an_older_bundle(world, client, bus):
    van = world.carrier().visit(client).visit(world.server)
    world.server.send(client.id, "video", os.urandom(100_000))
    van.visit(world.server)
    world.server.send(client.id, "text", b"the diagnosis")
    recorded = bus.visit(world.server, allowance=0).to_client[0].read_bytes()
    bus.visit(client)
    van.visit(client)
    assert opens_with_anything_in(client.home, recorded, identity_of(client))
    van.visit(world.server).visit(client)
    assert not opens_with_anything_in(client.home, recorded, identity_of(client))


def test_cancelled_message_leaves_no_secret(world, client):
    client.send("A", os.urandom(100_000))
    world.carrier().visit(client)
    with sqlite3.connect(client.home / "ddd.sqlite") as database:
        [(secret,)] = database.execute("SELECT secret FROM outbox")
    client.cancel("A", 1)
    assert secret not in all_bytes(client.home)


@pytest.mark.parametrize("reads", [1, 2])
def test_key_and_nonce_never_meet_a_second_plaintext(world, client, reads):
    """A message is cancelled while its bundle is half sent. The rest must not be sealed differently."""
    client.send("A", b"one")
    client._database.write(lambda tx: tx.update(schema.peers, {"reads": reads}))
    party = Party(client._database, identity_of(client), client._node.membership().peer, is_server=False)
    bundle = Sender(party, world.carrier().id, Settings()).current()
    assert zipfile.ZipFile(io.BytesIO(b"".join(bundle.read(0, bundle.length)))).testzip() is None
    client.cancel("A", 1)
    with pytest.raises(OutdatedError):
        list(bundle.read(bundle.head_length, bundle.length))


def test_offers_do_not_show_a_clients_row_number_or_link_it_across_carriers(world):
    clients, carriers = [world.client() for _ in range(4)], [world.carrier() for _ in range(2)]
    for carrier in carriers:
        for client in clients:
            carrier.visit(client)
        carrier.visit(world.server)
    for client in clients:
        world.server.send(client.id, "A", b"one")
    ends = [endpoint_of(world.server, carrier.id) for carrier in carriers]
    offers = [end.take_stock(Inventory()).offers for end in ends]
    numbers = {int(offer.name.split()[0]) for each in offers for offer in each}
    assert len(numbers) == 8 and min(numbers) > 10**6
    assert [offer.slot for offer in offers[0]] == sorted(offer.slot for offer in offers[0])
    names = [offer.name for offer in offers[0]]
    assert all(ends[0].download_all(names)) and not any(ends[1].download_all(names))
