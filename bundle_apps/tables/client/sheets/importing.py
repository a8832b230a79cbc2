"""From a spreadsheet to rows. The whole file is checked before the first row is given."""

import json
import logging
import math
import re
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from bundle_apps.kit.public_api import InputError, StorageError
from bundle_apps.tables.client.sheets import grids, header, numbers
from bundle_apps.tables.client.sheets.grids import Cell, Grid, Line
from bundle_apps.tables.rules import values, verdicts

log = logging.getLogger("ddd")

_TOTAL = re.compile(
    r"(grand )?(total|totals|totale|totaal|total g[eé]n[eé]ral|sum|suma|summe|gesamt|jumla):?", re.IGNORECASE
)


@dataclass(frozen=True, slots=True)
class Options:
    key: str
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header: int | None = None
    text: tuple[str, ...] = ()


class Sheet:
    """A context manager. It gives each key and its row's JSON, as often as asked, from a spool on disk."""

    def __init__(self, path: Path, options: Options) -> None:
        self._path, self._options = path, options
        self._columns: dict[int, numbers.Column] = {}

    def __enter__(self) -> Self:
        if self._options.decimal not in (None, ".", ","):
            raise InputError("the decimal mark is . or ,")
        self._spool = sqlite3.connect("")
        try:
            self._spool.execute("CREATE TABLE spool (key TEXT UNIQUE, line INTEGER, cells TEXT)")
            with grids.opened(self._path, self._options.encoding) as found:
                self._load(*header.find(found, self._options.key, self._options.sheet, self._options.header))
            self._convert()
        except (InputError, OSError, sqlite3.Error) as error:
            self._spool.close()
            cause = f"{error.strerror or error}.".lower() if isinstance(error, OSError) else error
            kind = StorageError if isinstance(error, sqlite3.Error) else InputError
            raise kind(f"nothing was imported from {self._path}: {cause}") from None
        return self

    def __exit__(self, *_: object) -> None:
        self._spool.close()

    def __iter__(self) -> Iterator[tuple[str, str]]:
        return self._spool.execute("SELECT key, value FROM converted ORDER BY rowid")

    def _load(self, grid: Grid, top: Line) -> None:
        first, names = top
        if header.width(top) > values.MOST_COLUMNS:
            raise InputError(f"it has more than {values.MOST_COLUMNS:,} columns.")
        for at, name in enumerate(names):
            if name != "":
                if any(each.name == str(name) for each in self._columns.values()):
                    raise InputError(f"the header, in row {first}, has {name!r} twice.")
                self._columns[at] = numbers.Column(values.column(str(name)))
        for name in (self._options.key, *self._options.text):
            if (found := header.place(names, name)) is None:
                raise InputError(f"it has no column {name!r}.")
            self._columns[found].is_text = True
        self._key_at = header.place(names, self._options.key) or 0
        above = []
        for line, cells in header.filled(grid):
            if line <= first:
                above.append(cells)
            elif cells not in above:  # A long report repeats its title and header.
                header.check_quotes((line, cells))
                self._spool_row(line, cells, grid)
        in_file = set[str]().union(*(each.marks for each in self._columns.values() if not each.is_text))
        for each in self._columns.values():
            each.decide(self._options.decimal, in_file, grid.separator)

    def _spool_row(self, line: int, cells: list[Cell], grid: Grid) -> None:
        for at, cell in enumerate(cells):
            if cell != "" and at not in self._columns:
                hint = " A decimal comma needs quotes around its cell." * (grid.separator == ",")
                raise InputError(f"row {line} has {cell!r:.40} in a column with no header.{hint}")
            if cell != "":
                self._columns[at].see(line, cell)
        key = _spelt(cells[self._key_at]) if self._key_at < len(cells) else ""
        name = self._columns[self._key_at].name
        if not key:
            raise InputError(f"row {line} has nothing in the key column {name!r}.")
        if numbers.is_rounded(key):
            raise InputError(
                f"in row {line}, a spreadsheet has rounded the key to {key}. Format {name!r} as text."
            )
        try:
            self._spool.execute(
                "INSERT INTO spool VALUES (?, ?, ?)", (values.key(key), line, json.dumps(cells))
            )
        except sqlite3.IntegrityError:
            [(other,)] = self._spool.execute("SELECT line FROM spool WHERE key = ?", (key,))
            raise InputError(f"rows {other} and {line} have the same key, {key!r}.") from None
        except InputError as error:
            raise InputError(f"row {line}: {error}") from None

    def _convert(self) -> None:
        self._spool.execute("CREATE TABLE converted (key TEXT, value TEXT)")
        self._spool.executemany("INSERT INTO converted VALUES (?, ?)", self._converted())
        for warning in filter(None, (each.warning for each in self._columns.values())):
            log.warning("%s", warning)

    def _converted(self) -> Iterator[tuple[str, str]]:
        sums, keys = dict[str, float](), self._columns[self._key_at]
        for count, (key, line, cells) in enumerate(self._spool.execute("SELECT * FROM spool ORDER BY rowid")):
            filled = ((self._columns[at], cell) for at, cell in enumerate(json.loads(cells)) if cell != "")
            row = {column.name: _value(column, line, cell) for column, cell in filled}
            numeric = ((name, float(each)) for name, each in row.items() if type(each) in (int, float))
            amounts = {name: each for name, each in numeric if abs(each) < 1e300}
            is_sum = (math.isclose(sums.get(name, 0), each) for name, each in amounts.items())
            if count > 1 and _TOTAL.fullmatch(key) and any(is_sum):
                log.warning("row %s is the total of those above it, and was left out.", line)
                continue
            sums |= {name: sums.get(name, 0) + each for name, each in amounts.items()}
            if len(row) == 1 < len(self._columns):
                keys.warning = keys.warning or f"row {line} has nothing but its key, {key!r}. Is it a note?"
            if keys.name == "key":  # Every row has that column anyway.
                del row["key"]
            try:
                yield key, values.row(row)
            except InputError as error:
                raise InputError(f"row {line}: {error}") from None


def edited(imported: str, known: str) -> str | None:
    """The row to write, or None if it is unchanged. A value that a spreadsheet only respelt is kept."""
    before, after = json.loads(known), json.loads(imported)
    for name, value in before.items():
        if (cell := after.get(name)) == value and name in after:
            continue
        text = (value if isinstance(value, str) else "" if value is None else values.spelt(value)).strip()
        truth = {"true": True, "false": False}.get(text.lower(), text)
        if cell in (text or None, truth, *numbers.readings(text).values()):
            after[name] = value
    return None if verdicts.is_same(text := values.row(after), known) else text


def _value(column: numbers.Column, line: int, cell: Cell) -> Cell:
    return column.value(line, cell) if isinstance(cell, str) else _spelt(cell) if column.is_text else cell


def _spelt(cell: Cell) -> str:
    return str(cell).upper() if isinstance(cell, bool) else str(cell)
