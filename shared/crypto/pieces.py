"""Seals a text under a key that is for that text alone. So the nonce can be the same each time."""

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from shared.errors import BundleError

KEY_SIZE = 32
_NONCE = bytes(12)


def seal(key: bytes, text: bytes, beside: bytes | None = None) -> bytes:
    """`beside` stays in the clear, and cannot be changed unnoticed."""
    return AESGCM(key).encrypt(_NONCE, text, beside)


def unseal(key: bytes, number: int, sealed: bytes | memoryview, beside: bytes | None = None) -> bytes:
    try:
        return AESGCM(key).decrypt(_NONCE, sealed, beside)
    except InvalidTag as error:
        raise BundleError(f"piece {number} is damaged") from error
