"""Which cells are numbers, and which sign is their decimal mark."""

import math
import re
from dataclasses import dataclass, field

from bundle_apps.kit.public_api import InputError

_MOST_DIGITS = 15  # A longer one is a code: a spreadsheet would round it.
_CODE = re.compile(r"0[0-9]+|\+[0-9]{7,}|[0-9]{16,}")
_WIDE = str.maketrans("０１２３４５６７８９．，－", "0123456789.,-")
_NEGATIVE = re.compile(r"\(([0-9., ]+)\)|([0-9., ]+)-")
_BARE = re.compile(r"\A(-?)(?=[.,][0-9])")
_AMOUNT = re.compile(r"-?[$€£¥₹] ?[0-9][0-9., ]*|-?[0-9][0-9., ]*\s?[$€£¥₹%]")
_DATE = re.compile(r"[0-9]{1,2}[-./][0-9]{1,2}[-./][0-9]{4}|[0-9]{4}/[0-9]{1,2}/[0-9]{1,2}")
_ROUNDED = re.compile(r"[0-9](?:[.,][0-9]+)?E\+[0-9]{2}", re.IGNORECASE)


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:(?:[{other}'’\xa0\u202f][0-9]{{3}})+|(?: [0-9]{{3}})+(?=[{mark}]))"
    return re.compile(rf"[-−]?(?:0|[1-9][0-9]*|{grouped})(?:[{mark}][0-9]+)?(?:[eE][-+][0-9]{{2,3}})?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def readings(text: str) -> dict[str, int | float]:
    """What it is under each decimal mark that makes it a number."""
    found: dict[str, int | float] = {}
    for mark, pattern in _PATTERNS.items():
        if len(text) < 40 and pattern.fullmatch(text):
            plain = re.sub(rf"[^-0-9eE+{mark}]", "", text.replace("−", "-")).replace(mark, ".")
            if math.isfinite(number := float(plain)):
                is_whole = number.is_integer() and abs(number) < 10**_MOST_DIGITS
                found[mark] = int(number) if is_whole else number
    return found


def is_rounded(text: str) -> bool:
    """As a spreadsheet saves a long id that it took for a number."""
    return bool(_ROUNDED.fullmatch(text))


@dataclass(slots=True)
class Column:
    """First shown every cell, and then asked for each one's value."""

    name: str
    is_text: bool = False
    has_numbers: bool = False
    marks: set[str] = field(default_factory=set)
    doubt: tuple[int, str] | None = None
    mark: str = "."
    warning: str | None = None

    def see(self, line: int, cell: str | float) -> None:
        if not isinstance(cell, str):
            self.has_numbers |= not isinstance(cell, bool)
        elif _CODE.fullmatch(cell):
            self.is_text = True
        elif not self.is_text and (found := readings(_loosened(cell))) and not _is_dotted(cell):
            self.has_numbers |= bool(readings(cell))
            if len(set(found.values())) == 2:
                self.doubt = self.doubt or (line, cell)
            elif len(found) == 1:
                self.marks.update(found)

    def decide(self, told: str | None, in_file: set[str], separator: str | None) -> None:
        """Chooses the decimal mark: the one that the user `told`, or that this column's cells show.

        The marks elsewhere `in_file` count only if the separator agrees, since those cells may be lists or
        dates. Commas between cells mean decimal points, unless some cell may have a decimal comma.
        """
        usual = {",": {"."}, ";": {","}}.get(separator or "", in_file)
        marks = {told} if told else self.marks or (in_file if in_file == usual else set())
        if len(marks) == 1:
            [self.mark] = marks
        elif self.doubt and not self.is_text and (separator != "," or "," in (*in_file, *self.doubt[1])):
            line, text = self.doubt
            raise InputError(
                f"in row {line}, {self.name!r} is {text}, where the sign may mark decimals or thousands. "
                "Name the decimal mark with --decimal . or --decimal ,"
            )

    def value(self, line: int, text: str) -> str | int | float | bool:
        if self.is_text:
            return text
        if text.lower() in ("true", "false"):
            return text.lower() == "true"
        found = readings(_loosened(text) if self.has_numbers else text)
        if self.mark in found or (found and not _is_dotted(text)):
            return found.get(self.mark, next(iter(found.values())))
        if not self.warning and (
            (is_date := _DATE.fullmatch(text)) or self.has_numbers or _AMOUNT.fullmatch(text)
        ):
            kind = "a date unless it is spelt like 2026-01-31" if is_date else "a number"
            self.warning = (
                f"in row {line}, {self.name!r} is the text {text!r:.40}. No predicate takes it for {kind}."
            )
        return text


def _loosened(text: str) -> str:
    """The spellings that make a number only in a column that has others."""
    text = text.translate(_WIDE)
    if negative := _NEGATIVE.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    return _BARE.sub(r"\g<1>0", text).replace(" ", "\xa0")


def _is_dotted(text: str) -> bool:
    """Such as 192.168.100.200, which is a number only where others have decimal commas."""
    return text.count(".") > 1 and "," not in text
