"""A record's key as bytes that sort as the key does, and begin with the bytes of each of its prefixes."""

import re
from typing import TypeAlias

from shared.errors import InputError

Key: TypeAlias = tuple[str | int | bytes, ...]

LONGEST = 2000
PAST_ALL = b"\xfe"
"""After a key, it sorts above all that have this key as their prefix, and below every other that follows."""

_INT, _BYTES, _TEXT = b"\x01", b"\x02", b"\x03"
_MIDDLE = 2**63
_PART = re.compile(rb"\x01.{8}|[\x02\x03](?:[^\x00]|\x00\xff)*\x00", re.DOTALL)


def encode(key: Key) -> bytes:
    if not isinstance(key, tuple):
        raise TypeError("a key is a tuple of str, int and bytes")
    encoded = b"".join(map(_encode, key))
    if len(encoded) > LONGEST:
        raise InputError(f"a record's key can have {LONGEST:,} bytes at most.")
    return encoded


def decode(data: bytes) -> Key:
    return tuple(map(_decode, _PART.findall(data)))


def _encode(part: str | int | bytes) -> bytes:
    if isinstance(part, int):
        if not -_MIDDLE <= part < _MIDDLE:
            raise InputError("a number in a record's key must fit in 64 bits.")
        return _INT + (part + _MIDDLE).to_bytes(8)
    kind, raw = (_TEXT, part.encode(errors="surrogatepass")) if isinstance(part, str) else (_BYTES, part)
    return kind + raw.replace(b"\x00", b"\x00\xff") + b"\x00"


def _decode(part: bytes) -> str | int | bytes:
    if part.startswith(_INT):
        return int.from_bytes(part[1:]) - _MIDDLE
    raw = part[1:-1].replace(b"\x00\xff", b"\x00")
    return raw.decode(errors="surrogatepass") if part.startswith(_TEXT) else raw
