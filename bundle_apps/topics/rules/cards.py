"""The texts that people swap: a person's card, and a new device's request to be paired."""

import base64
import re
import unicodedata
from contextlib import suppress
from typing import Literal

from bundle_apps.kit.errors import InputError
from bundle_apps.topics.rules import sealing

Kind = Literal["card", "device"]

_LONGEST = 100_000
_MOST_AFTER = 100
_SOURCES = {"card": "`ddd contact card`", "device": "`ddd device request`, on the new device"}


def spelt(kind: Kind, data: bytes) -> str:
    checked = data + sealing.digest(kind, data)[:4]
    return f"ddd:{kind}:" + base64.b32encode(checked).decode().rstrip("=").lower()


def is_kind(kind: Kind, typed: str) -> bool:
    return f"ddd:{kind}:" in _plain(typed)


def read(kind: Kind, typed: str) -> bytes:
    """Takes it in any letter case, and with whatever a chat or a mail has put in it or around it."""
    _, start, rest = _plain(typed).partition(f"ddd:{kind}:")
    if not start:
        raise InputError(f"that is not what {_SOURCES[kind]} prints, which begins with ddd:{kind}:")
    for text in (rest[: len(rest) - cut] for cut in range(min(len(rest), _MOST_AFTER))):
        with suppress(ValueError):
            data = base64.b32decode(text.upper() + "=" * (-len(text) % 8))[:-4]
            if spelt(kind, data) == start + text:
                return data
    raise InputError("that is mistyped or cut short: its checksum does not match. Copy it again.")


def _plain(typed: str) -> str:
    return re.sub(r"[^a-z0-9:]", "", unicodedata.normalize("NFKC", typed[:_LONGEST]).lower())
