"""The ADUs that have arrived, and how they become messages."""

import time
from collections.abc import Iterable
from typing import Any

import sqlalchemy as sql
from sqlalchemy import bindparam

from adm.codec.adu import Adu
from adm.rules import streams
from adm.rules.quota import MESSAGE_COST, Usage
from adm.rules.streams import Kind, Mark
from adm.state import peers
from adm.state.peers import Peer
from adm.storage.schema import InboxRow, inbox, inbox_adus, incoming
from adm.storage.transaction import Transaction
from shared.errors import BundleError
from shared.rules import limits

OF_STREAM = sql.and_(inbox.c.app == incoming.c.app, inbox.c.stream == incoming.c.id)  # As the index has it.

_DROP_ADUS = sql.delete(inbox_adus).where(
    inbox_adus.c.stream == bindparam("of"), inbox_adus.c.adu.between(bindparam("first"), bindparam("last"))
)
_UNREAD_OF_APP = sql.select(sql.func.sum(incoming.c.unread)).where(
    incoming.c.app == bindparam("app"), incoming.c.unread > 0
)
_READ = (
    sql.update(incoming)
    .where(incoming.c.id == bindparam("of"))
    .values(unread=incoming.c.unread - bindparam("cost"))
)


def marks(tx: Transaction, peer: Peer) -> dict[str, Mark]:
    return {row.app: Mark(row.adu, row.seq, row.tag) for row in tx.all(incoming, peer=peer.id) if row.adu}


def usage(tx: Transaction, peer: Peer) -> Usage:
    rows = tx.all(incoming, peer=peer.id)
    return Usage(sum(row.unread for row in rows), {row.app: row.size for row in rows if row.size})


def unread_bytes(tx: Transaction, app: str) -> int:
    return int(tx.run(_UNREAD_OF_APP, app=app).scalar() or 0)


def mark_repeats(tx: Transaction, peer: Peer) -> None:
    """After a restore: an app may have read these once already, since the backup was made."""
    for stream in tx.all(incoming, peer=peer.id):
        tx.update(inbox, {"possible_repeat": True}, app=stream.app, stream=stream.id)


def drop_parts(tx: Transaction, peer: Peer) -> None:
    """For a conversation that has ended: messages that have partly arrived will never be whole."""
    for stream in tx.all(incoming, peer=peer.id):
        if stream.first is not None:
            drop_adus(tx, stream.id, stream.first, stream.adu)
            tx.update(incoming, {"first": None, "size": 0, "name": None}, id=stream.id)


def delete(tx: Transaction, message: InboxRow) -> bool:
    """False if it has been acknowledged already."""
    if not tx.delete(inbox, id=message.id, tag=message.tag):
        return False
    drop_adus(tx, message.stream, message.first, message.last)
    tx.run(_READ, of=message.stream, cost=message.size + MESSAGE_COST)
    return True


def drop_adus(tx: Transaction, stream: int, first: int, last: int) -> None:
    tx.run(_DROP_ADUS, of=stream, first=first, last=last)


def store(tx: Transaction, peer: Peer, app: str, adus: Iterable[Adu]) -> Mark:
    """Keeps those of one app's ADUs that are new, and returns its mark."""
    stream = _Stream(tx, peer, app)
    for adu in adus:
        stream.take(adu)
    return stream.save()


class _Stream:
    def __init__(self, tx: Transaction, peer: Peer, app: str) -> None:
        if tx.one(incoming, peer=peer.id, app=app) is None:
            if len(tx.all(incoming, peer=peer.id)) >= limits.APPS:
                raise BundleError(f"it would give one client more than {limits.APPS} apps")
            tx.insert(incoming, peer=peer.id, app=app, adu=0, seq=0, tag=0, size=0, missed=0, unread=0)
        row = tx.lock(incoming, peer=peer.id, app=app)  # An app may be acknowledging.
        self._unread = row.unread
        self._tx, self._peer, self._app, self._id = tx, peer, app, row.id
        self._mark = Mark(row.adu, row.seq, row.tag)
        self._first, self._size, self._name, self._missed = row.first, row.size, row.name, row.missed
        self._adus: list[dict[str, Any]] = []
        self._messages: list[dict[str, Any]] = []

    def take(self, adu: Adu) -> None:
        mark = streams.after(self._mark, adu.id, adu.label)
        if mark is None:
            return
        streams.check_order(adu.label, inside_message=self._first is not None)
        if adu.label.kind is Kind.DATA:
            self._append(adu, mark)
        else:
            self._pass_over(adu)
        self._mark = mark

    def save(self) -> Mark:
        self._flush()
        mark = self._mark
        partial = {"first": self._first, "size": self._size, "name": self._name, "missed": self._missed}
        self._tx.update(
            incoming,
            {"adu": mark.adu, "seq": mark.seq, "tag": mark.tag, "unread": self._unread, **partial},
            id=self._id,
        )
        return mark

    def _append(self, adu: Adu, mark: Mark) -> None:
        if self._first is None:
            self._first, self._name = adu.id, adu.label.name
        self._size += adu.body.size
        stored = {"deflated": adu.body.deflated, "data": adu.body.data, "crc": adu.body.crc}
        self._adus.append({"stream": self._id, "adu": adu.id, **stored})
        if adu.label.last:
            place = {
                "stream": self._id,
                "app": self._app,
                "seq": mark.seq,
                "first": self._first,
                "last": adu.id,
            }
            facts = {"name": self._name, "size": self._size, "possible_repeat": adu.label.possible_repeat}
            self._messages.append(
                place | facts | {"missed": self._missed, "tag": mark.tag, "arrived_at": time.time()}
            )
            self._unread += self._size + MESSAGE_COST
            self._first, self._size, self._name, self._missed = None, 0, None, 0

    def _pass_over(self, adu: Adu) -> None:
        if adu.label.kind is Kind.GAP and adu.label.count:
            self._missed += adu.label.count
            first, last = self._mark.seq + 1, self._mark.seq + adu.label.count
            which = f"message {first}" if first == last else f"messages {first} to {last}"
            text = f"gap in app {self._app}: {which} came after the backup, and cannot be sent again."
            peers.report(self._tx, self._peer, text)
        if self._first is not None:
            self._flush()
            drop_adus(self._tx, self._id, self._first, self._mark.adu)
            self._first, self._size, self._name = None, 0, None

    def _flush(self) -> None:
        self._tx.insert_all(inbox_adus, self._adus)
        self._tx.insert_all(inbox, self._messages)
        self._adus, self._messages = [], []
