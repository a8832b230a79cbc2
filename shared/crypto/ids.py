"""Ids, and the checksummed text in which people copy ids and invites."""

import base64
import hashlib
import hmac
import unicodedata
from typing import Literal

from shared.errors import InputError

Kind = Literal["client", "transport", "server", "invite", "direct"]

ID_SIZE = 16
_CHECKSUM_SIZE = 4
_WRAPPING = "\"'`<>‘’‚“”„«»‹›"


def base32(data: bytes) -> str:
    """One letter case and no padding: safe in a URL, on FAT and over the phone."""
    return base64.b32encode(data).decode().rstrip("=").lower()


def to_text(data: bytes, context: str = "") -> str:
    return base32(data + hashlib.sha256(context.encode() + data).digest()[:_CHECKSUM_SIZE])


def from_text(text: str, context: str = "") -> bytes | None:
    """Undoes `to_text`. None if any character is wrong."""
    try:
        data = base64.b32decode(text.upper() + "=" * (-len(text) % 8))[:-_CHECKSUM_SIZE]
    except ValueError:
        return None
    return data if to_text(data, context) == text else None


def as_meant(typed: str) -> str:
    """Strips what typing, mail and chat programs add to an id or an invite."""
    text = unicodedata.normalize("NFKC", typed).lower()
    kept = (c for c in text if not (c.isspace() or c in _WRAPPING or unicodedata.category(c) == "Cf"))
    return "".join(kept).rstrip(".,;")


def keyed_hash(key: bytes, purpose: str, data: bytes = b"") -> bytes:
    return hmac.digest(key, f"ddd/1 {purpose}\0".encode() + data, "sha256")


def id_of(kind: Kind, public_key: bytes) -> str:
    """The kind is hashed in, so that nobody's id in one role is anybody's id in another."""
    return to_text(hashlib.sha256(f"ddd/1 {kind} id".encode() + public_key).digest()[:ID_SIZE])


def id_bytes(typed: str) -> bytes:
    data = from_text(as_meant(typed))
    if data is None or len(data) != ID_SIZE:
        raise InputError(
            f"{typed[:60]!r} is mistyped: an id has 32 letters and digits, and its checksum does not match. "
            "Copy it again."
        )
    return data


def parse_id(typed: str) -> str:
    return to_text(id_bytes(typed))
