"""Looks inside a bundle with its receiver's keys, and changes no state."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import BinaryIO

from adm.bundles.receiver import long_term_key, offered_key
from adm.codec.adu import Adu
from adm.codec.opening import Opening
from adm.codec.payload import Plan, lay_out
from adm.rules.packing import Run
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
    opening: Opening
    key: bytes

    def payload(self, file: BinaryIO) -> Iterator[bytes]:
        """The payload JAR, verified piece by piece. Of format 2, it has the pieces that are in the file."""
        return self._as_sealed(file) if self.header.format == 1 else self._made_anew(file)

    def _as_sealed(self, file: BinaryIO) -> Iterator[bytes]:
        pieces, cipher = envelope.all_pieces(file), PieceCipher(self.key, self.header.pieces)
        for number in range(self.header.pieces):
            _, sealed = next(pieces, (number, None))
            if sealed is None:
                raise BundleError(f"it is cut short or damaged at piece {number}")
            yield cipher.open(number, sealed)

    def _made_anew(self, file: BinaryIO) -> Iterator[bytes]:
        """The JAR begins with its index, so the file is read once for that, and then again for each part."""
        runs = [
            Run(adus[0].app, run.first, run.last, sum(adu.entry().length for adu in adus))
            for run, adus in self._runs(file)
        ]
        described, read = self._runs(file), self._runs(file)
        layout = lay_out(Plan(self.opening.plan.record, runs), lambda _: next(described)[1])
        for number in range(len(layout.sizes)):
            if (text := layout.piece(number, lambda _: next(read)[1])) is None:
                raise BundleError("it changed while it was being read")
            yield text

    def _runs(self, file: BinaryIO) -> Iterator[tuple[Run, list[Adu]]]:
        runs = self.opening.plan.runs
        for number, sealed in envelope.all_pieces(file):
            if 0 < number <= len(runs):
                adus = self.opening.adus(number, sealed)
                yield runs[number - 1], [replace(adu, body=adu.body.digested()) for adu in adus]


def open_bundle(database: Database, keys: KeyPair, client: str, head: Head, header: Header) -> Opened:
    key = long_term_key(keys, header) if header.heard is None else None
    if header.heard and (peer := database.read(lambda tx: peers.find(tx, client))):
        key = database.read(lambda tx: offered_key(tx, peer, header))
    if key is None:
        raise BundleError(
            "the key to its payload has been erased, as happens once it or a later bundle is received"
        )
    return Opened(client, header, Opening(header, key, head.first_piece), key)
