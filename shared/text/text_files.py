"""Text files as editors save them."""

import codecs
import re


def decode(data: bytes) -> str:
    """For settings and invites. Those are ASCII, so a legacy code page can only spoil a comment."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    text = data.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a\0")
    return re.sub(r"\r+\n?", "\n", text)
