"""A server, clients and carriers in one process, with real homes and bundles but no sockets.

Whoever drives it decides every contact, so a loss is simply a visit that is never made.
"""

import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any, TypeAlias
from unittest import mock

from adm.storage.database import Database
from bundle_apps.kit.public_api import Client, Server, Transport
from bundle_client.agent import Agent
from bundle_client.client import node_of as client_node
from bundle_server.endpoint import Endpoint
from bundle_server.records import registry
from bundle_server.server import node_of as server_node
from bundle_transport.uplink import Visit
from shared.codec import header
from shared.codec.invite import Invite
from shared.contact import Carrier, Uplink
from shared.crypto.keys import KeyPair
from shared.errors import ContactError
from shared.rules import limits
from shared.shelf.listed import Listed
from shared.shelf.shelf import Shelf
from shared.storage.home import Home
from shared.storage.settings import Settings
from shared.stubs.carrier_pb2 import Greeting, Holdings, Lack, Upload
from shared.stubs.uplink_pb2 import Inventory, Orders, Verdict

ADDRESS = "127.0.0.1:9"  # For invites. Nothing here connects to it.
_BEFORE_NAME = 30  # The bytes of a JAR's entry.

End: TypeAlias = Client | Server


class World(ExitStack):
    def __init__(self, folder: Path, db: str | None = None) -> None:
        super().__init__()
        self.folder, self._numbers = folder, count(1)
        self.outdated: set[Path] = set()
        """The homes whose programs are to act as the first release does: in format 1, and with no pieces."""
        self.server = self.enter_context(Server.create(folder / "server", db=db))
        self.client_invite = self.server.invite(address=ADDRESS)
        self.transport_invite = self.server.invite(address=ADDRESS, transport=True)

    def client(self, invite: str | None = None, **settings: int) -> Client:
        home = self.folder / f"client-{next(self._numbers)}"
        if self.server.home in self.outdated:
            invite = str(replace(Invite.parse(invite or self.client_invite), reads=1))
        joined = self.enter_context(Client.join(invite or self.client_invite, home))
        configure(home, **settings)
        return joined

    def carrier(self, **settings: int) -> "SimulatedCarrier":
        home = Transport.join(self.transport_invite, self.folder / f"carrier-{next(self._numbers)}").home
        configure(home, **settings)
        return SimulatedCarrier(self, home)

    def open_client(self, home: Path) -> Client:
        return self.enter_context(Client(home))

    def restart_server(self, **settings: int) -> None:
        self.server.close()
        configure(self.server.home, **settings)
        self.server = self.enter_context(Server(self.server.home))


def endpoint_of(server: Server, transport: str) -> Endpoint:
    return Endpoint(server_node(server), transport)


def database_of(end: End) -> Database:
    return client_node(end).database if isinstance(end, Client) else server_node(end).database


def keys_of(end: End) -> KeyPair:
    """The keys that bundles for that end are sealed to."""
    if isinstance(end, Client):
        return KeyPair(client_node(end).membership().private_key)
    return server_node(end).keys.sealing


class SimulatedCarrier:
    """A transport that goes where it is told. `cut_after` ends a contact after that many bytes of bundles."""

    def __init__(self, world: World, home: Path) -> None:
        self.world, self.home = world, home
        self.shelf = Shelf(Home("transport", home))
        self.id = self.shelf.id
        self.crossed = 0  # Bytes, in the last contact.
        self.has_left_some = False

    def visit(
        self, end: End, *, cut_after: int | None = None, allowance: int = limits.NUMBER
    ) -> "SimulatedCarrier":
        """`allowance` is the mobile data that is left for large messages."""
        wire = _Wire(cut_after, takes_pieces=self.home not in self.world.outdated)
        try:
            with self._acting(end):
                if isinstance(end, Client):
                    node = client_node(end)
                    Agent(node.database, Settings.of(node.home), _WiredCarrier(self.shelf, wire)).run()
                else:
                    uplink, unfinished = (
                        _WiredUplink(endpoint_of(end, self.id), wire),
                        self.home / "ddd-unfinished",
                    )
                    visit = Visit(
                        self.shelf, uplink, unfinished, allowance=lambda: max(0, allowance - wire.crossed)
                    )
                    visit.run()
                    self.has_left_some = visit.has_left_some
        except _CutError:
            pass
        finally:
            self.crossed = wire.crossed
        return self

    @contextmanager
    def _acting(self, end: End) -> Iterator[None]:
        with ExitStack() as stack:
            if end.home in self.world.outdated:
                stack.enter_context(mock.patch.object(limits, "READS", 1))
                stack.enter_context(mock.patch.object(header, "_NOTHING", None))
            if self.home in self.world.outdated:
                stack.enter_context(mock.patch.object(Listed, "of", lambda _: None))
            yield

    def sign_in(self) -> "SimulatedCarrier":
        """As a real transport does at each visit. The server then knows when it last called."""
        node, token = server_node(self.world.server), Invite.parse(self.world.transport_invite).token
        node.database.write(lambda tx: registry.admit_transport(tx, node.keys.secret, self.id, token))
        return self

    def round_trip(self, client: Client, times: int = 1) -> "SimulatedCarrier":
        """From the client to the server and back."""
        self.visit(client)
        for _ in range(times):
            self.visit(self.world.server).visit(client)
        return self

    def deliver_from_piece(self, path: Path, piece: int) -> Verdict | None:
        """Gives the server an upload's head, and its pieces from that one on, if it has that many."""
        data = path.read_bytes()
        if (start := data.find(b"payload/%06d" % piece) - _BEFORE_NAME) < 0:
            return None
        with self._acting(self.world.server):
            verdict = endpoint_of(self.world.server, self.id).deliver(data[:start], start, [data[start:]])
        self.shelf.note_verdict(path.stem.partition("-")[2], vouched=verdict.vouched, notice=verdict.notice)
        return verdict

    @property
    def to_server(self) -> list[Path]:
        return [shelved.path for shelved in self.shelf.to_server.bundles()]

    @property
    def to_client(self) -> list[Path]:
        return [shelved.path for shelved in self.shelf.to_client.bundles()]


def roomy_memory() -> Path | None:
    memory = Path("/dev/shm")
    is_roomy = memory.is_dir() and shutil.disk_usage(memory).free > 4_000_000_000
    return memory if is_roomy else None


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder, in memory if there is room: flushing to a disk only slows a simulation down."""
    with tempfile.TemporaryDirectory(prefix="ddd-", dir=roomy_memory()) as folder:
        yield Path(folder)


@contextmanager
def scratch_world() -> Iterator[World]:
    with scratch_folder() as folder, World(folder) as world:
        yield world


def configure(home: Path, **settings: int) -> None:
    if settings:
        (home / "ddd.toml").write_text("".join(f"{name} = {value}\n" for name, value in settings.items()))


def send(sender: End, client: Client, app: str, content: bytes, **options: Any) -> int:
    """Queues a message between `client` and the server, at whichever of the two `sender` is."""
    if isinstance(sender, Client):
        return sender.send(app, content, **options)
    return sender.send(client.id, app, content, **options)


def take(end: End, app: str) -> list[bytes]:
    """Reads and acknowledges the app's messages."""
    contents = []
    for message in end.receive(app):
        contents.append(message.read())
        message.acknowledge()
    return contents


class _CutError(ContactError):
    pass


class _Wire:
    """Counts the bytes of a contact, and cuts it when they reach the budget."""

    def __init__(self, budget: int | None, *, takes_pieces: bool) -> None:
        self._budget, self.takes_pieces = budget, takes_pieces
        self.crossed = 0

    def carry(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            part = chunk if self._budget is None else chunk[: self._budget - self.crossed]
            self.crossed += len(part)
            yield part
            if len(part) < len(chunk):
                raise _CutError("the contact broke.")


class _WiredCarrier:
    def __init__(self, carrier: Carrier, wire: _Wire) -> None:
        self._carrier, self._wire = carrier, wire
        self.id = carrier.id

    def greet(self, greeting: Greeting) -> Holdings:
        holdings = self._carrier.greet(greeting)
        holdings.takes_pieces &= self._wire.takes_pieces
        list(self._wire.carry(held.start for held in holdings.for_client))
        return holdings

    def fetch(self, name: str, start: int, end: int) -> Iterator[bytes]:
        return self._wire.carry(self._carrier.fetch(name, start, end))

    def hand(self, upload: Upload, chunks: Iterable[bytes]) -> None:
        self._carrier.hand(upload, self._wire.carry(chunks))


class _WiredUplink:
    def __init__(self, uplink: Uplink, wire: _Wire) -> None:
        self._uplink, self._wire = uplink, wire

    def deliver(self, head: bytes, start: int, chunks: Iterable[bytes]) -> Verdict:
        return self._uplink.deliver(b"".join(self._wire.carry([head])), start, self._wire.carry(chunks))

    def deliver_all(self, bundles: Sequence[bytes]) -> Sequence[Verdict]:
        return self._uplink.deliver_all(list(self._wire.carry(bundles)))

    def take_stock(self, inventory: Inventory) -> Orders:
        inventory.takes_pieces &= self._wire.takes_pieces
        orders = self._uplink.take_stock(inventory)
        list(self._wire.carry(offer.head for offer in orders.offers))
        return orders

    def download_all(self, names: Sequence[str]) -> Sequence[bytes]:
        return list(self._wire.carry(self._uplink.download_all(names)))

    def download(self, name: str, start: int, end: int) -> Iterator[bytes]:
        return self._wire.carry(self._uplink.download(name, start, end))

    def download_pieces(self, lacks: Sequence[Lack]) -> Iterator[bytes]:
        return self._wire.carry(self._uplink.download_pieces(lacks))
