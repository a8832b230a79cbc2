"""Text in any script. Kivy draws a label with one font, in one direction; this cuts text into runs that have.

Fonts are the system's. Finding one reads files, so workers call `prepare` and the UI thread only `runs`.
"""

import logging
import os
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby
from pathlib import Path

_FOLDERS = [
    *("/system/fonts", "/usr/share/fonts", "/usr/local/share/fonts", "~/.local/share/fonts", "~/.fonts"),
    *("/System/Library/Fonts", "/Library/Fonts", "${WINDIR}/Fonts"),
]
_EASTERN = "Hani", "Hira", "Kana", "Hang", "Bopo"
_NEUTRAL = "Zyyy", "Zinh", "Zzzz"
_UNUSUAL = "bold", "italic", "oblique", "serif", "mono", "thin", "light", "black", "condensed", "nastaliq"


@dataclass(frozen=True, slots=True)
class Run:
    text: str
    font: str = ""  # Empty: the app's own.
    script: str = "Latn"
    level: int = 0  # As in Unicode's bidirectional algorithm: an odd one is right to left.


_known: dict[str, Run] = {}
unprepared: set[str] = set()


def prepare(text: str, own_font: str) -> None:
    for character in {character for character in text if not _is_plain(character)} - _known.keys():
        from fontTools.unicodedata import script

        its_script, point = script(character), ord(character)
        font = ""
        if point not in _coverage(own_font) and unicodedata.category(character) not in ("Cf", "Cc"):
            font = next((path for path in _candidates(its_script) if point in _coverage(path)), "")
        _known[character] = Run("", font, its_script)


def runs(text: str) -> list[Run]:
    """From left to right. Characters that `prepare` has not seen are noted in `unprepared`."""
    if all(map(_is_plain, text)):
        return [Run(text)]
    found: list[Run] = []
    for character, level in zip(text, _levels(text), strict=True):
        if not _is_plain(character) and character not in _known:
            unprepared.add(character)
        own, last = replace(_known.get(character, Run("")), level=level), found[-1] if found else None
        joins = unicodedata.category(character) in ("Mn", "Mc", "Me", "Cf")
        if last and (joins or replace(last, text="") == own):
            found[-1] = replace(last, text=last.text + character)
        else:
            found.append(replace(own, text=character))
    ordered: list[Run] = []
    for reverse, stretch in groupby(found, lambda run: run.level > 0):
        ordered += list(stretch)[:: -1 if reverse else 1]
    return ordered


def _is_plain(character: str) -> bool:
    return character < "\u0180" or character in "…–—‘’“”•"


def _levels(text: str) -> Iterator[int]:
    """The paragraph runs from left to right, and has no explicit embeddings."""
    levels: list[int | None] = []
    backwards = False
    for kind in map(unicodedata.bidirectional, text):
        backwards = kind != "L" if kind in ("L", "R", "AL") else backwards
        if kind in ("L", "R", "AL", "NSM"):
            levels.append(int(backwards))
        else:
            levels.append(2 * backwards if kind in ("EN", "AN") else None)
    before = 0
    for place, level in enumerate(levels):
        if level is None:
            after = next((each for each in levels[place:] if each is not None), 0)
            yield int(bool(before and after))
        else:
            yield (before := level)


@cache
def _candidates(script: str) -> list[str]:
    from fontTools.unicodedata import script_name

    hint = "cjk" if script in _EASTERN else "symbol" if script in _NEUTRAL else script_name(script)
    hint = hint.lower().replace(" ", "")

    def rank(path: str) -> tuple[bool, int, int]:
        name = Path(path).name.lower()
        return hint not in name, sum(word in name for word in _UNUSUAL), len(name)

    return sorted(_fonts(), key=rank)


@cache
def _fonts() -> list[str]:
    folders = (Path(os.path.expandvars(folder)).expanduser() for folder in _FOLDERS)
    paths = (path for folder in folders if folder.is_absolute() for path in folder.rglob("*.[ot]t[fc]"))
    return sorted(str(path) for path in paths if "color" not in path.name.lower())  # SDL cannot scale those.


@cache
def _coverage(path: str) -> frozenset[int]:
    from fontTools.ttLib import TTFont

    logging.getLogger("fontTools").setLevel(logging.CRITICAL)
    try:
        with TTFont(path, fontNumber=0, lazy=True) as font:
            font.setGlyphOrder(
                [str(number) for number in range(font["maxp"].numGlyphs)]
            )  # Saves parsing names.
            return frozenset(font.getBestCmap() or ())
    except Exception:  # A damaged font can raise anything.
        return frozenset()
