"""From rows to a spreadsheet, in which no cell is a formula."""

import csv
import io
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from bundle_apps.kit.public_api import InputError, StorageError
from bundle_apps.tables.client.sheets import escapes
from bundle_apps.tables.rows import Reading
from bundle_apps.tables.rules import values

_LONGEST_CELL, _LAST_ROW, _LAST_COLUMN = 32_767, 1_048_576, 16_384
_EXACT = 10**15


def write(path: Path, reading: Reading, declared: list[str]) -> None:
    """The file is replaced whole, or not at all."""
    kind = path.suffix.lower()
    if kind in (".xls", ".ods", ".xlsm", ".numbers"):
        raise InputError(f"a table is exported as .xlsx or .csv, not as {kind}.")
    columns, key_column, is_ascii = _survey(reading, declared)

    def lines() -> Iterator[list[Any]]:
        yield [key_column, *columns] if key_column else columns
        for row in reading:
            yield [row.key] * bool(key_column) + [_flat(row.value.get(name)) for name in columns]

    if kind == ".xlsx" and (len(reading) >= _LAST_ROW or len(columns) >= _LAST_COLUMN):
        raise InputError("the table has too many rows or columns for xlsx. Export it as CSV.")
    # Not by `tempfile`: on Windows, the file would stay closed to every other user of a stick.
    whole = path.parent / f".ddd-{os.urandom(8).hex()}"
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a device. Name a file, such as rows.csv.")
        with whole.open("xb") as file:
            if path.exists():
                shutil.copymode(path, whole)
            if kind == ".xlsx":
                _xlsx(file, lines())
            else:
                _csv(file, lines(), is_ascii, "\t" if kind == ".tsv" else ",")
            file.flush()
            os.fsync(file.fileno())
        whole.replace(path)
    except OSError as error:
        cause = (error.strerror or str(error)).lower().rstrip(".")
        advice = " If a spreadsheet program has it open, close that." * bool(error.filename2)
        raise StorageError(f"cannot write {path}: {cause}.{advice}") from None
    finally:
        with suppress(OSError):
            whole.unlink()


def _survey(reading: Reading, declared: list[str]) -> tuple[list[str], str | None, bool]:
    """The columns; the name of an extra one for the keys, if none holds them; and whether all is ASCII."""
    columns, holding_keys, is_ascii = dict.fromkeys(declared), None, "".join(declared).isascii()
    for row in reading:
        columns |= dict.fromkeys(row.value)
        same = {name for name, cell in row.value.items() if cell == row.key}
        holding_keys = same if holding_keys is None else holding_keys & same
        is_ascii = is_ascii and row.key.isascii() and values.spelt(row.value).isascii()
    name = "key"
    while name in columns:
        name = f"_{name}"
    return list(columns), None if holding_keys else name, is_ascii


def _flat(value: Any) -> Any:
    return values.spelt(value) if isinstance(value, list | dict) else value


def _csv(file: IO[bytes], lines: Iterable[list[Any]], is_ascii: bool, separator: str) -> None:
    def spelt(cell: Any) -> Any:
        if isinstance(cell, bool):
            return str(cell).upper()
        return escapes.escaped(cell) if isinstance(cell, str) else cell

    text = io.TextIOWrapper(file, "utf-8" if is_ascii else "utf-8-sig", newline="")  # Excel needs the mark.
    csv.writer(text, delimiter=separator).writerows(map(spelt, line) for line in lines)
    text.detach()


def _xlsx(file: IO[bytes], lines: Iterable[list[Any]]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def cell(value: Any) -> Any:
        if not (isinstance(value, str) or (isinstance(value, int) and abs(value) >= _EXACT)):
            return value
        text = re.sub("[\0-\x08\x0b-\x1f\ufffe\uffff]", lambda found: f"_x{ord(found[0]):04X}_", str(value))
        if len(text) > _LONGEST_CELL:
            raise InputError(
                f"a cell has over {_LONGEST_CELL:,} characters, too many for xlsx. Export it as CSV."
            )
        made = WriteOnlyCell(sheet, text)
        made.data_type = "s"
        if escapes.escaped(text).startswith("'"):
            made.quotePrefix = True  # Or editing the cell would make it a formula.
        return made

    book = Workbook(write_only=True)
    sheet = book.create_sheet("rows")
    try:
        for line in lines:
            sheet.append([cell(each) for each in line])
    finally:
        book.save(file)  # Which also removes its own temporary file.
