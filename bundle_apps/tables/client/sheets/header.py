"""Finds the sheet or separator, and the row, that name a file's columns."""

import unicodedata
from collections.abc import Generator
from contextlib import closing, suppress
from itertools import islice

from bundle_apps.kit.public_api import InputError
from bundle_apps.tables.client.sheets import numbers
from bundle_apps.tables.client.sheets.grids import MISQUOTED, Cell, Grid, Line

_WITHIN = 100


def find(grids: list[Grid], key: str, sheet: str | None, row: int | None) -> tuple[Grid, Line]:
    if sheet is not None:
        names = ", ".join(repr(each.sheet) for each in grids if each.sheet) or "none"
        if not (grids := [each for each in grids if each.sheet and _folded(each.sheet) == _folded(sheet)]):
            raise InputError(f"it has no sheet {sheet!r}. It has {names}.")
    tops = [(each, [line for line in _top(each) if row in (None, line[0])]) for each in grids]
    with_key = ((grid, [line for line in top if place(line[1], key) is not None]) for grid, top in tops)
    keyed = [(grid, lines) for grid, lines in with_key if lines]
    if not keyed:
        lines = [line for _, top in tops for line in top[:10]]
        if not lines:
            raise InputError(f"row {row} is empty, or past the first {_WITHIN}." if row else "it is empty.")
        check_quotes(lines[0])
        listed = ", ".join(repr(each)[:30] for each in max(lines, key=width)[1][:20] if each != "")
        raise InputError(f"it has no column {key!r}. Its header seems to be {listed}.")
    if keyed[0][0].sheet and len(keyed) > 1:
        names = ", ".join(repr(grid.sheet) for grid, _ in keyed)
        raise InputError(f"the sheets {names} all have a column {key!r}. Choose one with --sheet.")
    grid, lines = max(keyed, key=lambda each: max(map(width, each[1])))
    header = max(lines, key=width)  # A title may be the key column's name, or have it as a label.
    for number, cells in lines:
        is_names = all(isinstance(each, str) and not numbers.readings(each) for each in cells)
        if number > header[0] and cells != header[1] and is_names and width((number, cells)) > 1:
            raise InputError(f"row {header[0]} or row {number} could be its header. Name one with --header.")
    return grid, header


def filled(grid: Grid) -> Generator[Line, None, None]:
    """The lines that are not empty, with their cells trimmed."""
    for line, cells in grid.lines():
        tidy = [_tidy(cell) if isinstance(cell, str) else cell for cell in cells]
        while tidy and tidy[-1] == "":
            tidy.pop()
        if tidy:
            yield line, tidy


def check_quotes(line: Line) -> None:
    if line[1] == [MISQUOTED]:
        raise InputError(f"row {line[0]} has a quote that is out of place or never closed, or a huge cell.")


def width(line: Line) -> int:
    return sum(cell != "" for cell in line[1])


def place(names: list[Cell], name: str) -> int | None:
    with suppress(ValueError):
        return names.index(name)
    alike = (at for at, each in enumerate(names) if each != "" and _folded(str(each)) == _folded(name))
    return next(alike, None)


def _top(grid: Grid) -> list[Line]:
    with closing(filled(grid)) as lines:
        return list(islice(lines, _WITHIN))


def _folded(name: str) -> str:
    return _tidy(name).casefold()


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip().strip("\u200b\ufeff").strip())
