"""How messages get into the outbox: all of them or none, however large, and however slowly they are read.

They are first written as a *draft*, in batches, which belongs to no stream and holds no lock on the
database. One last transaction gives them their numbers.
"""

import hashlib
import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import sqlalchemy as sql
from sqlalchemy import bindparam

from adm.codec.adu import Body
from adm.messages.content import Content, Outgoing, name_of, parts
from adm.rules.streams import Span
from adm.state import outbox as waiting
from adm.state import peers
from adm.state.peers import Peer
from adm.storage.database import Database
from adm.storage.schema import bodies, outbox, outbox_adus, outgoing, seals, send_keys
from adm.storage.transaction import Transaction
from shared.errors import FullError, InputError, StorageError
from shared.pipeline import ahead
from shared.progress import Progress
from shared.rules import limits
from shared.rules.windows import random_tag
from shared.storage import access, disk, locks

T = TypeVar("T")

KEY_SECONDS = 30 * 86400

_BATCH_BYTES = 8 * 1024 * 1024
_BATCH_ROWS = 2000
_DRAFT_SPAN = 2**28  # The messages of a draft have consecutive ids, from a random start.

_FORGET_KEYS = sql.delete(send_keys).where(
    send_keys.c.stream == bindparam("of"), send_keys.c.at < bindparam("before")
)
_in_draft = sql.and_(outbox.c.id.between(bindparam("low"), bindparam("high")), outbox.c.stream.is_(None))
_NUMBER = (
    sql.update(outbox)
    .where(_in_draft)
    .values(
        stream=bindparam("into"),
        seq=outbox.c.seq + bindparam("seqs"),
        number=outbox.c.number + bindparam("seqs"),
        first=outbox.c.first + bindparam("adus"),
        last=outbox.c.last + bindparam("adus"),
        link=sql.case((outbox.c.id == bindparam("low"), bindparam("after")), else_=outbox.c.link),
    )
)


def check_app(app: str) -> None:
    if not limits.APP_NAME.fullmatch(app):
        raise InputError(
            f"{app[:120]!r} cannot name an app. Use up to 100 of A-Z, a-z, 0-9, '_', '.' and '-', "
            "and start with none of the last two."
        )


@dataclass(frozen=True, slots=True)
class Destination:
    peer: Peer
    room: int = limits.NUMBER  # The bytes that its quotas still allow.

    def check(self, size: int) -> None:
        if size > self.room:
            raise FullError(
                f"the quota of client {self.peer.client}, or of the app, has room for {max(self.room, 0):,} "
                "bytes. Nothing was queued: wait until more has been confirmed, raise the quota, or cancel "
                f"something that `ddd server queue --client {self.peer.client}` lists."
            )


def queue(
    database: Database,
    home: Path,
    receiver: Callable[[Transaction], Destination],
    app: str,
    messages: Iterable[Outgoing],
    progress: Progress | None,
    idempotency_key: str | None = None,
) -> range:
    """Returns the messages' sequence numbers, once they are on disk.

    `receiver` is asked first, so that a mistake shows at once, and again at the end, when it counts.
    """
    check_app(app)
    key = None if idempotency_key is None else _hashed(idempotency_key).hex()[:32]

    def ask(tx: Transaction) -> tuple[Destination, range | None]:
        destination = receiver(tx)
        stream = tx.one(outgoing, peer=destination.peer.id, app=app) if key else None
        earlier = tx.one(send_keys, stream=stream.id, key=key) if stream else None
        return destination, range(earlier.first_seq, earlier.last_seq + 1) if earlier else None

    def commit(tx: Transaction) -> range:
        destination, earlier = ask(tx)
        if earlier is not None:
            return earlier
        destination.check(draft.size)
        numbers = draft.commit(tx, destination.peer, app)
        if key:
            stream, now = waiting.stream_of(tx, destination.peer, app).id, time.time()
            tx.run(_FORGET_KEYS, of=stream, before=now - KEY_SECONDS)
            tx.insert(
                send_keys, stream=stream, key=key, first_seq=numbers.start, last_seq=numbers.stop - 1, at=now
            )
        return numbers

    def ask_first(tx: Transaction) -> tuple[Destination, range | None, int]:
        destination, earlier = ask(tx)
        return destination, earlier, peers.lock(tx, destination.peer).writes

    destination, earlier, form = database.read(ask_first)
    if earlier is not None:
        return earlier
    draft = Draft(database, home, form)
    return draft.write(messages, commit, progress, destination.check)


def cancel(tx: Transaction, peer: Peer, app: str, seq: int) -> bool:
    """Returns whether the message is sure not to arrive: none that a transport has whole can be recalled."""
    check_app(app)
    peers.lock(tx, peer)
    stream = tx.one(outgoing, peer=peer.id, app=app)
    if stream is None or not 0 < seq <= stream.seq:
        raise InputError(f"app {app} has sent no message {seq}. `queue` lists those that wait.")
    message = tx.one(outbox, stream=stream.id, number=seq)
    if message is None:
        raise InputError(f"message {seq} of app {app} no longer waits, so it cannot be cancelled.")
    waiting.bury(tx, peer, message.id)
    return message.last > stream.packed and not message.possible_repeat


def sweep_drafts(database: Database, home: Path) -> None:
    """Deletes the drafts of processes that died. Each living one holds the lock on its draft's file."""
    for marker in home.glob("ddd-draft-*"):
        with suppress(OSError, ValueError, StorageError):  # The next program to open this home tries again.
            low = int(marker.name.removeprefix("ddd-draft-"))
            with locks.exclusive(marker / "lock", 0) as is_dead:
                if is_dead:
                    database.write(partial(discard, low=low, high=low + _DRAFT_SPAN - 1))
            if is_dead:  # Only now: Windows deletes no file that is open.
                (marker / "lock").unlink(missing_ok=True)
                marker.rmdir()


class Draft(ExitStack):
    """A context manager. Whatever has not been committed when it ends is deleted."""

    def __init__(self, database: Database, home: Path, form: int = limits.READS) -> None:
        """`form` is the format in which they are likely to travel."""
        super().__init__()
        self._format = form
        self._database, self._home, self.size = database, home, 0
        self._start = random_tag() // _DRAFT_SPAN * _DRAFT_SPAN
        self._end = Span(seq=0, first=0, last=0, link=0, tag=0)
        self._messages: list[dict[str, Any]] = []
        self._adus: list[dict[str, Any]] = []
        self._seals: list[dict[str, Any]] = []
        self._buffered = 0
        self._has_keys = self._spilled = False

    def write(
        self,
        messages: Iterable[Outgoing],
        commit: Callable[[Transaction], T],
        progress: Progress | None = None,
        check: Callable[[int], None] = lambda _: None,
    ) -> T:
        def write_all(_: object = None) -> T:
            with self:
                for message in messages:
                    self.add(message, progress, check)
                return self._database.write(commit)

        return self._database.write(write_all) if self._database.joined else write_all()

    def add(
        self,
        message: Outgoing,
        progress: Progress | None = None,
        check: Callable[[int], None] = lambda _: None,
    ) -> None:
        """`check` is told how large the draft is going to be, and may refuse."""
        name = name_of(message)
        if message.expires_in is not None and not 0 < message.expires_in < 1e12:
            raise InputError("a message must expire after a positive number of seconds.")
        identity, size, part = self._start + self._end.seq, 0, 0
        read = _prepared(message.content, secret := waiting.new_secret(), self._format)
        if isinstance(message.content, bytes | os.PathLike):  # The caller's own file is read on its thread.
            read = ahead(read, after=2, depth=_BATCH_BYTES // limits.ADU_SIZE)
        for part, (body, seal, total) in enumerate(read):
            check(self.size + max(total, size + body.size))
            self._adus.append({"message": identity, "part": part, **_columns(body)})
            if seal:
                self._seals.append({"message": identity, "part": part, "seal": seal})
            self._buffered += body.size
            size += body.size
            if self._buffered >= _BATCH_BYTES or len(self._adus) >= _BATCH_ROWS:
                self._spill()
            if progress:
                progress("queueing", size, max(size, total))
        self.size += size
        end, now = self._end, time.time()
        self._end = Span(end.seq + 1, end.last + 1, end.last + 1 + part, end.tag, random_tag())
        columns = {"name": name, "size": size, "queued_at": now, "secret": secret}
        if message.expires_in is not None:
            columns["expires_at"] = now + message.expires_in
        if message.key is not None:
            columns["key"], self._has_keys = int.from_bytes(_hashed(message.key)[:8], signed=True), True
        self._messages.append(waiting.message_row(identity, self._end, **columns))

    def commit(self, tx: Transaction, peer: Peer, app: str) -> range:
        """Can be run again, if the transaction is rolled back."""
        end = self._end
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
            tx.update(outgoing, marked | {"size": stream.size + self.size}, id=stream.id)
        if self._has_keys:
            _supersede(tx, peer, stream.id, stream.adu)
        return range(stream.seq + 1, stream.seq + end.seq + 1)

    def share(self, tx: Transaction, app: str, receivers: Iterable[tuple[Peer, str | None]]) -> list[int]:
        """Commits its one message to each peer, under a name for each. They all have the same ADUs."""
        [message], numbers = self._messages, []
        self._write_content(tx)
        for peer, name in receivers:
            stream = waiting.stream_of(tx, peer, app)
            span = Span(stream.seq + 1, stream.adu + 1, stream.adu + self._end.last, stream.tag, random_tag())
            same = {column: message[column] for column in ("size", "queued_at", "expires_at", "key")}
            own = {"stream": stream.id, "name": name_of(Outgoing(b"", name)), "body": self._start}
            tx.insert(outbox, **waiting.message_row(random_tag(), span, **same, **own))
            marked = {"adu": span.last, "seq": span.seq, "tag": span.tag, "size": stream.size + self.size}
            tx.update(outgoing, marked, id=stream.id)
            if self._has_keys:
                _supersede(tx, peer, stream.id, stream.adu)
            numbers.append(span.seq)
        if numbers:
            tx.insert(bodies, id=self._start, holders=len(numbers), secret=message["secret"])
        else:
            waiting.drop_content(tx, [self._start])
        return numbers

    def _spill(self) -> None:
        if not (self._spilled or self._database.joined):  # A commit that has it all leaves no draft behind.
            marker = self._home / f"ddd-draft-{self._start}"
            self.callback(sweep_drafts, self._database, self._home)
            with disk.explained(f"write in {self._home}"):
                access.make_folder(marker)
            self.enter_context(locks.exclusive(marker / "lock"))
            self._spilled = True
        self._database.write(self._write)
        self._adus, self._seals, self._messages, self._buffered = [], [], [], 0

    def _write(self, tx: Transaction) -> None:
        self._write_content(tx)
        tx.insert_all(outbox, self._messages)

    def _write_content(self, tx: Transaction) -> None:
        tx.insert_all(outbox_adus, self._adus)
        tx.insert_all(seals, self._seals)


def _prepared(content: Content, secret: bytes, form: int) -> Iterator[tuple[Body, bytes | None, int]]:
    """A bare ADU gets what that format needs while it is at hand, so that no contact has to wait for it."""
    for part, (data, total) in enumerate(parts(content)):
        body, seal = Body.of(data, form), None
        if body.is_bare and form > 1:
            from adm.codec import pieces  # With its cipher, which a short message has no use for.

            seal = pieces.bare_seal(secret, part, body)
        yield body, seal, total


def _hashed(key: str) -> bytes:
    return hashlib.sha256(key.encode(errors="surrogatepass")).digest()


def _columns(body: Body) -> dict[str, Any]:
    return {name: getattr(body, name) for name in Body.__slots__}


def discard(tx: Transaction, low: int = 0, high: int = limits.NUMBER) -> None:
    """Deletes what is left of drafts among those ids."""
    for table in (outbox_adus, seals):
        queued = sql.select(outbox.c.id).where(outbox.c.id == table.c.message, outbox.c.stream.is_not(None))
        shared = sql.select(bodies.c.id).where(bodies.c.id == table.c.message)
        tx.run(
            sql.delete(table).where(table.c.message.between(low, high), ~queued.exists(), ~shared.exists())
        )
    tx.run(sql.delete(outbox).where(_in_draft), low=low, high=high)


def _supersede(tx: Transaction, peer: Peer, stream: int, since: int) -> None:
    later = outbox.alias()
    outdated = sql.select(outbox.c.id).join(later, later.c.key == outbox.c.key).distinct()
    outdated = outdated.where(outbox.c.stream == stream, later.c.stream == stream, later.c.last > since)
    for message in tx.run(outdated.where(later.c.last > outbox.c.last)).scalars():
        waiting.bury(tx, peer, message, unless_costly=True)
