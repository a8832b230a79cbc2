"""From a spreadsheet to rows. The whole file is checked before the first row is given."""

import json
import sqlite3
import unicodedata
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, Self

from bundle_apps.tables import values
from bundle_apps.tables.sheets import grids, numbers
from bundle_apps.tables.sheets.grids import Cell, Grid, Line
from ddd import InputError, StorageError

_HEADER_WITHIN = 100


@dataclass(frozen=True, slots=True)
class Options:
    key: str
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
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
                self._load(*_chosen(found, self._options))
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

    def _load(self, grid: Grid, header: Line) -> None:
        first, names = header
        if _width(header) > values.MOST_COLUMNS:
            raise InputError(f"it has more than {values.MOST_COLUMNS:,} columns.")
        for at, name in enumerate(names):
            if name != "":
                if any(each.name == str(name) for each in self._columns.values()):
                    raise InputError(f"the header, in row {first}, has {name!r} twice.")
                self._columns[at] = numbers.Column(values.column(str(name)))
        for name in (self._options.key, *self._options.text):
            if (found := _place(names, name)) is None:
                raise InputError(f"it has no column {name!r}.")
            self._columns[found].is_text = True
        self._key_at = _place(names, self._options.key) or 0
        for line, cells in _filled(grid):
            if line > first and cells != names:  # A long report repeats its header.
                _check_quotes((line, cells))
                self._spool_row(line, cells, grid)
        in_file = set[str]().union(*(each.marks for each in self._columns.values() if not each.is_text))
        for each in self._columns.values():
            each.decide(self._options.decimal, in_file, is_usually_point=grid.separator in (",", None))

    def _spool_row(self, line: int, cells: list[Cell], grid: Grid) -> None:
        for at, cell in enumerate(cells):
            if cell != "" and at not in self._columns:
                hint = " A decimal comma needs quotes around its cell." * (grid.separator == ",")
                raise InputError(f"row {line} has {cell!r:.40} in a column with no header.{hint}")
            if cell != "" and isinstance(cell, str):
                self._columns[at].see(line, cell)
        key, name = (
            _spelt(cells[self._key_at]) if self._key_at < len(cells) else "",
            self._columns[self._key_at].name,
        )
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
        def converted() -> Iterator[tuple[str, str]]:
            for key, line, cells in self._spool.execute("SELECT * FROM spool ORDER BY rowid"):
                filled = (
                    (self._columns[at], cell) for at, cell in enumerate(json.loads(cells)) if cell != ""
                )
                row = {column.name: _value(column, cell) for column, cell in filled}
                if self._columns[self._key_at].name == "key":  # Every row has that column anyway.
                    del row["key"]
                try:
                    yield key, values.row(row)
                except InputError as error:
                    raise InputError(f"row {line}: {error}") from None

        self._spool.execute("CREATE TABLE converted (key TEXT, value TEXT)")
        self._spool.executemany("INSERT INTO converted VALUES (?, ?)", converted())


def _chosen(found: list[Grid], options: Options) -> tuple[Grid, Line]:
    """The sheet or the separator that gives a header with the key column."""
    sheets = ", ".join(repr(each.sheet) for each in found)
    if options.sheet is not None:
        found = [each for each in found if each.sheet and _folded(each.sheet) == _folded(options.sheet)]
        if not found:
            raise InputError(
                f"it has no sheet {options.sheet!r}." + f" It has {sheets}." * ("None" not in sheets)
            )
    tops = [(each, _top(each)) for each in found]
    headers = [(grid, header) for grid, lines in tops if (header := _header(lines, options.key))]
    if not headers:
        lines = [line for _, top in tops for line in top[:10]]
        for line in tops[0][1][:1] if tops else ():
            _check_quotes(line)
        names = max(lines, key=_width)[1] if lines else []
        listed = ", ".join(repr(each)[:30] for each in names[:20] if each != "")
        raise InputError(
            f"it has no column {options.key!r}. Its header seems to be {listed}." if lines else "it is empty."
        )
    if headers[0][0].sheet and len(headers) > 1:
        sheets = ", ".join(repr(grid.sheet) for grid, _ in headers)
        raise InputError(f"the sheets {sheets} all have a column {options.key!r}. Choose one with --sheet.")
    return max(headers, key=lambda each: _width(each[1]))


def _top(grid: Grid) -> list[Line]:
    with closing(_filled(grid)) as filled:
        return list(islice(filled, _HEADER_WITHIN))


def _check_quotes(line: Line) -> None:
    if line[1] == [grids.MISQUOTED]:
        raise InputError(f"row {line[0]} has a quote that is out of place or never closed, or a huge cell.")


def _header(lines: list[Line], key: str) -> Line | None:
    """A title may be the key column's name, or have it as a label: the header is wider."""
    return max((line for line in lines if _place(line[1], key) is not None), key=_width, default=None)


def _width(line: Line) -> int:
    return sum(cell != "" for cell in line[1])


def _place(names: list[Cell], name: str) -> int | None:
    with suppress(ValueError):
        return names.index(name)
    return next(
        (at for at, each in enumerate(names) if each != "" and _folded(str(each)) == _folded(name)), None
    )


def _folded(name: str) -> str:
    return _tidy(name).casefold()


def _filled(grid: Grid) -> Any:
    for line, cells in grid.lines():
        tidy = [_tidy(cell) if isinstance(cell, str) else cell for cell in cells]
        while tidy and tidy[-1] == "":
            tidy.pop()
        if tidy:
            yield line, tidy


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip().strip("\u200b\ufeff").strip())


def _value(column: numbers.Column, cell: Cell) -> Cell:
    return column.value(cell) if isinstance(cell, str) else _spelt(cell) if column.is_text else cell


def _spelt(cell: Cell) -> str:
    return str(cell).upper() if isinstance(cell, bool) else str(cell)
