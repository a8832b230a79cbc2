"""How messages get into the outbox: all of them or none, however large, and however slowly they are read.

They are first written as a *draft*, in batches, which belongs to no stream and holds no lock on the
database. One last transaction gives them their numbers.
"""

import hashlib
import io
import os
import stat
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import sqlalchemy as sql
from sqlalchemy import bindparam

from adm import outbox as waiting
from adm import peers
from adm.adu import Body
from adm.database import Database, Transaction
from adm.peers import Peer
from adm.schema import outbox, outbox_adus, outgoing
from adm.streams import Kind, Span
from shared import disk, limits
from shared.errors import InputError, StorageError
from shared.progress import Progress
from shared.windows import random_tag

Content: TypeAlias = bytes | os.PathLike[str] | BinaryIO

_BATCH_BYTES = 8 * 1024 * 1024
_BATCH_ROWS = 2000
_DRAFT_SPAN = 2**28  # The messages of a draft have consecutive ids, from a random start.

_in_draft = sql.and_(outbox.c.id.between(bindparam("low"), bindparam("high")), outbox.c.stream.is_(None))
_NUMBER = (
    sql.update(outbox)
    .where(_in_draft)
    .values(
        stream=bindparam("into"),
        seq=outbox.c.seq + bindparam("seqs"),
        first=outbox.c.first + bindparam("adus"),
        last=outbox.c.last + bindparam("adus"),
        link=sql.case((outbox.c.id == bindparam("low"), bindparam("after")), else_=outbox.c.link),
    )
)


@dataclass(frozen=True, slots=True)
class Outgoing:
    """A message to send."""

    content: Content
    """Bytes, the path of a file, or a binary file that is open for reading."""
    name: str | None = None
    """What the receiver's file is called. For a path, its last part by default."""
    key: str | None = None
    """Supersedes the app's earlier message with the same key, if that still waits."""
    expires_in: float | None = None
    """Seconds, by this end's clock, after which the message is no longer sent."""


def check_app(app: str) -> None:
    if not limits.APP_NAME.fullmatch(app):
        raise InputError(
            f"{app[:120]!r} cannot name an app. Use up to 100 of A-Z, a-z, 0-9, '_', '.' and '-', "
            "and start with none of the last two."
        )


def queue(
    database: Database,
    home: Path,
    receiver: Callable[[Transaction], Peer],
    app: str,
    messages: Iterable[Outgoing],
    progress: Progress | None,
) -> range:
    """Returns the messages' sequence numbers, once they are on disk.

    `receiver` is asked first, so that a mistake shows at once, and again at the end, when it counts.
    """
    check_app(app)
    with database.reading() as tx:
        receiver(tx)
    with ExitStack() as stack:
        draft = _Draft(database, home, stack)
        for message in messages:
            draft.add(message, progress)
        return draft.commit(receiver, app)


def cancel(tx: Transaction, peer: Peer, app: str, seq: int) -> bool:
    """Returns whether the message is sure not to arrive: none that a transport has whole can be recalled."""
    peers.lock(tx, peer)
    stream = tx.one(outgoing, peer=peer.id, app=app)
    if stream is None or not 0 < seq <= stream.seq:
        raise InputError(f"app {app} has sent no message {seq}. The status lists those that wait.")
    message = next((row for row in tx.all(outbox, stream=stream.id, seq=seq) if row.kind != Kind.GAP), None)
    if message is None:
        raise InputError(f"message {seq} of app {app} no longer waits, so it cannot be cancelled.")
    waiting.bury(tx, peer, message.id)
    return message.last > stream.packed and not message.possible_repeat


def sweep_drafts(database: Database, home: Path) -> None:
    """Deletes the drafts of processes that died. Each living one holds the lock on its draft's file."""
    for marker in home.glob("ddd-draft-*"):
        from filelock import FileLock

        with suppress(OSError, ValueError), FileLock(f"{marker}/lock", timeout=0):
            _discard(database, int(marker.name.removeprefix("ddd-draft-")))
            (marker / "lock").unlink(missing_ok=True)
            marker.rmdir()


class _Draft:
    def __init__(self, database: Database, home: Path, stack: ExitStack) -> None:
        self._database, self._home, self._stack = database, home, stack
        self._start = random_tag() // _DRAFT_SPAN * _DRAFT_SPAN
        self._end = Span(seq=0, first=0, last=0, link=0, tag=0)
        self._messages: list[dict[str, Any]] = []
        self._adus: list[dict[str, Any]] = []
        self._buffered = 0
        self._has_keys = self._spilled = False

    def add(self, message: Outgoing, progress: Progress | None) -> None:
        name = _name_of(message)
        if message.expires_in is not None and not 0 < message.expires_in < 1e12:
            raise InputError("a message must expire after a positive number of seconds.")
        identity, size, part = self._start + self._end.seq, 0, 0
        for part, (content, total) in enumerate(_parts(message.content)):
            self._adus.append({"message": identity, "part": part, **_columns(Body.of(content))})
            self._buffered += len(content)
            size += len(content)
            if self._buffered >= _BATCH_BYTES or len(self._adus) >= _BATCH_ROWS:
                self._spill()
            if progress:
                progress("queueing", size, max(size, total))
        end, now = self._end, time.time()
        self._end = Span(end.seq + 1, end.last + 1, end.last + 1 + part, end.tag, random_tag())
        columns = {"name": name, "size": size, "queued_at": now}
        if message.expires_in is not None:
            columns["expires_at"] = now + message.expires_in
        if message.key is not None:
            digest = hashlib.sha256(message.key.encode(errors="surrogatepass")).digest()
            columns["key"], self._has_keys = int.from_bytes(digest[:8], signed=True), True
        self._messages.append(waiting.message_row(identity, self._end, **columns))

    def commit(self, receiver: Callable[[Transaction], Peer], app: str) -> range:
        end = self._end
        with self._database.writing() as tx:
            peer = receiver(tx)
            peers.lock(tx, peer)
            stream = waiting.stream_of(tx, peer, app)
            if end.seq:
                self._write(tx)
                span = {"low": self._start, "high": self._start + end.seq - 1}
                moved = tx.run(
                    _NUMBER, **span, into=stream.id, seqs=stream.seq, adus=stream.adu, after=stream.tag
                )
                if moved.rowcount != end.seq:
                    raise StorageError("the database changed under this send. Nothing was queued: try again.")
                marked = {"adu": stream.adu + end.last, "seq": stream.seq + end.seq, "tag": end.tag}
                tx.update(outgoing, marked, id=stream.id)
            if self._has_keys:
                _supersede(tx, peer, stream.id, stream.adu)
        return range(stream.seq + 1, stream.seq + end.seq + 1)

    def _spill(self) -> None:
        if not self._spilled:
            from filelock import FileLock

            marker = self._home / f"ddd-draft-{self._start}"
            self._stack.callback(self._sweep)
            with disk.explained(f"write in {self._home}"):
                self._stack.enter_context(FileLock(marker / "lock", mode=0o600))
            self._spilled = True
        with self._database.writing() as tx:
            self._write(tx)

    def _sweep(self) -> None:
        with suppress(StorageError):  # The next program to open this home will.
            sweep_drafts(self._database, self._home)

    def _write(self, tx: Transaction) -> None:
        tx.insert_all(outbox_adus, self._adus)
        tx.insert_all(outbox, self._messages)
        self._adus, self._messages, self._buffered = [], [], 0


def _columns(body: Body) -> dict[str, Any]:
    return {name: getattr(body, name) for name in Body.__slots__}


def _discard(database: Database, low: int) -> None:
    high = low + _DRAFT_SPAN - 1
    queued = sql.select(outbox.c.id).where(outbox.c.id.between(low, high), outbox.c.stream.is_not(None))
    drafted = outbox_adus.c.message.between(low, high), outbox_adus.c.message.not_in(queued)
    with database.writing() as tx:
        tx.run(sql.delete(outbox_adus).where(*drafted))
        tx.run(sql.delete(outbox).where(_in_draft), low=low, high=high)


def _supersede(tx: Transaction, peer: Peer, stream: int, since: int) -> None:
    later = outbox.alias()
    outdated = sql.select(outbox.c.id).join(later, later.c.key == outbox.c.key).distinct()
    outdated = outdated.where(outbox.c.stream == stream, later.c.stream == stream, later.c.last > since)
    for message in tx.run(outdated.where(later.c.last > outbox.c.last)).scalars().all():
        waiting.bury(tx, peer, message)


def _name_of(message: Outgoing) -> str | None:
    name = message.name
    if name is None and isinstance(message.content, os.PathLike):
        name = Path(message.content).name
    if name is None:
        return None
    name = "".join("\ufffd" if "\ud800" <= c <= "\udfff" else c for c in name)  # Bytes that were not UTF-8.
    if len(name.encode()) > limits.NAME_SIZE:
        raise InputError(f"a message's name can have {limits.NAME_SIZE} bytes at most. Nothing was queued.")
    return name


def _parts(content: Content) -> Iterator[tuple[bytes, int]]:
    """Each ADU's bytes, with the size of the whole where that is known. An empty message has one ADU."""
    if isinstance(content, str | io.TextIOBase):
        raise TypeError("a message is bytes, a pathlib.Path or a binary file; encode text first")
    with ExitStack() as stack:
        try:
            file, total = _open(content, stack)
            part = _fill(file)
            yield part, total
            while len(part) == limits.ADU_SIZE and (part := _fill(file)):
                yield part, total
        except OSError as error:
            what = os.fspath(content) if isinstance(content, os.PathLike) else "the message"
            cause = (error.strerror or str(error)).lower()
            raise InputError(f"cannot read {what}: {cause}. Nothing was queued.") from error


def _open(content: Content, stack: ExitStack) -> tuple[BinaryIO, int]:
    if isinstance(content, bytes | bytearray | memoryview):
        return io.BytesIO(content), len(content)
    file = stack.enter_context(Path(content).open("rb")) if isinstance(content, os.PathLike) else content  # noqa: SIM115
    try:
        status = os.fstat(file.fileno())
    except (OSError, AttributeError, ValueError):  # It is no real file.
        return file, 0
    return file, status.st_size if stat.S_ISREG(status.st_mode) else 0


def _fill(file: BinaryIO) -> bytes:
    """A pipe or a socket may give less than was asked for, and still have more."""
    part = file.read(limits.ADU_SIZE)
    while part and len(part) < limits.ADU_SIZE and (more := file.read(limits.ADU_SIZE - len(part))):
        part += more
    return part
