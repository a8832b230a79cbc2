"""Lets a reply leave with the visit that brought the request: the server waits briefly for listening apps."""

import threading
import time
from collections.abc import Iterator

import sqlalchemy as sql

from adm import message
from adm.database import Database
from adm.message import Message
from adm.schema import inbox, incoming, listeners, routes

PATIENCE_SECONDS = 3.0

_POLL_SECONDS = 0.05
_BEAT_SECONDS = 10.0

_UNANSWERED = (
    sql.select(inbox.c.id)
    .select_from(listeners)
    .join(inbox, inbox.c.app == listeners.c.app)
    .join(incoming, incoming.c.id == inbox.c.stream)
    .join(routes, routes.c.peer == incoming.c.peer)
    .where(routes.c.transport == sql.bindparam("transport"), listeners.c.seen_at > sql.bindparam("since"))
    .limit(1)
)


def listen(database: Database, app: str, stop: threading.Event) -> Iterator[Message]:
    last, beat = 0, -_BEAT_SECONDS

    def show_life() -> None:
        nonlocal beat
        if time.monotonic() - beat >= _BEAT_SECONDS:
            beat = time.monotonic()
            with database.writing() as tx:
                tx.put(listeners, {"seen_at": time.time()}, app=app)

    try:
        while not stop.is_set():
            show_life()
            for row in message.unread(database, app, last):
                last = row.id
                yield Message(database, row)
                show_life()
            stop.wait(_POLL_SECONDS)
    finally:
        with database.writing() as tx:
            tx.delete(listeners, app=app)


def wait_for_answers(database: Database, transport: str) -> None:
    """An app acknowledges a message after it has queued its answer, so that is the sign to wait for."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with database.reading() as tx:
            if not tx.run(_UNANSWERED, transport=transport, since=time.time() - 3 * _BEAT_SECONDS).first():
                return
        time.sleep(_POLL_SECONDS)
