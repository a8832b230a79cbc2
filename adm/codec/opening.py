"""A bundle's first piece, which says what the others hold and how they open."""

from collections.abc import Sequence
from typing import NamedTuple

from adm.codec import payload, pieces
from adm.codec.adu import Adu
from adm.codec.payload import Plan, Record
from shared.codec import listing
from shared.codec.header import Header
from shared.codec.listing import Piece
from shared.crypto import pieces as ciphers
from shared.crypto.sealing import TAG_SIZE, PieceCipher
from shared.errors import BundleError
from shared.rules import limits


class Entry(NamedTuple):
    """What format 2's index has for a piece, beside its run."""

    key: bytes
    link: int
    label: bytes  # Empty unless the piece is bare.
    is_shared: bool = False


def encode(plan: Plan, entries: Sequence[Entry]) -> bytes:
    """Format 2's index."""
    index = plan.index()
    index.record = plan.record.encode()
    for run, entry in zip(index.runs, entries, strict=True):
        run.size, (run.key, run.link, run.label, run.is_shared) = 0, entry
    return index.SerializeToString()


class Opening:
    """Opens a bundle of either format."""

    def __init__(self, header: Header, key: bytes, first_piece: bytes) -> None:
        self._cipher = PieceCipher(key, header.pieces)
        self._listed: list[Piece] | None = None
        if header.format == 1:
            self.plan = Plan.decode(self._cipher.open(0, first_piece))
            return
        if header.format > limits.READS:
            raise BundleError(f"it is in format {header.format}, which this version cannot read. Update DDD")
        self._listed = listed = listing.decode(first_piece) or []
        clear = listing.length(len(listed))
        index = payload.parse_index(ciphers.unseal(key, 0, first_piece[clear:], first_piece[:clear]))
        if len(index.runs) != len(listed) or any(len(run.key) != ciphers.KEY_SIZE for run in index.runs):
            raise BundleError("its index is malformed")
        for run, piece in zip(index.runs, listed, strict=True):
            run.size = piece.size - TAG_SIZE
        self.plan = Plan(Record.decode(index.record), payload.runs_of(index))
        self._entries = [Entry(run.key, run.link, run.label, run.is_shared) for run in index.runs]

    def adus(self, number: int, sealed: bytes | memoryview) -> list[Adu]:
        """Pieces count from 1. The tag of a shared one proves nothing: its other readers have the key."""
        run = self.plan.runs[number - 1]
        if self._listed is None:
            return payload.read_run(run, self._cipher.open(number, sealed))
        entry = self._entries[number - 1]
        if entry.is_shared and not self._listed[number - 1].matches(sealed):
            raise BundleError(f"piece {number} is damaged")
        return pieces.read(run, entry.link, entry.label, ciphers.unseal(entry.key, number, sealed))
