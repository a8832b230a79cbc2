"""How a CSV cell is kept from becoming a formula, and how that is undone.

A spreadsheet in another locale splits at semicolons or tabs, so a cell may begin after those too.
"""

import re

_START = r"""(\A|[;\t]"*|\n(?='*=))"""
_FORMULA = "'*[=+@＝＋＠－-]"
_UNSAFE = re.compile(rf"\A(?=[\s\0-\x1f]+{_FORMULA})|{_START}(?={_FORMULA})")
_ESCAPED = re.compile(rf"\A'(?=[\s\0-\x1f]+{_FORMULA})|{_START}'(?={_FORMULA})")
_QUOTED_FORMULA = re.compile(r'="([^"]*)"')


def escaped(text: str) -> str:
    return _UNSAFE.sub(r"\g<0>'", text)


def unescaped(text: str) -> str:
    """`="007"` is how other programs keep a code's zeros."""
    if "'" in text:
        return _ESCAPED.sub(lambda found: found[0][:-1], text)
    return found[1] if (found := _QUOTED_FORMULA.fullmatch(text)) else text
