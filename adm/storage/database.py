"""A database, and how transactions on it begin, end and are run again."""

import os
import random
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import exc

from adm.storage import engines, schema
from adm.storage.engines import ConflictError, GoneError
from adm.storage.transaction import Transaction
from shared.errors import ReplacedError, StorageError
from shared.storage import disk

T = TypeVar("T")

_BATCH = 100
_CONFLICT_SECONDS = 60.0
_GONE_SECONDS = 10.0  # Enough for a restart, or for a cluster to do without a node.


class _SpoiltError(Exception):
    pass


class Database:
    """Safe to share between threads, and between processes."""

    def __init__(self, location: Path | str, if_damaged: str = "") -> None:
        """`location` is an SQLite file or a URL. The database is made or migrated as needed.

        `if_damaged` is the advice that an error then gives.
        """
        self._if_damaged = if_damaged
        self._file_id: int | None = None
        url = engines.parse_url(location)
        self.name, self.is_embedded = engines.name_of(url), url.get_backend_name() == "sqlite"
        # SQLite has one writer, and makes the others poll. Threads can do better: they queue.
        self._writer: AbstractContextManager[object] = threading.Lock() if self.is_embedded else nullcontext()
        self._engine = engines.sqlite(url) if self.is_embedded else engines.mysql(url)
        self._changed, self.commits = threading.Condition(), 0
        self._local = threading.local()
        self._one_batch = threading.Lock()  # They are bound by Python, so two at once would only slow both.
        self._patience = 0.0  # A wrong address should show at once.
        try:
            self._migrate()
            if self.is_embedded:
                self._trim()
        except BaseException:
            self.close()
            raise
        self._patience = _GONE_SECONDS

    def close(self) -> None:
        self._engine.dispose()
        self._file_id = None

    def damage(self) -> StorageError:
        return engines.damage(self.name, self._if_damaged)

    def read(self, work: Callable[[Transaction], T]) -> T:
        """`work` sees one snapshot. It is run again if the connection breaks."""
        if joined := self.joined:
            return work(joined)
        return self._retried(self.reading, work, repeatable=True)

    def write(self, work: Callable[[Transaction], T]) -> T:
        """On disk once it returns. `work` may be run several times, so it changes nothing but the database.

        It never waits for a peer or a user. If the connection breaks during the commit, nobody can tell
        whether that was made, and a StorageError says so.
        """
        if joined := self.joined:
            return joined.within(work)
        return self._retried(self.writing, work, repeatable=False)

    @property
    def joined(self) -> Transaction | None:
        return getattr(self._local, "joined", None)

    @contextmanager
    def joining(self, tx: Transaction) -> Iterator[None]:
        """Meanwhile, this thread's reads and writes are part of `tx`."""
        before, self._local.joined = self.joined, tx
        try:
            yield
        finally:
            self._local.joined = before

    def together(self, jobs: Sequence[tuple[str, Callable[[], T]]]) -> list[T]:
        """Does a short job for each of several clients, with all of their reads and writes in one commit.

        If one of those writes fails, all is undone, and that job ends up being done by itself.
        """
        from adm.storage.batch import Batch

        def work(batch: Transaction) -> list[T]:
            assert isinstance(batch, Batch)
            batch.hold([client for client, _ in jobs])
            results = []
            with self.joining(batch):
                for _, job in jobs:
                    results.append(job())
                    if batch.is_spoilt:
                        raise _SpoiltError
            return results

        if len(jobs) <= 1:
            return [job() for _, job in jobs]
        if len(jobs) <= _BATCH:
            with self._one_batch, suppress(_SpoiltError):
                return self._retried(lambda: self.writing(Batch), work, repeatable=False)
        half = min(_BATCH, len(jobs) // 2)
        return [each for at in range(0, len(jobs), half) for each in self.together(jobs[at : at + half])]

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        """One attempt. Code that runs at the server uses `read`."""
        if joined := self.joined:
            yield joined
            return
        snapshot = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
        with self._transaction("BEGIN" if self.is_embedded else snapshot, Transaction, locks=False) as tx:
            yield tx

    @contextmanager
    def writing(self, kind: type[Transaction] = Transaction) -> Iterator[Transaction]:
        """One attempt, which is all that SQLite needs. Code that runs at the server uses `write`."""
        if self.joined:
            raise RuntimeError("this cannot be done inside a store's `read` or `write`")
        begin = "BEGIN IMMEDIATE" if self.is_embedded else "BEGIN"
        with self._writer, self._transaction(begin, kind, locks=not self.is_embedded) as tx:
            tx.may_write = True
            yield tx
        with self._changed:
            self.commits += 1
            self._changed.notify_all()

    def wait(self, commits: int, seconds: float) -> None:
        """Until this process has made more than that many commits. Another's are seen only by looking."""
        with self._changed:
            self._changed.wait_for(lambda: self.commits != commits, seconds)

    def _retried(
        self,
        transaction: Callable[[], AbstractContextManager[Transaction]],
        work: Callable[[Transaction], T],
        *,
        repeatable: bool,
    ) -> T:
        started = time.monotonic()
        for attempt in count():
            tx = None
            try:
                with transaction() as tx:
                    return work(tx)
            except (ConflictError, GoneError) as error:
                is_gone = isinstance(error, GoneError)
                if is_gone and tx and tx.is_committing and not repeatable:
                    raise StorageError(f"{error} The last change may or may not have been made.") from error
                if time.monotonic() - started >= (self._patience if is_gone else _CONFLICT_SECONDS):
                    raise
                if is_gone:
                    self._engine.dispose()  # The other idle connections have gone the same way.
            time.sleep(random.uniform(0, min(1, 0.005 * 2 ** min(attempt, 10))))
        raise AssertionError

    @contextmanager
    def _transaction(self, begin: str, kind: type[Transaction], *, locks: bool) -> Iterator[Transaction]:
        if self.is_embedded:
            self._check_file()
        try:
            with self._engine.begin() as connection:
                tx = kind(connection, locks=locks)
                try:
                    tx.command(begin)
                    yield tx
                    tx.finish()
                except self._engine.dialect.loaded_dbapi.Error as error:
                    explained = engines.explain(error, self.name, self._if_damaged)
                    if isinstance(explained, GoneError):
                        connection.invalidate()
                    raise explained from error
        except exc.DBAPIError as error:
            raise engines.explain(error.orig, self.name, self._if_damaged) from error
        except exc.TimeoutError as error:
            raise GoneError(f"cannot use the database {self.name}: it has stopped answering.") from error

    def _check_file(self) -> None:
        """An open connection would go on reading a file that is no longer the home's."""
        with disk.explained(f"open {self.name}"), suppress(FileNotFoundError):
            found = os.stat(self.name).st_ino  # noqa: PTH116 (paths are slow to make)
            if self._file_id in (None, found) or sys.platform == "win32":  # It replaces no open file.
                self._file_id = found
                return
        raise ReplacedError(f"{self.name} was deleted or replaced while in use. Start this program again.")

    def _migrate(self) -> None:
        def revision(tx: Transaction) -> Any:
            if not self._engine.dialect.has_table(tx.connection, "alembic_version"):
                return None
            # SQLite would fill a page that is cut short with zeros, and say nothing.
            if self.is_embedded and Path(self.name).stat().st_size % tx.command("PRAGMA page_size"):
                raise self.damage()
            return tx.command("SELECT version_num FROM alembic_version")

        found = self.read(revision)
        if found == schema.REVISION:
            return
        if found is not None and found > schema.REVISION:
            raise StorageError(f"the database {self.name} was made by a later version. Update DDD.")
        from adm.storage import migrations  # Alembic takes longer to import than most commands take to run.

        self.write(lambda tx: migrations.upgrade(tx.connection))

    def _trim(self) -> None:
        """SQLite shortens its file after a commit. A crash just before would leave deleted data in it."""

        def has_tail(tx: Transaction) -> bool:
            used: int = tx.command("PRAGMA page_count") * tx.command("PRAGMA page_size")
            return Path(self.name).stat().st_size > used

        def free_a_page(tx: Transaction) -> None:
            tx.command("CREATE TABLE trimming (nothing_kept)")
            tx.command("DROP TABLE trimming")

        with suppress(StorageError):  # A full or locked disk can still be read.
            if self.read(has_tail):
                self.write(free_a_page)
