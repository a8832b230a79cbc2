"""How a CSV cell is kept from becoming a formula, and how that is undone.

A spreadsheet may split at other separators than ours, and then ignores our quotes.
So a cell may begin after any of them.
"""

import re

_SIGN = "[=+@＝＋＠－-]"
_PLACES = (
    (r"\A", rf"(?:[\s\0-\x1f]+'*)?{_SIGN}"),
    (r'[;\t]"*', _SIGN),
    (r"[\r\n]", rf"(?:=|{_SIGN}\S)"),  # A dash and a space begin an item of a list.
    (r',"*', "="),
)
_UNSAFE = re.compile("|".join(f"{before}(?='*{after})" for before, after in _PLACES))
_ESCAPED = re.compile("|".join(f"{before}'(?='*{after})" for before, after in _PLACES))
_QUOTED_FORMULA = re.compile(r'="([^"]*)"')


def escaped(text: str) -> str:
    return _UNSAFE.sub(r"\g<0>'", text)


def unescaped(text: str) -> str:
    """`="007"` is how other programs keep a code's zeros."""
    if "'" in text:
        return _ESCAPED.sub(lambda found: found[0][:-1], text)
    return found[1] if (found := _QUOTED_FORMULA.fullmatch(text)) else text
