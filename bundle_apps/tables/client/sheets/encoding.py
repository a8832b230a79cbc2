"""Which encoding a text file has."""

import codecs
import logging
import re
from collections.abc import Iterator
from functools import partial
from typing import BinaryIO

from bundle_apps.kit.public_api import InputError

log = logging.getLogger("ddd")

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SMALL = "àáâãäåæçèéêëìíîïñòóôõöøùúûüÿœ"
_ACCENTED = f"[ß{_SMALL}{_SMALL.upper()}]"
_LETTER = r"[^\W\d_ºª²³µ¼½¾]"
# What another code page looks like when it is read as Windows-1252.
_UNLIKELY = re.compile(
    rf"[^\0-\x7fß{_SMALL}{_SMALL.upper()}\xa0€£¥¢§©®™°±²³µ·ºª¼½¾×÷¡¿«»‘’“”„–—…•´]"
    rf"|{_ACCENTED}{{3}}|(?<!{_LETTER}){_ACCENTED}{{2}}(?!{_LETTER})|[a-z][{_SMALL.upper()}]|[ÂÃ][^\0-\x7f]"
    rf"|{_LETTER}[€£¥¢§©°±²³µºª¼½¾×÷¡¿«»‘“”„•]{_LETTER}|(?<![mM])(?<={_LETTER})[³¥£¢§¿¡]|(?<!\w)[£¥³]{_LETTER}"
    r"|[a-z][—–’][a-z]+[—–’][a-z]+[—–’]|ø\w*[áíèì]|[áíèì]\w*ø"
)
_MIXED = "its encoding is UTF-8 in some parts and not in others. Save it again."
_ADVICE = (
    "Name it with --encoding, such as cp1250, cp1251, mac-roman or shift-jis, or save the file as UTF-8."
)


def of(file: BinaryIO) -> str:
    start = file.read(4096)
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    if start.rstrip(b"\0").count(0) > len(start) / 10:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        for _ in _blocks(file, "utf-8"):
            pass
    except UnicodeDecodeError:
        if start.startswith(codecs.BOM_UTF8):
            raise InputError(_MIXED) from None
    else:
        return "utf-8"
    for text in _blocks(file, "cp1252", errors="replace"):
        if found := _UNLIKELY.search(text):
            near = " ".join(text[max(0, found.start() - 12) : found.end() + 12].split())
            raise InputError(f"its encoding is not UTF-8, and as Windows-1252 it reads {near!r}. {_ADVICE}")
    log.warning("the file is not UTF-8, and was read as Windows-1252. If accents look wrong, use --encoding.")
    return "cp1252"


def checked(name: str) -> str:
    try:
        b"\0".decode(name or "?", "ignore")
    except (LookupError, ValueError):
        raise InputError(f"there is no encoding {name!r}.") from None
    return name


def _blocks(file: BinaryIO, name: str, errors: str = "strict") -> Iterator[str]:
    file.seek(0)
    return codecs.iterdecode(iter(partial(file.read, 2**18), b""), name, errors)
