"""Passes messages between the database and the adapters.

Each app has a thread, and of several servers only one dials it. An adapter's answer, the note of its last id
and the acknowledgement of what it has taken are one commit. So a crash can only make it get the same ADUs
again, under the same ids. A message that is too large for it is set aside, and the later ones go on.
"""

import logging
import re
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from tempfile import SpooledTemporaryFile
from typing import BinaryIO, cast

from adm.messages.content import Outgoing
from adm.messages.cursor import UnreadRow
from adm.messages.message import Message
from adm.messages.queueing import Destination, Draft
from adm.state import inbox as arrived
from adm.state import peers
from adm.storage.schema import AppRow, adapter_marks, apps
from adm.storage.transaction import Transaction
from bundle_server.node import Node
from bundle_server.records import adapters, listeners, registry
from bundle_server.records.adapters import Place
from bundle_server.records.listeners import POLL_SECONDS, Listener
from bundle_server.services.adapters import wire
from bundle_server.services.adapters.certificate import identity_of
from bundle_server.services.adapters.link import CancelledError, DownError, Link, TooLargeError
from shared.contact import one_line
from shared.errors import ContactError, Error, InputError, StorageError
from shared.storage import disk
from shared.text.figures import counted

log = logging.getLogger("ddd")

_BATCH_BYTES = 3 * 1024 * 1024  # Unless told otherwise, gRPC servers take 4 MiB.
_ADU_BYTES = 24  # Its id and lengths.
_LARGEST_CALL = 2**31 - 1  # Protobuf's limit.
_ASK_SECONDS = 1.0
_GREETING_SECONDS = 5.0
_LONGEST_REST = 60.0
_TOLD = 5


class Adapters:
    """Keeps one thread running for each adapter in the database."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._running: dict[tuple[str, str | None], tuple[threading.Thread, threading.Event]] = {}

    def follow(self) -> None:
        rows = self._node.database.read(lambda tx: tx.all(apps))
        wanted = {(row.app, row.token): row for row in rows if row.adapter}  # `app add` changes the token.
        for gone in self._running.keys() - wanted.keys():
            self._running.pop(gone)[1].set()
        for new in wanted.keys() - self._running.keys():
            stop = threading.Event()
            thread = threading.Thread(target=_Dialler(self._node, wanted[new], stop).run, daemon=True)
            self._running[new] = thread, stop
            thread.start()

    def close(self) -> None:
        for _, stop in self._running.values():
            stop.set()
        for thread, _ in self._running.values():
            thread.join(2)


def greet(node: Node, app: str) -> None:
    """Connects once, for whoever has just added the app: it pins the key, or warns of what is wrong."""
    row = node.database.read(lambda tx: tx.lock(apps, app=app))
    if Place.parse(str(row.adapter)).is_tls:  # For the adapter's operator. We never read it.
        file = node.home.file("ddd-adapter.pem")
        disk.write_whole(file, [identity_of(node.keys).certificate.encode()])
        log.info("the certificate that this server shows to adapters is in %s.", file)
    try:
        with closing(_link_to(node, row, threading.Event(), is_greeting=True)) as link:
            link.open()
    except ContactError as error:
        log.warning("the adapter at %s failed: %s A running server keeps trying it.", row.adapter, error)


def _link_to(node: Node, row: AppRow, stop: threading.Event, *, is_greeting: bool = False) -> Link:
    def check(key: str) -> None:
        pinned = node.database.read(lambda tx: adapters.noted(tx, row, "key"))
        if pinned is None or is_greeting:  # The operator is told, though a running server pinned it first.
            pinned = node.database.write(lambda tx: adapters.pin(tx, row, key))
            text = "the adapter of app %s has the key %s. From now on, no other is trusted."
            log.info(text, row.app, pinned, extra={"event": "adapter_pinned", "app": row.app})
        if pinned != key:
            raise DownError(
                f"its key has changed, to {key}. If that is meant, run "
                f"`ddd server app add {row.app} --adapter {row.adapter}` again."
            )

    patience = _GREETING_SECONDS if is_greeting else None
    return Link(Place.parse(str(row.adapter)), identity_of(node.keys), check, stop, patience)


def _is_no_id(client: str) -> bool:
    return not re.fullmatch("[a-z2-7]{32}", client)


@dataclass(frozen=True, slots=True)
class _Failure:
    cause: str = ""
    count: int = 0
    retry_at: float = 0.0


class _Dialler:
    def __init__(self, node: Node, row: AppRow, stop: threading.Event) -> None:
        self._node, self._database = node, node.database
        self._row, self._app, self._stop = row, row.app, stop
        self._link = _link_to(node, row, stop)
        self._batch_bytes = _BATCH_BYTES
        self._down = _Failure()
        self._resting: dict[str, _Failure] = {}  # The clients that it fails on.

    def run(self) -> None:
        while not self._stop.is_set():
            try:
                with closing(self._link):
                    self._pending()  # Only an adapter that answers is worth a transport's waiting.
                    self._serve()
            except Error as error:
                self._down = self._failed(self._down, f"failed: {error}")
                with suppress(StorageError):
                    if not self._database.read(self._is_dialled):  # By a server that does reach it.
                        self._tell(self._down.cause)
                self._stop.wait(self._down.retry_at - time.monotonic())

    def _serve(self) -> None:
        with Listener(self._database, self._app) as listener:
            asked_at, after = 0.0, 0
            while not self._stop.is_set():
                commits, started = self._database.commits, time.monotonic()
                if not self._is_ours(listener.id):
                    self._stop.wait(_ASK_SECONDS)
                    continue
                firsts = self._database.read(partial(adapters.firsts, app=self._app, after=after))
                due: dict[str, int | None] = {row.client: row.stream for row in firsts}
                after = firsts[-1].stream if len(firsts) == adapters.FIRSTS else 0
                if asks := started - asked_at >= _ASK_SECONDS:
                    asked_at, due = started, dict.fromkeys(self._pending()) | due
                for client, stream in due.items():
                    if self._resting.get(client, _Failure()).retry_at <= started and not self._stop.is_set():
                        self._try(client, stream)
                self._down = _Failure()
                if asks:
                    self._review(started)
                self._database.wait(commits, POLL_SECONDS)

    def _is_dialled(self, tx: Transaction) -> bool:
        return tx.lock(apps, app=self._app).driver in listeners.living(tx, self._app)

    def _is_ours(self, listener: int) -> bool:
        if self._database.read(lambda tx: tx.lock(apps, app=self._app).driver) == listener:
            return True
        return not self._database.read(self._is_dialled) and self._database.write(
            lambda tx: not self._is_dialled(tx) and bool(tx.update(apps, {"driver": listener}, app=self._app))
        )

    def _try(self, client: str, stream: int | None) -> None:
        """A client that the adapter fails on rests alone."""
        try:
            self._hand_over(client, stream)
            self._resting.pop(client, None)
        except StorageError:
            raise
        except Error as error:
            cause = f"failed for client {client[:32]!r}: {one_line(str(error))}"
            self._resting[client] = self._failed(self._resting.get(client, _Failure()), cause)
            if isinstance(error, DownError):
                self._pending()  # Raises if it is down for everybody.

    def _hand_over(self, client: str, stream: int | None) -> None:
        rows = self._database.read(lambda tx: adapters.waiting(tx, self._app, stream)) if stream else []
        size = 0
        rows = [r for r in rows if (size := size + r.size + _ADU_BYTES) <= self._batch_bytes or r is rows[0]]
        try:
            self._exchange(client, rows)
        except TooLargeError:
            self._exchange(client, [])  # Raises, unless it is our messages that were too much.
            if len(rows) > 1:
                self._batch_bytes = sum(row.size + _ADU_BYTES for row in rows) // 2
            elif rows:
                self._set_aside(rows[0])

    def _set_aside(self, row: UnreadRow) -> None:
        if self._database.write(lambda tx: adapters.set_aside(tx, row)):
            extra = {"event": "adapter_refused", "app": self._app, "client": row.client}
            log.warning("%s", adapters.too_large(row), extra=extra)

    def _exchange(self, client: str, rows: list[UnreadRow]) -> None:
        def prepare(tx: Transaction) -> tuple[peers.Peer, int]:
            peer = registry.known_client(tx, client, even_revoked=True)
            mark = tx.one(adapter_marks, app=self._app, peer=peer.id)
            return peer, mark.received if mark else 0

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

        peer, received = self._database.read(prepare)
        # An adapter may not keep its answers, so once it has been called they are taken, whatever their size.
        if destination := self._database.read(partial(self._destination, client)):
            destination.check(1)
        request = wire.Request(client, received, [Message(self._database, row) for row in rows])
        with (
            self._call("exchangeADUs", request.size, request) as response,
            Draft(self._database, self._node.home.path) as draft,
        ):
            adus, last = wire.response(response)
            answers = sorted(number for number in adus if number > received)
            taken = [row for row in rows if row.seq <= last]
            for number in answers:
                draft.add(Outgoing(cast(BinaryIO, adus[number])))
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
            with self._call("pendingDataCheck", 0, []) as response:
                return wire.pending(response)
        except DownError:
            raise
        except ContactError:
            return []  # An adapter that only ever answers need not implement it.

    @contextmanager
    def _call(self, name: str, size: int, request: Iterable[bytes]) -> Iterator[wire.Part]:
        """The answer waits in a file with no name, once it is large."""

        def take(data: bytes) -> None:
            with disk.explained(keeping):  # Or the link would take the error for its own.
                file.write(data)

        def call() -> None:
            file.truncate(file.seek(0))
            self._link.call(f"/ServiceAdapterService/{name}", wire.framed(size, request), take)

        if size > _LARGEST_CALL:
            raise TooLargeError
        home = str(self._node.home.path)
        keeping = f"keep an adapter's answer in {home}"
        with disk.explained(keeping), SpooledTemporaryFile(_BATCH_BYTES, dir=home) as file:
            try:
                call()
            except CancelledError:
                try:
                    call()
                except CancelledError as error:  # Older versions of grpc-java refuse a large call so.
                    raise TooLargeError(str(error)) from error
            yield wire.unframed(file)

    def _failed(self, before: _Failure, cause: str) -> _Failure:
        if (before.count.bit_count() <= 1 or cause != before.cause) and not self._stop.is_set():
            text = "the adapter of app %s at %s %s It is tried again; nothing is lost."  # Ever more rarely.
            extra = {"event": "adapter_failed", "app": self._app}
            log.warning(text, self._app, self._row.adapter, cause, extra=extra)
        rest = min(_LONGEST_REST, 0.5 * 2.0 ** min(before.count, 10))
        return _Failure(cause, before.count + 1, time.monotonic() + rest)

    def _review(self, now: float) -> None:
        """A client whose turn has long come, and who has not been tried, has nothing left to fail on."""
        self._resting = {
            client: each for client, each in self._resting.items() if each.retry_at > now - 3 * _ASK_SECONDS
        }
        # An adapter may list clients that this server never had. They must not hide the real ones.
        causes = [self._resting[client].cause for client in sorted(self._resting, key=_is_no_id)]
        if len(causes) > _TOLD:
            causes[_TOLD:] = [f"failed for {counted(len(causes) - _TOLD, 'other client')} too."]
        self._tell("\n".join(causes))

    def _tell(self, trouble: str) -> None:
        """For the status, which another process may be asked for."""
        told = self._database.read(lambda tx: adapters.noted(tx, self._row, "trouble"))
        if (told or "") != trouble and not self._stop.is_set():
            self._database.write(lambda tx: adapters.note(tx, self._row, "trouble", trouble))
