"""Looks inside a bundle with its receiver's keys, and changes no state."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from adm.bundles.receiver import long_term_cipher, offered_cipher
from adm.codec.payload import Plan
from adm.state import peers
from adm.storage.database import Database
from shared.codec import envelope
from shared.codec.envelope import Head
from shared.codec.header import Header
from shared.crypto.keys import KeyPair
from shared.crypto.sealing import PieceCipher
from shared.errors import BundleError


@dataclass(frozen=True, slots=True)
class Opened:
    client: str
    header: Header
    plan: Plan
    cipher: PieceCipher

    def payload(self, file: BinaryIO) -> Iterator[bytes]:
        """The payload JAR, verified piece by piece."""
        pieces = envelope.all_pieces(file)
        for number in range(self.header.pieces):
            sealed = next(pieces, None)
            if sealed is None:
                raise BundleError(f"it is cut short or damaged at piece {number}")
            yield self.cipher.open(number, sealed)


def open_bundle(database: Database, keys: KeyPair, client: str, head: Head, header: Header) -> Opened:
    cipher = long_term_cipher(keys, header) if header.heard is None else None
    if header.heard and (peer := database.read(lambda tx: peers.find(tx, client))):
        cipher = database.read(lambda tx: offered_cipher(tx, peer, header))
    if cipher is None:
        raise BundleError(
            "the key to its payload has been erased, as happens once it or a later bundle is received"
        )
    return Opened(client, header, Plan.decode(cipher.open(0, head.first_piece)), cipher)
