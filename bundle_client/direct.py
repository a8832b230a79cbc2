"""A client that has the internet for once, and so is its own carrier."""

from collections.abc import Iterable, Iterator
from itertools import chain

from adm.state import inbox, peers
from adm.storage.database import Database
from adm.storage.schema import outgoing
from bundle_client import membership
from bundle_client.agent import Agent
from shared.codec.envelope import Head
from shared.contact import Contact, Uplink, not_stored, one_line
from shared.crypto import ids
from shared.errors import CutError, RefusedError
from shared.progress import Progress
from shared.storage.settings import Settings
from shared.stubs.carrier_pb2 import Greeting, Holdings, Upload
from shared.stubs.uplink_pb2 import Inventory, Verdict


class DirectCarrier:
    """A `Carrier` that holds nothing: what it is handed goes straight to the server."""

    def __init__(self, uplink: Uplink, server: str, secret: bytes) -> None:
        self.id = ids.id_of("direct", secret)
        self._uplink, self.server = uplink, server
        self._notice = b""

    def greet(self, greeting: Greeting) -> Holdings:
        wishes = {wish.id: wish.revision for wish in greeting.wishes}
        holdings = Holdings(server=self.server, notice=self._notice)
        for offer in self._uplink.take_stock(Inventory()).offers:
            if offer.id in wishes and offer.revision >= wishes[offer.id]:
                lengths = {"length": offer.length, "head_length": offer.head_length}
                holdings.for_client.add(
                    name=offer.name, id=offer.id, revision=offer.revision, whole=True, **lengths
                )
        return holdings

    def fetch(self, name: str, start: int, end: int) -> Iterator[bytes]:
        return self._uplink.download(name, start, end)

    def hand(self, upload: Upload, chunks: Iterable[bytes]) -> None:
        rest, start = iter(chunks), b""
        while True:
            start += next(rest)
            try:
                head = Head.parse(start)
                break
            except CutError:
                continue
        verdict = self._uplink.deliver(start[: head.length], head.length, chain([start[head.length :]], rest))
        if verdict.outcome == Verdict.REFUSED:
            raise RefusedError(f"the server refused this client's bundle: {one_line(verdict.reason)}.")
        if verdict.outcome == Verdict.OUTCOME_UNSPECIFIED:
            raise not_stored(verdict)
        self._notice = verdict.notice


def sync(
    database: Database, settings: Settings, carrier: DirectCarrier, progress: Progress | None
) -> Contact:
    """Round trips cost nothing here, so it makes as many as get anything done."""
    contacts: list[Contact] = []
    while True:
        before = _state(database)
        contacts.append(Agent(database, settings, carrier, progress).run())
        if len(contacts) > 1 and _state(database) == before:
            return Contact(carrier.server, sum(c.sent for c in contacts), sum(c.received for c in contacts))


def _state(database: Database) -> object:
    with database.reading() as tx:
        peer = membership.current(tx).peer
        conversation = peers.lock(tx, peer)
        acknowledged = [stream.acknowledged for stream in tx.all(outgoing, peer=peer.id)]
        return conversation.epoch, conversation.challenge, inbox.marks(tx, peer), acknowledged
