"""Transactions, and the few shapes of statement that most of the code needs."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any

import sqlalchemy as sql
from sqlalchemy import Row, Table, exc

from adm import schema
from shared import disk
from shared.errors import DiskFullError, InputError, StorageError

_BUSY_SECONDS = 120
_CAUSES = {
    "SQLITE_BUSY": "another program has kept it locked for minutes. Stop that one and try again",
    "SQLITE_READONLY": "it is read-only. Check who owns it",
    "SQLITE_CANTOPEN": "it cannot be opened. Check its folder, who owns it, and that the disk is not full",
    "SQLITE_IOERR": "the disk is full or has failed. Mend that and try again; nothing is lost",
    "SQLITE_CORRUPT": "it is damaged. Put it back from a backup",
    "SQLITE_NOTADB": "it is damaged. Put it back from a backup",
}


class Transaction:
    """Keyword arguments name columns that must equal them. Statements are built once and kept."""

    def __init__(self, connection: sql.Connection) -> None:
        self.connection = connection

    def run(self, statement: sql.Executable, **values: Any) -> Any:
        """Returns SQLAlchemy's result, whose type is spelt differently in each of its versions."""
        return self.connection.execute(statement, values)

    def all(self, table: Table, **where: Any) -> Sequence[Row[Any]]:
        return self.connection.execute(_select(table, tuple(where)), _prefixed(where)).all()

    def one(self, table: Table, **where: Any) -> Row[Any] | None:
        return self.connection.execute(_select(table, tuple(where)), _prefixed(where)).first()

    def lock(self, table: Table, **where: Any) -> Row[Any]:
        """Reads a row that must exist, and keeps other writers off it until this transaction ends."""
        return self.connection.execute(_select(table, tuple(where), lock=True), _prefixed(where)).one()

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
        url = parse_url(location)
        self.name = str(url.database) if url.get_backend_name() == "sqlite" else url.render_as_string()
        self._embedded = url.get_backend_name() == "sqlite"
        # SQLite has one writer, and makes the others poll. Threads can do better: they queue.
        self._writer: AbstractContextManager[object] = threading.Lock() if self._embedded else nullcontext()
        if self._embedded:
            with disk.explained(f"open {self.name}"), suppress(FileExistsError):
                Path(self.name).touch(mode=0o600, exist_ok=False)
            self._engine = sql.create_engine(url, connect_args={"timeout": _BUSY_SECONDS}, max_overflow=-1)
            sql.event.listen(self._engine, "connect", _configure_sqlite)
        else:
            self._engine = sql.create_engine(
                url, pool_pre_ping=True, max_overflow=-1, isolation_level="READ COMMITTED"
            )
        try:
            self._migrate()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        with self._transaction("BEGIN") as tx:
            yield tx

    @contextmanager
    def writing(self) -> Iterator[Transaction]:
        """On disk once the block ends. Never wait for a peer or a user inside it."""
        with self._writer, self._transaction("BEGIN IMMEDIATE") as tx:
            yield tx

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[Transaction]:
        try:
            with self._engine.begin() as connection:
                if self._embedded:
                    connection.exec_driver_sql(begin)
                yield Transaction(connection)
        except exc.DBAPIError as error:
            code = "_".join(getattr(error.orig, "sqlite_errorname", "").split("_")[:2])
            if code == "SQLITE_FULL":
                raise DiskFullError(f"write to {self.name}") from error
            cause = _CAUSES.get(code) or " ".join(str(error.orig).split())
            raise StorageError(f"cannot use the database {self.name}: {cause}.") from error

    def _migrate(self) -> None:
        with self.reading() as tx:
            revision = None
            if self._engine.dialect.has_table(tx.connection, "alembic_version"):
                revision = tx.run(sql.text("SELECT version_num FROM alembic_version")).scalar()
        if revision == schema.REVISION:
            return
        if revision is not None and revision > schema.REVISION:
            raise StorageError(f"the database {self.name} was made by a later version. Update DDD.")
        from adm import migrations  # Alembic takes longer to import than most commands take to run.

        with self.writing() as tx:
            migrations.upgrade(tx.connection)


def parse_url(location: Path | str) -> sql.URL:
    if isinstance(location, Path):
        return sql.URL.create("sqlite", database=str(location))
    with suppress(exc.ArgumentError, ValueError):
        url = sql.make_url(location.strip())
        if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
            return sql.URL.create("sqlite", database=str(Path(str(url.database)).absolute()))
        if url.get_backend_name() in ("mysql", "mariadb") and url.database:
            return url.set(drivername="mysql+pymysql")
    raise InputError(
        "that is not a database URL. Write sqlite:///FILE or mysql://USER:PASSWORD@HOST/DATABASE."
    )


def _configure_sqlite(connection: Any, _: object) -> None:
    connection.isolation_level = None  # We say when a transaction begins.
    if not connection.execute("PRAGMA page_count").fetchone()[0]:
        connection.execute("PRAGMA page_size = 16384")
        connection.execute("PRAGMA auto_vacuum = FULL")  # Space goes back to the system at each commit.
    # A write-ahead log would write every ADU twice, and keep erased keys around.
    connection.execute("PRAGMA journal_mode = TRUNCATE")
    connection.execute("PRAGMA synchronous = FULL")
    # FAST zeroes deleted rows but not free pages. With auto_vacuum there are none.
    connection.execute("PRAGMA secure_delete = FAST")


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
def _delete(table: Table, columns: tuple[str, ...]) -> sql.Executable:
    return sql.delete(table).where(*_equal(table, columns))
