"""A file as rows of cells. Where it can be read in several ways, each is a grid."""

import csv
import datetime
import io
import re
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

from bundle_apps.kit.public_api import InputError, parts
from bundle_apps.tables.client.sheets import encoding, escapes

Cell: TypeAlias = str | int | float | bool
Line: TypeAlias = tuple[int, list[Cell]]

MISQUOTED = "\0misquoted"
"""The one cell of a line that cannot be split."""

_SEPARATORS = ",;\t|"
_LONGEST_LINE = 1_000_000
_LARGEST_PART = 30_000_000  # openpyxl holds all but the sheets in memory.
_LAST_ROW = 1_048_576
_HINT = re.compile(r'"?sep=(.)"?[,;\t]*\n')
_FORMAT_PART = re.compile(r'"([^"]*)"|\\(.)|([-/ ()])|(0)')


@dataclass(frozen=True, slots=True)
class Grid:
    lines: Callable[[], Iterator[Line]]
    separator: str | None = None
    sheet: str | None = None


@contextmanager
def opened(path: Path, named_encoding: str | None) -> Iterator[list[Grid]]:
    """A grid for each sheet, or for each separator. The format is told by content, not by name."""
    with tempfile.TemporaryDirectory(prefix="ddd-import-", ignore_cleanup_errors=True) as folder:
        copy = Path(folder, "copy")  # It is read many times, and each must see the same file.
        with path.open("rb") as file, copy.open("wb") as out:
            if not path.is_file():
                raise InputError("it is a pipe or a device. Save it as a file first.")
            out.writelines(part for part, _ in parts(file))
        with _grids(copy, named_encoding) as grids:
            yield grids


@contextmanager
def _grids(path: Path, named_encoding: str | None) -> Iterator[list[Grid]]:
    with path.open("rb") as file:
        start = file.read(8)
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("it is an old .xls file, or has a password. Save it as xlsx or CSV, with none.")
        if start.startswith(b"PK\x03\x04"):
            with _workbook(path) as sheets:
                yield sheets
            return
        file.seek(0)
        name = encoding.of(file) if named_encoding is None else encoding.checked(named_encoding)
    with closing(_text(path, name)) as lines:
        hint = _HINT.fullmatch(next(lines, ""))
    separators = hint[1] if hint and hint[1] != '"' else _SEPARATORS
    yield [Grid(partial(_separated, path, name, each), separator=each) for each in separators]


def _text(path: Path, name: str) -> Any:
    with path.open("rb") as file, io.TextIOWrapper(file, name) as text:
        try:
            for line in iter(partial(text.readline, _LONGEST_LINE), ""):
                if len(line) == _LONGEST_LINE:
                    raise InputError(f"a line has more than {_LONGEST_LINE:,} characters.")
                if "\0" in (line := line.lstrip("\ufeff").rstrip("\x1a\0")):
                    raise InputError("it has a NUL byte, so it is damaged or no text, or needs --encoding.")
                yield line
        except UnicodeError:
            raise InputError(f"it is cut short, or its encoding is not {name}. Try --encoding.") from None


def _separated(path: Path, name: str, separator: str) -> Iterator[Line]:
    with closing(_text(path, name)) as lines:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ", strict=True)
        while True:
            number = reader.line_num + 1
            try:
                if (cells := next(reader, None)) is None:
                    return
            except csv.Error:  # In a title it does no harm.
                cells = [MISQUOTED]
            yield number, [escapes.unescaped(cell) for cell in cells]


@contextmanager
def _workbook(path: Path) -> Iterator[list[Grid]]:
    import openpyxl

    def load(*, data_only: bool) -> Any:
        file = stack.enter_context(path.open("rb"))
        book = openpyxl.load_workbook(file, read_only=True, data_only=data_only, keep_links=False)
        return stack.enter_context(closing(book))

    def lines(title: str) -> Iterator[Line]:
        results, had = None, 0
        with _explained():
            for number, cells in enumerate(_rows(book[title]), 1):
                if number > _LAST_ROW:
                    raise InputError(f"it has more than {_LAST_ROW:,} rows.")
                if formulas := [at for at, cell in enumerate(cells) if cell.data_type == "f"]:
                    results = results or _rows(load(data_only=True)[title])
                    cells, had = next(islice(results, number - had - 1, None)), number
                    if any(cells[at].value is None and cells[at].data_type == "n" for at in formulas):
                        raise InputError(
                            f"row {number} has a formula with no result. Save it from a spreadsheet program."
                        )
                yield number, [_cell(cell) for cell in cells]

    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
        with _explained():
            _check_archive(path)
            book = load(data_only=False)
        sheets = [each for each in book.worksheets if each.sheet_state == "visible"]
        yield [Grid(partial(lines, each.title), sheet=each.title) for each in sheets]


def _check_archive(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError("it is not an xlsx file, but perhaps ods or zip. Save it as xlsx or CSV.")
        entries = [each for each in archive.infolist() if each.filename.endswith((".xml", ".rels"))]
    held = [each for each in entries if not re.search(r"worksheets/[^/]*$", each.filename)]
    if sum(each.file_size for each in held) > _LARGEST_PART:
        raise InputError(f"its texts and styles take over {_LARGEST_PART:,} bytes. Save it as CSV.")


@contextmanager
def _explained() -> Iterator[None]:
    """openpyxl lets through whatever its parsers raise."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"it is a damaged xlsx file, or cut short: {error!r:.100}.") from None


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # Many programs state them wrongly.
    return sheet.iter_rows()


def _padded(value: int, number_format: str) -> str | None:
    """As a format such as 00000 or "A-"000 shows it."""
    section = number_format.partition(";")[0]
    found = _FORMAT_PART.findall(section) if "00" in section and not _FORMAT_PART.sub("", section) else []
    if (count := sum(bool(zero) for *_, zero in found)) < 2:
        return None
    digits = f"{value:0{count}}"
    places = iter([digits[: len(digits) - count + 1], *digits[len(digits) - count + 1 :]])
    return "".join(next(places) if zero else "".join(literal) for *literal, zero in found)


def _cell(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, str):
        text = re.sub(r"_x(00[01][0-9A-F])_", lambda found: chr(int(found[1], 16)), value)
        return text.replace("\r\n", "\n")
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, float):
        value = float(f"{value:.15g}")  # As a spreadsheet shows it.
        value = int(value) if value.is_integer() and abs(value) < 1e15 else value
    if type(value) is int and value >= 0 and (code := _padded(value, cell.number_format or "")):
        return code
    return value if isinstance(value, int | float) else "" if value is None else str(value)
