"""One transaction, and the few shapes of statement that most of the code needs."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any, TypeVar, cast

import sqlalchemy as sql

from adm.storage.columns import R, Table
from adm.storage.statements import Result, among, listed, prepared

T = TypeVar("T")

_LISTED = 512
_dialects: dict[object, sql.Dialect] = {}


class Transaction:
    """Keyword arguments name columns that must equal them. Statements are built once and kept."""

    def __init__(self, connection: sql.Connection, *, locks: bool = False) -> None:
        self.connection, self._locks = connection, locks
        self._cursor, self._dialect = connection.connection.cursor(), _shared(connection.dialect)
        self.is_committing = self.is_spoilt = self.may_write = False
        self._depth = 0
        self._failure: Exception | None = None  # After one, the database may have undone everything.

    def run(self, statement: sql.Executable, **values: Any) -> Result:
        return self._run(statement, values)

    def command(self, text: str, *values: Any) -> Any:
        """Plain SQL. Gives the first value of its first row, if it has any."""
        self._cursor.execute(text, values or ())
        rows = self._cursor.description and self._cursor.fetchall()
        return rows[0][0] if rows else None

    def select(self, row: type[R], statement: sql.Executable, **values: Any) -> list[R]:
        """The statement gives all the fields of `row`, and its rows are typed so."""
        return self._rows(_checked(statement, cast(type, row)), values)

    def all(self, table: Table[R], **where: Any) -> list[R]:
        return self._rows(_select(table, tuple(where)), prefixed(where))

    def one(self, table: Table[R], **where: Any) -> R | None:
        return next(iter(self._rows(_select(table, tuple(where), first=True), prefixed(where))), None)

    def lock(self, table: Table[R], **where: Any) -> R:
        """Reads a row that must exist. In a write, keeps other writers off it until the transaction ends."""
        if self._takes_turns(table):
            self._run(_take_turn(table, tuple(where)), prefixed(where))
        [row] = self._rows(_select(table, tuple(where), lock=self._locks), prefixed(where))
        return cast(R, row)

    def among(self, table: Table[R], column: str, values: Sequence[Any], *, lock: bool = False) -> list[R]:
        """The rows that have any of those values in that column, in no order."""
        return [
            row
            for page in _pages(values)
            for row in self._rows(_select_among(table.c[column], len(page), lock and self._locks), page)
        ]

    def insert(self, table: sql.Table, **values: Any) -> Any:
        """Returns the new row's id, if the database chose it."""
        return self._run(insert_into(table), values).last_id

    def insert_all(self, table: sql.Table, rows: Sequence[Mapping[str, Any]]) -> None:
        if rows:
            prepared(self._dialect, insert_into(table), tuple(rows[0])).run_many(self._cursor, rows)

    def update(self, table: sql.Table, values: Mapping[str, Any], **where: Any) -> int:
        return self._run(_update(table, tuple(where)), {**values, **prefixed(where)}).rowcount

    def put(self, table: sql.Table, values: Mapping[str, Any], **key: Any) -> None:
        if not self.update(table, values, **key):
            self.insert(table, **values, **key)

    def delete(self, table: sql.Table, **where: Any) -> int:
        return self._run(delete_from(table, tuple(where)), prefixed(where)).rowcount

    def delete_among(self, column: sql.Column[Any], values: Sequence[Any]) -> None:
        for page in _pages(values):
            self._run(_delete_among(column, len(page)), page)

    def within(self, work: Callable[["Transaction"], T]) -> T:
        """A write inside this one. If it raises, it alone is undone."""
        if not self.may_write:
            raise RuntimeError("nothing can be written inside a read")
        self._depth += 1
        savepoint = f"SAVEPOINT inner_{self._depth}"
        try:
            self.command(savepoint)
            result = work(self)
            self.command(f"RELEASE {savepoint}")
        except self._dialect.loaded_dbapi.Error as error:
            self._failure = error
            raise
        except Exception:
            if not self._failure:
                self.command(f"ROLLBACK TO {savepoint}")
                self.command(f"RELEASE {savepoint}")
            raise
        finally:
            self._depth -= 1
        return result

    def finish(self) -> None:
        if self._failure:
            raise self._failure
        self.is_committing = True

    def _run(self, statement: sql.Executable, values: Mapping[str, Any]) -> Result:
        if self._failure:
            raise self._failure
        try:
            return prepared(self._dialect, statement, tuple(values)).run(self._cursor, values)
        except self._dialect.loaded_dbapi.Error as error:
            self._failure = error  # An app's code may catch it, and go on.
            raise

    def _rows(self, statement: sql.Executable, values: Mapping[str, Any]) -> list[Any]:
        return self._run(statement, values).rows

    def _takes_turns(self, table: sql.Table) -> bool:
        return self._locks and "turn" in table.c and self.connection.info["is_galera"]


def _shared(dialect: sql.Dialect) -> sql.Dialect:
    """Each engine has its own. With one for all that are alike, no statement is compiled twice."""
    return _dialects.setdefault((dialect.name, dialect.server_version_info), dialect)


def _pages(values: Sequence[Any]) -> list[dict[str, Any]]:
    return [listed(values[at : at + _LISTED]) for at in range(0, len(values), _LISTED)]


@lru_cache(maxsize=1000)
def _checked(statement: Any, row: type) -> Any:
    fields = {field for each in row.__mro__ for field in getattr(each, "__annotations__", ())}
    if lacking := fields - set(statement.selected_columns.keys()):
        raise TypeError(f"the statement does not give {sorted(lacking)} of {row.__name__}")
    return statement


def prefixed(where: Mapping[str, Any]) -> dict[str, Any]:
    return {f"where_{column}": value for column, value in where.items()}


def _equal(table: sql.Table, columns: tuple[str, ...]) -> list[sql.ColumnElement[bool]]:
    return [table.c[column] == sql.bindparam(f"where_{column}") for column in columns]


@cache
def _select(
    table: sql.Table, columns: tuple[str, ...], *, lock: bool = False, first: bool = False
) -> sql.Executable:
    statement = sql.select(table).where(*_equal(table, columns)).order_by(*table.primary_key)
    return statement.with_for_update() if lock else statement.limit(1) if first else statement


@cache
def _select_among(column: sql.Column[Any], count: int, lock: bool) -> sql.Executable:
    statement = sql.select(column.table).where(among(column, count))
    return statement.with_for_update() if lock else statement


@cache
def insert_into(table: sql.Table) -> sql.Executable:
    return sql.insert(table).inline()


@cache
def overwrite(table: sql.Table, dialect: str) -> sql.Executable:
    """An insert, because that is the one statement that a driver can send for many rows at once."""
    if dialect == "sqlite":
        return sql.insert(table).inline().prefix_with("OR REPLACE")
    from sqlalchemy.dialects.mysql import insert

    statement = insert(table).inline()
    return statement.on_duplicate_key_update(
        {column.name: statement.inserted[column.name] for column in table.c}
    )


@cache
def _update(table: sql.Table, columns: tuple[str, ...]) -> sql.Executable:
    return sql.update(table).where(*_equal(table, columns))


@cache
def _take_turn(table: sql.Table, columns: tuple[str, ...]) -> sql.Executable:
    return sql.update(table).where(*_equal(table, columns)).values(turn=table.c.turn + 1)


@cache
def delete_from(table: sql.Table, columns: tuple[str, ...]) -> sql.Executable:
    return sql.delete(table).where(*_equal(table, columns))


@cache
def _delete_among(column: sql.Column[Any], count: int) -> sql.Executable:
    return sql.delete(column.table).where(among(column, count))
