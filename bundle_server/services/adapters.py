"""Dials the adapters that were written for the original Java server: proto/adapter.proto.

Each app has a thread, and of several servers only one dials it. An adapter's answer, the note of its last id
and the acknowledgement of what it has taken are one commit. So a crash can only make it get the same ADUs
again, under the same ids.
"""

import logging
import threading
import time
from contextlib import closing
from functools import partial
from itertools import islice
from typing import Any

import sqlalchemy as sql

from adm.messages.content import Outgoing
from adm.messages.cursor import UNREAD, UnreadRow
from adm.messages.message import Message
from adm.messages.queueing import Destination, Draft
from adm.state import inbox as arrived
from adm.state import peers
from adm.storage.schema import adapter_marks, apps, inbox
from adm.storage.transaction import Transaction
from bundle_server.node import Node
from bundle_server.records import listeners, registry
from bundle_server.records.listeners import POLL_SECONDS, Listener
from shared.errors import ContactError, Error, InputError, StorageError
from shared.link import tuning
from shared.link.methods import methods_of, parsed
from shared.link.stacks import on_grpcio
from shared.link.statuses import Status, StatusError
from shared.stubs import adapter_pb2 as api

log = logging.getLogger("ddd")

LARGEST = 64 * 1024 * 1024  # The protocol has a message whole in one call, and so in memory.

_BATCH_BYTES, _BATCH = 3 * 1024 * 1024, 500  # Unless told otherwise, gRPC servers take 4 MiB.
_ASK_SECONDS = 1.0
_LONGEST_REST = 60.0
_OF_STREAM = UNREAD.where(inbox.c.stream == sql.bindparam("of")).order_by(inbox.c.seq).limit(_BATCH)
_METHODS = methods_of(api.DESCRIPTOR.services_by_name["ServiceAdapterService"])


class _DownError(ContactError):
    pass


class Adapters:
    """Keeps one thread running for each adapter in the database."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._running: dict[tuple[str, str], tuple[threading.Thread, threading.Event]] = {}

    def follow(self) -> None:
        wanted = {
            (row.app, row.adapter) for row in self._node.database.read(lambda tx: tx.all(apps)) if row.adapter
        }
        for gone in self._running.keys() - wanted:
            self._running.pop(gone)[1].set()
        for app, address in wanted - self._running.keys():
            stop = threading.Event()
            thread = threading.Thread(target=_Dialler(self._node, app, address, stop).run, daemon=True)
            self._running[app, address] = thread, stop
            thread.start()

    def close(self) -> None:
        for _, stop in self._running.values():
            stop.set()
        for thread, _ in self._running.values():
            thread.join(2)


class _Dialler:
    def __init__(self, node: Node, app: str, address: str, stop: threading.Event) -> None:
        self._node, self._database = node, node.database
        self._app, self._address, self._stop = app, address, stop
        self._failures = 0
        self._resting: dict[
            str, tuple[int, float]
        ] = {}  # Clients that it fails on: how often, and until when.

    def run(self) -> None:
        while not self._stop.is_set():
            try:
                with closing(on_grpcio.connect_plainly(self._address, 2 * LARGEST)) as self._channel:
                    self._pending()  # Only an adapter that answers is worth a transport's waiting.
                    self._serve()
            except Error as error:
                self._warn(error, self._failures)
                self._stop.wait(_rest(self._failures))
                self._failures += 1

    def _serve(self) -> None:
        with Listener(self._database, self._app) as listener:
            asked_at, after = 0.0, 0
            while not self._stop.is_set():
                commits = self._database.commits
                if not self._is_ours(listener.id):
                    self._stop.wait(_ASK_SECONDS)
                    continue
                firsts = self._database.read(partial(self._firsts, after))
                due: dict[str, int | None] = {row.client: row.stream for row in firsts}
                after = firsts[-1].stream if firsts else 0
                if time.monotonic() - asked_at >= _ASK_SECONDS:
                    asked_at, due = time.monotonic(), dict.fromkeys(self._pending()) | due
                for client, stream in due.items():
                    if self._is_due(client) and not self._stop.is_set():
                        self._try(client, stream)
                self._failures = 0
                self._database.wait(commits, POLL_SECONDS)

    def _is_ours(self, listener: int) -> bool:
        def is_free(tx: Transaction) -> bool:
            return tx.lock(apps, app=self._app).driver not in listeners.living(tx, self._app)

        if self._database.read(lambda tx: tx.lock(apps, app=self._app).driver) == listener:
            return True
        return self._database.read(is_free) and self._database.write(
            lambda tx: is_free(tx) and bool(tx.update(apps, {"driver": listener}, app=self._app))
        )

    def _firsts(self, after: int, tx: Transaction) -> list[UnreadRow]:
        return list(
            islice(
                (row for row in listeners.first_of_each(tx, self._app, after) if self._is_due(row.client)),
                100,
            )
        )

    def _is_due(self, client: str) -> bool:
        return self._resting.get(client, (0, 0))[1] <= time.monotonic()

    def _try(self, client: str, stream: int | None) -> None:
        """A client that the adapter fails on rests alone."""
        try:
            self._exchange(client, stream)
            self._resting.pop(client, None)
        except StorageError:
            raise
        except Error as error:
            failures = self._resting.get(client, (0, 0))[0]
            self._warn(error, failures, f" for client {client[:32]!r}")
            self._resting[client] = failures + 1, time.monotonic() + _rest(failures)
            if isinstance(error, _DownError):
                self._pending()  # Raises if it is down for everybody.

    def _exchange(self, client: str, stream: int | None) -> None:
        def prepare(tx: Transaction) -> tuple[peers.Peer, int, list[UnreadRow]]:
            peer = registry.known_client(tx, client, even_revoked=True)
            mark = tx.one(adapter_marks, app=self._app, peer=peer.id)
            rows = tx.select(UnreadRow, _OF_STREAM, app=self._app, of=stream) if stream else []
            return peer, mark.received if mark else 0, _batch(rows)

        def commit(tx: Transaction) -> None:
            peers.lock(tx, peer)
            if prepare(tx)[1] != received:  # Another server took over during the call.
                return
            if answers and (destination := self._destination(client, tx)):
                draft.commit(tx, destination.peer, self._app)
            elif answers:
                log.warning("app %s has messages for client %s, which is revoked.", self._app, client)
            if answers:
                tx.put(adapter_marks, {"received": max(answers)}, app=self._app, peer=peer.id)
            for row in taken:
                arrived.delete(tx, row)

        peer, received, rows = self._database.read(prepare)
        # An adapter may not keep its answers, so once it has been called they are taken, whatever their size.
        if destination := self._database.read(partial(self._destination, client)):
            destination.check(1)
        request = api.ExchangeADUsRequest(clientId=client, lastADUIdReceived=received)
        for row in rows:
            request.adus.add(aduId=row.seq, data=Message(self._database, row).read())
        response = self._call("exchangeADUs", request)
        answers = {adu.aduId: adu for adu in response.adus if adu.aduId > received}
        taken = [row for row in rows if row.seq <= response.lastADUIdReceived]
        with Draft(self._database, self._node.home.path) as draft:
            for _, adu in sorted(answers.items()):
                draft.add(Outgoing(adu.data))
            if answers or taken:
                self._database.write(commit)
        if rows and not taken:
            raise ContactError(f"it has not taken message {rows[0].seq}.")

    def _destination(self, client: str, tx: Transaction) -> Destination | None:
        try:
            return self._node.destination(client, self._app, tx)
        except InputError:
            return None

    def _pending(self) -> list[str]:
        try:
            return list(self._call("pendingDataCheck", api.PendingDataCheckRequest()).clientId)
        except _DownError:
            raise
        except ContactError:
            return []  # An adapter that only ever answers need not implement it.

    def _call(self, name: str, request: Any) -> Any:
        method = _METHODS[name]
        try:
            call = self._channel.start(method, [request.SerializeToString()], {}, tuning.SILENCE_SECONDS)
            return parsed(method.response, next(call.responses()))
        except StatusError as error:
            status = error.status  # Its text is left out of the log: it may quote a message.
            is_down = status in (Status.UNAVAILABLE, Status.DEADLINE_EXCEEDED)
            raise (_DownError if is_down else ContactError)(f"the call ended with {status.name}.") from error

    def _warn(self, error: Error, failures: int, whose: str = "") -> None:
        if failures.bit_count() <= 1:  # Ever more rarely.
            text = "the adapter of app %s at %s failed%s: %s It is tried again; nothing is lost."
            log.warning(
                text,
                self._app,
                self._address,
                whose,
                error,
                extra={"event": "adapter_failed", "app": self._app},
            )


def _batch(rows: list[UnreadRow]) -> list[UnreadRow]:
    if rows and rows[0].size > LARGEST:
        raise InputError(
            f"message {rows[0].seq} is past an adapter's {LARGEST:,} bytes. Take it with `server recv`."
        )
    size = 0
    return [row for row in rows if (size := size + row.size) <= _BATCH_BYTES or row is rows[0]]


def _rest(failures: int) -> float:
    return min(_LONGEST_REST, 0.5 * 2.0 ** min(failures, 10))
