"""The texts that people swap: a person's card, and a new device's request to be paired."""

import base64
import re
import unicodedata
from contextlib import suppress
from typing import Literal

from bundle_apps.topics import sealing
from ddd import InputError

Kind = Literal["card", "device"]

_LONGEST = 100_000
_SOURCES = {"card": "`ddd contact card`", "device": "`ddd device request`, on the new device"}


def spelt(kind: Kind, data: bytes) -> str:
    return (
        f"ddd:{kind}:" + base64.b32encode(data + sealing.digest(kind, data)[:4]).decode().rstrip("=").lower()
    )


def is_kind(kind: Kind, typed: str) -> bool:
    return _plain(typed).startswith(f"ddd:{kind}:")


def read(kind: Kind, typed: str) -> bytes:
    """Takes it in any letter case, and with whatever a chat or a mail has put in it."""
    plain = _plain(typed)
    if not is_kind(kind, typed):
        raise InputError(f"that is not what {_SOURCES[kind]} prints, which begins with ddd:{kind}:")
    text = plain.removeprefix(f"ddd:{kind}:")
    with suppress(ValueError):
        data = base64.b32decode(text.upper() + "=" * (-len(text) % 8))[:-4]
        if spelt(kind, data) == plain:
            return data
    raise InputError("that is mistyped or cut short: its checksum does not match. Copy it again.")


def _plain(typed: str) -> str:
    return re.sub(r"[^a-z0-9:]", "", unicodedata.normalize("NFKC", typed[:_LONGEST]).lower())
