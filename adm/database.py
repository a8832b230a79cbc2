"""Transactions, and the few shapes of statement that most of the code needs."""

import random
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

import sqlalchemy as sql
from sqlalchemy import Row, Table, exc

from adm import engines, schema
from adm.engines import ConflictError, GoneError
from shared.errors import StorageError

T = TypeVar("T")

_CONFLICT_SECONDS = 60.0
_GONE_SECONDS = 10.0  # Enough for a restart, or for a cluster to do without a node.


class Transaction:
    """Keyword arguments name columns that must equal them. Statements are built once and kept."""

    def __init__(self, connection: sql.Connection, *, locks: bool = False) -> None:
        self.connection, self._locks = connection, locks
        self.is_committing = False

    def run(self, statement: sql.Executable, **values: Any) -> Any:
        """Returns SQLAlchemy's result, whose type is spelt differently in each of its versions."""
        return self.connection.execute(statement, values)

    def all(self, table: Table, **where: Any) -> Sequence[Row[Any]]:
        return self.connection.execute(_select(table, tuple(where)), _prefixed(where)).all()

    def one(self, table: Table, **where: Any) -> Row[Any] | None:
        return self.connection.execute(_select(table, tuple(where)), _prefixed(where)).first()

    def lock(self, table: Table, **where: Any) -> Row[Any]:
        """Reads a row that must exist. In a write, keeps other writers off it until the transaction ends."""
        if self._locks and "turn" in table.c and self.connection.info["is_galera"]:
            self.connection.execute(_take_turn(table, tuple(where)), _prefixed(where))
        return self.connection.execute(_select(table, tuple(where), lock=self._locks), _prefixed(where)).one()

    def insert(self, table: Table, **values: Any) -> Any:
        """Returns the new row's key."""
        key = self.connection.execute(_insert(table), values).inserted_primary_key
        return key[0] if key else None

    def insert_all(self, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
        if rows:
            self.connection.execute(_insert(table), rows)

    def update(self, table: Table, values: Mapping[str, Any], **where: Any) -> int:
        return self.connection.execute(_update(table, tuple(where)), {**values, **_prefixed(where)}).rowcount

    def put(self, table: Table, values: Mapping[str, Any], **key: Any) -> None:
        if not self.update(table, values, **key):
            self.insert(table, **values, **key)

    def delete(self, table: Table, **where: Any) -> int:
        return self.connection.execute(_delete(table, tuple(where)), _prefixed(where)).rowcount


class Database:
    """Safe to share between threads, and between processes."""

    def __init__(self, location: Path | str) -> None:
        """`location` is an SQLite file or a URL. The database is made or migrated as needed."""
        url = engines.parse_url(location)
        self.name, self.is_embedded = engines.name_of(url), url.get_backend_name() == "sqlite"
        # SQLite has one writer, and makes the others poll. Threads can do better: they queue.
        self._writer: AbstractContextManager[object] = threading.Lock() if self.is_embedded else nullcontext()
        self._engine = engines.sqlite(url) if self.is_embedded else engines.mysql(url)
        self._changed, self.commits = threading.Condition(), 0
        self._patience = 0.0  # A wrong address should show at once.
        try:
            self._migrate()
        except BaseException:
            self.close()
            raise
        self._patience = _GONE_SECONDS

    def close(self) -> None:
        self._engine.dispose()

    def read(self, work: Callable[[Transaction], T]) -> T:
        """`work` sees one snapshot. It is run again if the connection breaks."""
        return self._retried(self.reading, work, repeatable=True)

    def write(self, work: Callable[[Transaction], T]) -> T:
        """On disk once it returns. `work` may be run several times, so it changes nothing but the database.

        It never waits for a peer or a user. If the connection breaks during the commit, nobody can tell
        whether that was made, and a StorageError says so.
        """
        return self._retried(self.writing, work, repeatable=False)

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        """One attempt. Code that runs at the server uses `read`."""
        snapshot = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
        with self._transaction("BEGIN" if self.is_embedded else snapshot, locks=False) as tx:
            yield tx

    @contextmanager
    def writing(self) -> Iterator[Transaction]:
        """One attempt, which is all that SQLite needs. Code that runs at the server uses `write`."""
        begin = "BEGIN IMMEDIATE" if self.is_embedded else "BEGIN"
        with self._writer, self._transaction(begin, locks=not self.is_embedded) as tx:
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
    def _transaction(self, begin: str, *, locks: bool) -> Iterator[Transaction]:
        try:
            with self._engine.begin() as connection:
                connection.exec_driver_sql(begin)
                yield (tx := Transaction(connection, locks=locks))
                tx.is_committing = True
        except exc.DBAPIError as error:
            raise engines.explain(error, self.name) from error
        except exc.TimeoutError as error:
            raise GoneError(f"cannot use the database {self.name}: it has stopped answering.") from error

    def _migrate(self) -> None:
        def revision(tx: Transaction) -> Any:
            if self._engine.dialect.has_table(tx.connection, "alembic_version"):
                return tx.run(sql.text("SELECT version_num FROM alembic_version")).scalar()
            return None

        found = self.read(revision)
        if found == schema.REVISION:
            return
        if found is not None and found > schema.REVISION:
            raise StorageError(f"the database {self.name} was made by a later version. Update DDD.")
        from adm import migrations  # Alembic takes longer to import than most commands take to run.

        self.write(lambda tx: migrations.upgrade(tx.connection))


def _prefixed(where: Mapping[str, Any]) -> dict[str, Any]:
    return {f"where_{column}": value for column, value in where.items()}


def _equal(table: Table, columns: tuple[str, ...]) -> list[sql.ColumnElement[bool]]:
    return [table.c[column] == sql.bindparam(f"where_{column}") for column in columns]


@cache
def _select(table: Table, columns: tuple[str, ...], *, lock: bool = False) -> sql.Executable:
    statement = sql.select(table).where(*_equal(table, columns)).order_by(*table.primary_key)
    return statement.with_for_update() if lock else statement


@cache
def _insert(table: Table) -> sql.Executable:
    return sql.insert(table)


@cache
def _update(table: Table, columns: tuple[str, ...]) -> sql.Executable:
    return sql.update(table).where(*_equal(table, columns))


@cache
def _take_turn(table: Table, columns: tuple[str, ...]) -> sql.Executable:
    return sql.update(table).where(*_equal(table, columns)).values(turn=table.c.turn + 1)


@cache
def _delete(table: Table, columns: tuple[str, ...]) -> sql.Executable:
    return sql.delete(table).where(*_equal(table, columns))
