"""The stored state of one conversation, and of the bundles sent in it."""

import logging
import time
from dataclasses import dataclass, fields
from operator import attrgetter
from typing import Any

from adm.rules.conversation import Conversation
from adm.storage.schema import PeerRow, SentRow, handovers, peers, reports, sent
from adm.storage.transaction import Transaction
from shared.rules.windows import Stamp

log = logging.getLogger("ddd")

_KEPT_REPORTS = 20
_FIELDS = [field.name for field in fields(Conversation)]
_fields_of = attrgetter(*_FIELDS)


@dataclass(frozen=True, slots=True)
class Peer:
    """The other end. What never changes about it."""

    id: int
    client: str  # The id of whichever end is the client.
    public_key: bytes

    @classmethod
    def of(cls, row: PeerRow) -> "Peer":
        return cls(row.id, row.client, row.public_key)


def add(tx: Transaction, client: str, public_key: bytes, conversation: Conversation) -> Peer:
    return Peer(
        tx.insert(peers, client=client, public_key=public_key, **_columns(conversation)), client, public_key
    )


def find(tx: Transaction, client: str) -> Peer | None:
    row = tx.one(peers, client=client)
    return Peer.of(row) if row else None


def get(tx: Transaction, peer: int) -> Peer:
    return Peer.of(tx.lock(peers, id=peer))


def lock(tx: Transaction, peer: Peer) -> Conversation:
    """Whatever changes a conversation or its streams calls this first, so writers of one take turns."""
    return Conversation(*_fields_of(tx.lock(peers, id=peer.id)))


def save(tx: Transaction, peer: Peer, conversation: Conversation) -> None:
    tx.update(peers, _columns(conversation), id=peer.id)


def begin_epoch(tx: Transaction, peer: Peer, conversation: Conversation) -> None:
    tx.delete(sent, peer=peer.id)
    tx.delete(handovers, peer=peer.id)
    save(tx, peer, conversation)


def sent_as(tx: Transaction, peer: Peer, stamp: Stamp | None) -> SentRow | None:
    """This end's own bundle of that stamp, unless it has been forgotten or was never made here."""
    if stamp is None:
        return None
    return tx.one(sent, peer=peer.id, counter=stamp.counter, revision=stamp.revision, tag=stamp.tag)


def forget_sent_before(tx: Transaction, peer: Peer, stamp: Stamp) -> None:
    for row in tx.all(sent, peer=peer.id):
        if (row.counter, row.revision) < (stamp.counter, stamp.revision):
            tx.delete(sent, peer=peer.id, counter=row.counter, revision=row.revision)


def report(tx: Transaction, peer: Peer, text: str) -> None:
    """Tells whoever is watching now, and whoever asks for the status later."""
    log.warning("client %s: %s", peer.client, text)
    tx.insert(reports, peer=peer.id, at=time.time(), text=text)
    for old in tx.all(reports, peer=peer.id)[:-_KEPT_REPORTS]:
        tx.delete(reports, id=old.id)


def _columns(conversation: Conversation) -> dict[str, Any]:
    return {name: getattr(conversation, name) for name in _FIELDS}
