"""Received messages, as apps read them."""

from collections.abc import Iterable, Iterator
from typing import Any

import sqlalchemy as sql
from sqlalchemy import Row, bindparam

from adm import inbox as arrived
from adm.database import Database
from adm.queueing import check_app
from adm.schema import inbox, inbox_adus, incoming, peers
from shared import jar, limits
from shared.errors import InputError

_UNREAD = (
    sql.select(inbox, peers.c.client)
    .join(incoming, incoming.c.id == inbox.c.stream)
    .join(peers, peers.c.id == incoming.c.peer)
    .where(inbox.c.app == bindparam("app"), inbox.c.id > bindparam("after"))
    .order_by(inbox.c.id)
    .limit(200)
)


class Message:
    """A message that has arrived whole. It stays in the inbox until it is acknowledged."""

    id: int
    """Grows in the order of arrival at this end, and is the same each time the message is given."""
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

    def __init__(self, database: Database, row: Row[Any]) -> None:
        self._database, self._row = database, row
        self.id = row.id
        self.app, self.seq, self.name, self.size = row.app, row.seq, row.name, row.size
        self.client, self.possible_repeat, self.missed = row.client, row.possible_repeat, row.missed

    def chunks(self) -> Iterator[bytes]:
        """The content, a part at a time."""
        for number in range(self._row.first, self._row.last + 1):
            with self._database.reading() as tx:
                adu = tx.one(inbox_adus, stream=self._row.stream, adu=number)
            if adu is None:
                raise InputError(f"message {self.seq} of app {self.app} has been acknowledged, and is gone.")
            yield jar.inflate(adu.data, limits.ADU_SIZE) if adu.deflated else adu.data

    def read(self) -> bytes:
        """The whole content, in memory. For a large message, use `chunks`."""
        return b"".join(self.chunks())

    def acknowledge(self) -> None:
        """Deletes the message. Until then, every `receive` gives it again."""
        acknowledge(self._database, [self._row])

    def __repr__(self) -> str:
        return f"<Message {self.seq} of {self.app}: {self.name!r}, {self.size} bytes>"


def unread(database: Database, app: str, after: int = 0) -> Iterator[Row[Any]]:
    """In the order of arrival. Holds no transaction open between rows."""
    check_app(app)
    while True:
        with database.reading() as tx:
            rows = tx.run(_UNREAD, app=app, after=after).all()
        if not rows:
            return
        yield from rows
        after = rows[-1].id


def find(database: Database, app: str, message: int) -> Message | None:
    row = next(unread(database, app, message - 1), None)
    return Message(database, row) if row and row.id == message else None


def newest(database: Database) -> dict[str, int]:
    """The id of each app's last message."""
    with database.reading() as tx:
        return dict(tx.run(sql.select(inbox.c.app, sql.func.max(inbox.c.id)).group_by(inbox.c.app)).all())


def acknowledge(database: Database, rows: Iterable[Row[Any]]) -> None:
    with database.writing() as tx:
        for row in rows:
            if tx.delete(inbox, id=row.id):
                arrived.drop_adus(tx, row.stream, row.first, row.last)
