"""The running instances of apps: which messages each has out, and which answers are worth waiting for.

An instance has at most one message of a client out, always the first that is unread, and no other instance
gets that one meanwhile. So instances cannot reorder a client's messages. One that has shown no life for a
while loses what it has out; if the clocks are wrong about that, a message is repeated, and nothing worse.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Self, cast

import sqlalchemy as sql
from sqlalchemy import bindparam

from adm.messages.cursor import UNREAD, Cursor, UnreadRow
from adm.messages.message import Message
from adm.storage.database import Database
from adm.storage.schema import inbox, incoming, listeners, routes
from adm.storage.transaction import Transaction
from shared.errors import StorageError
from shared.rules.windows import random_tag

PATIENCE_SECONDS = 3.0
MOST_PATIENCE_SECONDS = 240.0  # A transport waits 300 for its orders.
POLL_SECONDS = 0.1
LIFE_SECONDS = 12.0

_BEAT_SECONDS = LIFE_SECONDS / 4
_FRESH_SECONDS = 60.0  # An app that has left a message this long past its patience is not about to answer.

_alive = listeners.c.seen_at > bindparam("since")
_ANY_UNREAD = sql.select(listeners.c.id).where(_alive, sql.exists().where(inbox.c.app == listeners.c.app))
_LIVING = sql.select(listeners.c.id).where(listeners.c.app == bindparam("app"), _alive)
_UNANSWERED = (
    sql.select(listeners.c.id)
    .join(inbox, inbox.c.app == listeners.c.app)
    .join(incoming, incoming.c.id == inbox.c.stream)
    .join(routes, routes.c.peer == incoming.c.peer)
    .where(_alive, listeners.c.patience > bindparam("waited"), routes.c.transport == bindparam("transport"))
    .where(inbox.c.arrived_at + listeners.c.patience > bindparam("fresh"), inbox.c.is_deferred.is_(None))
    .limit(1)
)
_FORGET = sql.delete(listeners).where(listeners.c.seen_at < bindparam("since"))
_NEXT_FIRST = UNREAD.where(inbox.c.stream > bindparam("after")).order_by(inbox.c.stream, inbox.c.seq).limit(1)
_CLAIM = sql.update(inbox).where(
    inbox.c.id == bindparam("row"), inbox.c.holder.is_not_distinct_from(bindparam("was"))
)


class Listener:
    """A context manager, which shows life from a thread of its own."""

    def __init__(self, database: Database, app: str, patience: float | None = None) -> None:
        self._database, self._app, self.id = database, app, random_tag()
        self._patience = PATIENCE_SECONDS if patience is None else patience
        self._out: list[int] = []
        self._stream = 0  # Clients take turns.
        self._done = threading.Event()
        self._beating = threading.Thread(target=self._keep_beating, name="listener", daemon=True)

    def __enter__(self) -> Self:
        self._database.write(lambda tx: tx.run(_FORGET, since=time.time() - 3600))
        self._database.write(self._beat)
        self._beating.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._beating.join()
        with suppress(StorageError):  # It lapses by itself.
            self._database.write(lambda tx: tx.delete(listeners, id=self.id))

    def claim(self, window: int) -> list[Message]:
        """Takes out more messages, until this instance has that many."""
        free = self._database.read(partial(self._free, window))
        claimed = self._database.write(partial(self._claim, free)) if free else []
        self._out += [row.id for row in claimed]
        return [Message(self._database, row) for row in claimed]

    def _free(self, window: int, tx: Transaction) -> list[UnreadRow]:
        self._out = [row.id for row in tx.among(inbox, "id", self._out) if row.holder == self.id]
        found: list[UnreadRow] = []
        for row in first_of_each(tx, self._app, self._stream) if len(self._out) < window else []:
            if row.holder is None or row.holder not in living(tx, self._app) | {self.id}:
                found.append(row)
                self._stream = row.stream
            if len(self._out) + len(found) == window:
                break
        return found

    def _claim(self, rows: list[UnreadRow], tx: Transaction) -> list[UnreadRow]:
        return [row for row in rows if tx.run(_CLAIM, row=row.id, was=row.holder, holder=self.id).rowcount]

    def _beat(self, tx: Transaction) -> None:
        tx.put(listeners, {"app": self._app, "seen_at": time.time(), "patience": self._patience}, id=self.id)

    def _keep_beating(self) -> None:
        while not self._done.wait(_BEAT_SECONDS):
            with suppress(StorageError):
                self._database.write(self._beat)


def living(tx: Transaction, app: str) -> set[int]:
    return set(tx.run(_LIVING, app=app, since=time.time() - LIFE_SECONDS).scalars())


def first_of_each(tx: Transaction, app: str, after: int = 0) -> Iterator[UnreadRow]:
    """Each stream's first unread message: those of the streams past `after`, and then the others."""
    for stream, last in ((after, None), (0, after)):
        while stream != last and (rows := tx.select(UnreadRow, _NEXT_FIRST, app=app, after=stream)):
            [row] = rows
            if last is not None and row.stream > last:
                return
            yield row
            stream = row.stream


def listen(database: Database, app: str, stop: threading.Event, patience: float) -> Iterator[Message]:
    """It counts as listening from the call, so that no transport slips by before the first message is asked
    for.
    """

    def messages() -> Iterator[Message | None]:
        cursor = Cursor(database, app)
        with Listener(database, app, patience):
            yield None
            while not stop.is_set():
                commits = database.commits
                yield from (Message(database, row) for row in cursor)
                database.wait(commits, POLL_SECONDS)

    started = messages()
    next(started)
    return cast(Iterator[Message], started)


def wait_for_answers(database: Database, transport: str) -> None:
    """An app acknowledges a message after it has queued its answer, so that is the sign to wait for."""

    def is_unanswered(tx: Transaction) -> bool:
        since, fresh = time.time() - LIFE_SECONDS, time.time() - _FRESH_SECONDS
        return bool(
            tx.run(_ANY_UNREAD, since=since).rows
            and tx.run(
                _UNANSWERED, transport=transport, since=since, fresh=fresh, waited=time.monotonic() - started
            ).rows
        )

    started = time.monotonic()
    while database.read(is_unanswered):
        time.sleep(POLL_SECONDS / 4)
