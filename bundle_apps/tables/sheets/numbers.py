"""Which cells are numbers, and which sign is their decimal mark. No I/O."""

import math
import re
from dataclasses import dataclass, field

from ddd import InputError

_MOST_DIGITS = 15  # A longer one is a code: a spreadsheet would round it.
_CODE = re.compile(r"0[0-9]+|\+[0-9]{7,}|[0-9]{16,}")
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
                found[mark] = (
                    int(number) if number.is_integer() and abs(number) < 10**_MOST_DIGITS else number
                )
    return found


def is_rounded(text: str) -> bool:
    """As a spreadsheet saves a long id that it took for a number."""
    return bool(_ROUNDED.fullmatch(text))


@dataclass(slots=True)
class Column:
    """First shown every cell, and then asked for each one's value."""

    name: str
    is_text: bool = False
    marks: set[str] = field(default_factory=set)
    doubt: tuple[int, str] | None = None
    mark: str = "."

    def see(self, line: int, text: str) -> None:
        if self.is_text or not text[-1].isdigit():
            return
        if _CODE.fullmatch(text):
            self.is_text = True
        elif len(set((found := readings(text)).values())) == 2:
            self.doubt = self.doubt or (line, text)
        elif len(found) == 1 and not _is_dotted(text):
            self.marks.update(found)

    def decide(self, told: str | None, in_file: set[str], *, is_usually_point: bool) -> None:
        marks = {told} if told else self.marks or in_file
        if len(marks) == 1:
            [self.mark] = marks
        elif (
            self.doubt
            and not self.is_text
            and not (is_usually_point and "," not in self.marks and "," not in self.doubt[1])
        ):
            line, text = self.doubt
            raise InputError(
                f"in row {line}, {self.name!r} is {text}, where the sign may mark decimals or thousands. "
                "Name the decimal mark with --decimal . or --decimal ,"
            )

    def value(self, text: str) -> str | int | float | bool:
        if self.is_text:
            return text
        if text.lower() in ("true", "false"):
            return text.lower() == "true"
        found = readings(text)
        if self.mark in found:
            return found[self.mark]
        return next(iter(found.values())) if found and not _is_dotted(text) else text


def _is_dotted(text: str) -> bool:
    """Such as 192.168.100.200, which is a number only where others have decimal commas."""
    return text.count(".") > 1 and "," not in text
