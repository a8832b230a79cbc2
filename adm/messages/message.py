"""Received messages, as apps read them."""

import re
import zlib
from collections.abc import Iterable, Iterator
from functools import partial

import sqlalchemy as sql
from sqlalchemy import bindparam

from adm.messages.cursor import UNREAD, Cursor, UnreadRow
from adm.messages.queueing import check_app
from adm.state import inbox as arrived
from adm.state import peers as known_peers
from adm.storage.database import Database
from adm.storage.schema import InboxAduRow, inbox, inbox_adus, incoming, peers
from adm.storage.transaction import Transaction
from shared.codec import jar
from shared.errors import BundleError, InputError, UnreadableError
from shared.rules import limits

_ID = re.compile(r"([a-z2-7]{32})-([0-9]{1,18})-([0-3][0-9a-f]{15})")
_NAMED = UNREAD.where(
    incoming.c.app == bindparam("app"),
    peers.c.client == bindparam("client"),
    inbox.c.seq == bindparam("seq"),
    inbox.c.tag == bindparam("tag"),
)


class Message:
    """A message that has arrived whole. It stays in the inbox until it is acknowledged."""

    id: str
    """The same each time the message is given, and no other message's."""
    app: str
    seq: int
    """Counts the app's messages between this client and the server, from 1. A withdrawn one leaves a hole."""
    name: str | None
    """As the sender gave it. It is not safe to use as a path."""
    size: int
    client: str
    """The id of the client that sent or received it."""
    possible_repeat: bool
    """One end was restored from a backup, and the app may have had this message before."""
    missed: int
    """How many messages just before this one a restore has lost."""

    def __init__(self, database: Database, row: UnreadRow) -> None:
        self._database, self._row = database, row
        self.id = f"{row.client}-{row.seq}-{row.tag:016x}"
        self.app, self.seq, self.name, self.size = row.app, row.seq, row.name, row.size
        self.client, self.possible_repeat, self.missed = row.client, row.possible_repeat, row.missed

    def chunks(self) -> Iterator[bytes]:
        """The content, a part at a time."""
        return chunks(self._database, self._row)

    def read(self) -> bytes:
        """The whole content, in memory. For a large message, use `chunks`."""
        return b"".join(self.chunks())

    def acknowledge(self) -> None:
        """Deletes the message. Until then, every `receive` gives it again."""
        acknowledge(self._database, [self._row])

    def defer(self) -> None:
        """Says that no answer is coming soon, so that no transport waits for one. It stays unread."""
        if not self._row.is_deferred:
            self._database.write(lambda tx: tx.update(inbox, {"is_deferred": True}, id=self._row.id))

    def __repr__(self) -> str:
        return f"<Message {self.seq} of {self.app}: {self.name!r}, {self.size} bytes>"


def row_of(message: Message) -> UnreadRow:
    return message._row  # noqa: SLF001


class Inbox:
    """One app's messages, for `saving.save`."""

    def __init__(self, database: Database, app: str) -> None:
        self._database, self.label = database, app

    def waiting(self) -> Iterator[Message]:
        return (Message(self._database, row) for row in unread(self._database, self.label))

    def noted_path(self, each: Message) -> str | None:
        return row_of(each).saving_as

    def note_paths(self, paths: list[tuple[Message, str]]) -> None:
        self._database.write(
            lambda tx: [tx.update(inbox, {"saving_as": path}, id=row_of(each).id) for each, path in paths]
        )

    def acknowledge(self, saved: list[Message]) -> None:
        acknowledge(self._database, (row_of(each) for each in saved))


def unread(database: Database, app: str, after: int = 0) -> Iterator[UnreadRow]:
    """In the order of arrival, which is that of the rows' ids."""
    check_app(app)
    return iter(Cursor(database, app, after))


def find(database: Database, app: str, message: str) -> UnreadRow | None:
    named = _ID.fullmatch(message)
    if not named:
        raise InputError("that is not a message's id.")
    where = {"app": app, "client": named[1], "seq": int(named[2]), "tag": int(named[3], 16)}
    return next(iter(database.read(lambda tx: tx.select(UnreadRow, _NAMED, **where))), None)


def chunks(database: Database, row: UnreadRow, offset: int = 0) -> Iterator[bytes]:
    def read(number: int, tx: Transaction) -> InboxAduRow | None:
        return tx.one(inbox_adus, stream=row.stream, adu=number)

    whole, skipped = divmod(offset, limits.ADU_SIZE)
    for number in range(row.first + whole, row.last + 1):
        adu = database.read(partial(read, number))
        if adu is None:
            raise InputError(f"message {row.seq} of app {row.app} has been acknowledged, and is gone.")
        try:
            data = jar.inflate(adu.data, limits.ADU_SIZE) if adu.deflated else adu.data
        except BundleError:
            data = None
        size = min(limits.ADU_SIZE, row.size - (number - row.first) * limits.ADU_SIZE)
        if data is None or len(data) != size or adu.crc not in (None, zlib.crc32(data)):
            raise _lost(database, row)
        yield data[skipped:]
        skipped = 0


def _lost(database: Database, row: UnreadRow) -> UnreadableError:
    """Drops a message that can never be read, since an app that waited for it would get no later one."""
    text = f"message {row.seq} of app {row.app} was damaged on this disk, and is lost. Ask for it again."

    def drop(tx: Transaction) -> None:
        if (peer := known_peers.find(tx, row.client)) and arrived.delete(tx, row):
            known_peers.report(tx, peer, text)

    database.write(drop)
    return UnreadableError(text)


def newest(database: Database) -> dict[str, int]:
    """The row id of each app's last message."""
    query = sql.select(inbox.c.app, sql.func.max(inbox.c.id)).group_by(inbox.c.app)
    return dict(database.read(lambda tx: tx.run(query).rows))


def acknowledge(database: Database, rows: Iterable[UnreadRow]) -> None:
    if rows := list(rows):
        database.write(lambda tx: [arrived.delete(tx, row) for row in rows])
