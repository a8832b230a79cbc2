"""Runs SQLAlchemy's statements straight on the driver.

SQLAlchemy builds and compiles each one, and its types convert the values. Its own way of executing costs ten
times what SQLite takes for a row by its key, and a visit makes thousands of those.
"""

from collections import namedtuple
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import sqlalchemy as sql

_Converter: TypeAlias = Callable[[Any], Any] | None


@dataclass(frozen=True, slots=True)
class Result:
    """Plain tuples. For rows with named and typed fields, see `Transaction.select`."""

    rows: list[tuple[Any, ...]]
    rowcount: int = 0
    last_id: int | None = None

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        return iter(self.rows)

    def scalar(self) -> Any:
        return self.rows[0][0] if self.rows else None

    def scalars(self) -> list[Any]:
        return [row[0] for row in self.rows]


class Prepared:
    def __init__(self, dialect: sql.Dialect, statement: Any, given: tuple[str, ...]) -> None:
        compiled = statement.compile(dialect=dialect, column_keys=list(given))
        self._text: str = compiled.string
        self._is_positional = compiled.positional
        binds = {name: bind for bind, name in compiled.bind_names.items()}
        self._binds: list[tuple[str, bool, Any, _Converter]] = []
        for name in compiled.positiontup if compiled.positional else binds:
            bind = binds[name]
            self._binds.append(
                (name, bind.required, bind.value, bind.type.dialect_impl(dialect).bind_processor(dialect))
            )
        columns = getattr(statement, "selected_columns", {})
        self._row = row_type(tuple(columns.keys()))
        converters = (
            column.type.dialect_impl(dialect).result_processor(dialect, None) for column in columns.values()
        )
        self._converters = [(place, convert) for place, convert in enumerate(converters) if convert]

    def run(self, cursor: Any, values: Mapping[str, Any]) -> Result:
        cursor.execute(self._text, self._parameters(values))
        if cursor.description is None:
            return Result([], cursor.rowcount, cursor.lastrowid)
        return Result([self._converted(list(raw)) for raw in cursor.fetchall()])

    def run_many(self, cursor: Any, rows: Sequence[Mapping[str, Any]]) -> None:
        cursor.executemany(self._text, [self._parameters(row) for row in rows])

    def _parameters(self, values: Mapping[str, Any]) -> Any:
        parameters = []
        for name, is_required, constant, convert in self._binds:
            value = values[name] if is_required else constant
            parameters.append(convert(value) if convert else value)
        return (
            parameters
            if self._is_positional
            else dict(zip((bind[0] for bind in self._binds), parameters, strict=True))
        )

    def _converted(self, values: list[Any]) -> Any:
        for place, convert in self._converters:
            values[place] = convert(values[place])
        return self._row._make(values)


prepared = lru_cache(maxsize=1000)(Prepared)


@lru_cache(maxsize=1000)
def row_type(names: tuple[str, ...]) -> Any:
    return namedtuple("Row", names, rename=True)


@lru_cache(maxsize=1000)
def among(column: sql.Column[Any], count: int) -> sql.ColumnElement[bool]:
    """`column IN (…)`, for the parameters that `listed` gives."""
    return column.in_([sql.bindparam(f"among_{place}", type_=column.type) for place in range(count)])


def listed(values: Sequence[Any]) -> dict[str, Any]:
    """Repeats the last value up to a power of two, so that few statements need to be compiled."""
    count = 1 << (len(values) - 1).bit_length()
    return {f"among_{place}": values[min(place, len(values) - 1)] for place in range(count)}
