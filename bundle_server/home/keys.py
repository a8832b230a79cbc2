"""All that a server keeps outside its database."""

import os
from dataclasses import dataclass, field
from functools import cached_property

from shared.crypto import ids, tls
from shared.crypto.keys import KeyPair


@dataclass(frozen=True)
class ServerKeys:
    sealing: KeyPair
    tls: tls.Identity
    secret: bytes = field(repr=False)  # Makes tokens, nonces and tickets that need no row to be checked.

    @classmethod
    def generate(cls) -> "ServerKeys":
        return cls(KeyPair.generate(), tls.Identity.generate(), os.urandom(32))

    @classmethod
    def load(cls, stored: dict[str, str]) -> "ServerKeys":
        """Raises KeyError or ValueError if what `dump` gave has been damaged."""
        private, secret = bytes.fromhex(stored["sealing_key"]), bytes.fromhex(stored["secret"])
        if len(private) != 32 or len(secret) != 32:
            raise ValueError("a key has the wrong length")
        return cls(KeyPair(private), tls.Identity.load(stored), secret)

    def dump(self) -> dict[str, str]:
        return {"sealing_key": self.sealing.private.hex(), "secret": self.secret.hex(), **self.tls.dump()}

    @cached_property
    def id(self) -> str:
        return ids.id_of("server", self.sealing.public)

    @cached_property
    def pin(self) -> bytes:
        return tls.pin_of(self.tls.public_key)
