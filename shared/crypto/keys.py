"""X25519 keys, and the names and secrets that are derived from them."""

import os
import struct
from dataclasses import dataclass, field
from functools import cached_property

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from shared.crypto import ids
from shared.crypto.ids import keyed_hash
from shared.rules.windows import Stamp


@dataclass(frozen=True)
class KeyPair:
    private: bytes = field(repr=False)

    @classmethod
    def generate(cls) -> "KeyPair":
        return cls(os.urandom(32))

    @cached_property
    def loaded(self) -> X25519PrivateKey:
        return X25519PrivateKey.from_private_bytes(self.private)

    @cached_property
    def public(self) -> bytes:
        return self.loaded.public_key().public_bytes_raw()


@dataclass(frozen=True, slots=True)
class Names:
    """What one client and its server call their bundles. Nobody else can compute or connect these."""

    key: bytes = field(repr=False)

    @classmethod
    def between(cls, own: KeyPair, peer: bytes) -> "Names":
        secret = own.loaded.exchange(X25519PublicKey.from_public_bytes(peer))
        return cls(HKDF(hashes.SHA256(), 32, salt=None, info=b"ddd/1 names").derive(secret))

    def to_client(self, epoch: int, counter: int) -> str:
        return ids.base32(keyed_hash(self.key, "to-client", struct.pack(">QQ", epoch, counter))[:16])

    def to_server(self, stamp: Stamp) -> str:
        # The server never has to guess this one, so it can include the tag. A client then knows its
        # own upload on a transport from that of a copy of itself.
        numbers = struct.pack(">QQQ", stamp.epoch, stamp.counter, stamp.tag)
        return ids.base32(keyed_hash(self.key, "to-server", numbers)[:16])

    def slot(self, transport: str) -> str:
        """Where that transport keeps what the server sends to this client."""
        return ids.base32(keyed_hash(self.key, "slot", ids.id_bytes(transport))[:10])
