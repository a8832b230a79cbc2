"""Watches every use of the cipher that seals payloads, for a key and nonce that meet a second text."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from unittest import mock

from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from experiments.models.checker import BreachError
from shared.crypto import pieces, sealing


@contextmanager
def watching_keys() -> Iterator[dict[tuple[bytes, bytes], bytes]]:
    """Raises BreachError when the block ends. Gives what each key and nonce have sealed."""
    sealed: dict[tuple[bytes, bytes], bytes] = {}
    reused = []

    class Watched:
        def __init__(self, key: bytes) -> None:
            self._key, self._real = key, AESGCM(key)
            self.decrypt = self._real.decrypt

        def encrypt(self, nonce: bytes, text: bytes, beside: bytes | None) -> bytes:
            result = self._real.encrypt(nonce, text, beside)
            digest = hashlib.sha256(result).digest()
            if sealed.setdefault((self._key, nonce), digest) != digest:
                reused.append(len(text))
            return result

    with mock.patch.object(pieces, "AESGCM", Watched), mock.patch.object(sealing, "AESGCM", Watched):
        yield sealed
    if reused:
        raise BreachError(f"secrecy: a key has sealed a second text, of {reused[0]} bytes")
