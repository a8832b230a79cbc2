"""The server's side of proto/application.proto."""

import io
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, BinaryIO, cast

import sqlalchemy as sql

from adm.messages import message as messages
from adm.messages.content import Outgoing
from adm.messages.message import Message
from adm.storage.schema import outgoing, peers
from adm.storage.transaction import Transaction
from bundle_server.node import Node
from bundle_server.records import apps
from bundle_server.records.listeners import POLL_SECONDS, Listener
from shared.contact import SHORT
from shared.errors import ContactError, FullError, InputError
from shared.link.stacks.interface import Caller
from shared.stubs import application_pb2 as api

log = logging.getLogger("ddd")

_MOST_OUT = 100
_MOST_CALLS_OF_AN_APP, _MOST_CALLS = 32, 96  # That never end. The rest of the workers are for transports.
_CHECK_SECONDS = 1.0
_OVERLAP_SECONDS = 120.0  # A change is dated before it commits, and by any server's clock.
_SWEEP_SECONDS = 600.0

_CONFIRMED = (
    sql.select(peers.c.client, outgoing.c.confirmed_seq)
    .join(peers, peers.c.id == outgoing.c.peer)
    .where(outgoing.c.app == sql.bindparam("app"), outgoing.c.confirmed_at > sql.bindparam("since"))
)


class AppService:
    def __init__(self, node: Node, stopping: threading.Event) -> None:
        self._node, self._database, self._stopping = node, node.database, stopping
        self._calls: list[str] = []
        self._lock = threading.Lock()

    def Send(self, requests: Iterator[api.Sending], caller: Caller) -> api.Sent:
        app = self._app(caller)
        first = next(requests, api.Sending(last=True))
        name, key, seconds = (_optional(first, field) for field in ("name", "key", "expires_in_seconds"))
        content = cast(BinaryIO, io.BufferedReader(_Content(first, requests)))
        message = Outgoing(content, name, key, seconds)
        [seq] = self._node.queue(first.client, app, [message], None, first.idempotency_key or None)
        return api.Sent(seq=seq)

    def Receive(self, request: api.Receiving, caller: Caller) -> Iterator[api.Arrival]:
        with self._endless(caller) as (app, turns), Listener(self._database, app) as listener:
            for _ in turns:
                yield from map(_arrival, listener.claim(min(request.window or 1, _MOST_OUT)))

    def Read(self, request: api.Reading, caller: Caller) -> Iterator[api.Content]:
        found = messages.find(self._database, self._app(caller), request.id)
        if found is None:
            raise InputError("this app has no such message. It may have been acknowledged.")
        yield from (
            api.Content(data=chunk) for chunk in messages.chunks(self._database, found, request.offset)
        )

    def Acknowledge(self, request: api.MessageId, caller: Caller) -> api.Acknowledged:
        if found := messages.find(self._database, self._app(caller), request.id):
            messages.acknowledge(self._database, [found])
        return api.Acknowledged()

    def WatchConfirmations(self, request: api.Watching, caller: Caller) -> Iterator[api.Confirmation]:
        def changes(since: float, tx: Transaction) -> list[tuple[Any, ...]]:
            return tx.run(_CONFIRMED, app=app, since=since).rows

        told: dict[str, int] = {}
        looked_at = swept_at = 0.0
        with self._endless(caller) as (app, turns):
            for _ in turns:
                if not 0 <= (now := time.time()) - swept_at < _SWEEP_SECONDS:
                    looked_at, swept_at = 0, now
                for client, seq in self._database.read(
                    partial(changes, max(0, looked_at - _OVERLAP_SECONDS))
                ):
                    if told.get(client, 0) != seq:
                        told[client] = seq
                        yield api.Confirmation(client=client, seq=seq)
                looked_at = now
                self._stopping.wait(2 * POLL_SECONDS)

    def _app(self, caller: Caller) -> str:
        token = str(caller.metadata.get("authorization", "")).partition(" ")[2]
        return self._database.read(lambda tx: apps.authenticate(tx, token)).app

    @contextmanager
    def _endless(self, caller: Caller) -> Iterator[tuple[str, Iterator[None]]]:
        """Gives the app, and a turn whenever there may be news, while the call and its token last."""

        def turns() -> Iterator[None]:
            checked_at = time.monotonic()
            while caller.is_waiting():
                if self._stopping.is_set():
                    raise ContactError("it is stopping. Call again.")
                if time.monotonic() - checked_at > _CHECK_SECONDS:
                    checked_at = time.monotonic()
                    self._app(caller)
                commits = self._database.commits
                yield
                self._database.wait(commits, POLL_SECONDS)

        app = self._app(caller)
        with self._lock:
            if self._calls.count(app) >= _MOST_CALLS_OF_AN_APP or len(self._calls) >= _MOST_CALLS:
                raise FullError("it has too many calls that receive or watch. Use fewer.")
            self._calls.append(app)
        log.info("app %s is listening.", app, extra={"event": "app_listening", "app": app})
        try:
            yield app, turns()
        finally:
            with self._lock:
                self._calls.remove(app)


class _Content(io.RawIOBase):
    """The data of a call as a file, which fails if the call ends before it has said `last`."""

    def __init__(self, first: api.Sending, rest: Iterator[api.Sending]) -> None:
        self._rest, self._data, self._is_last = rest, memoryview(first.data), first.last

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._data and not self._is_last:
            part = next(self._rest, None)
            if part is None:
                raise ContactError("the call ended before a message with `last`. Nothing was queued.")
            self._data, self._is_last = memoryview(part.data), part.last
        count = min(len(buffer), len(self._data))
        buffer[:count], self._data = self._data[:count], self._data[count:]
        return count


def _optional(request: api.Sending, field: Any) -> Any:
    return getattr(request, field) if request.HasField(field) else None


def _arrival(message: Message) -> api.Arrival:
    fields = "id", "client", "seq", "name", "size", "possible_repeat", "missed"
    arrival = api.Arrival(**{field: getattr(message, field) for field in fields})
    if message.size <= SHORT:
        try:
            arrival.data = message.read()
        except InputError as error:
            raise ContactError("another instance has just acknowledged a message. Call again.") from error
    return arrival
