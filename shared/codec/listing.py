"""The clear list of a bundle's pieces, by which a transport tells them apart and checks them."""

import hashlib
import struct
from bisect import bisect
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from shared.errors import BundleError
from shared.rules import limits
from shared.stubs.carrier_pb2 import Lack

HASH_SIZE = 16

_MAGIC = b"DDD/2\0\0\0"
_START = struct.Struct("<8sH")
_PIECE = struct.Struct(f"<{HASH_SIZE}sI")
_TAG_SIZE = 16


class Piece(NamedTuple):
    hash: bytes
    size: int  # Both are of the sealed bytes.

    def matches(self, sealed: bytes | memoryview) -> bool:
        return hash_of(sealed) == self.hash


def hash_of(sealed: bytes | memoryview) -> bytes:
    return hashlib.sha256(sealed).digest()[:HASH_SIZE]


def encode(pieces: Sequence[Piece]) -> bytes:
    return _START.pack(_MAGIC, len(pieces)) + b"".join(_PIECE.pack(*piece) for piece in pieces)


def decode(opening: bytes) -> list[Piece] | None:
    """None for format 1, whose opening is sealed from its first byte."""
    if not opening.startswith(_MAGIC) or len(opening) < _START.size:
        return None
    _, count = _START.unpack_from(opening)
    if count > limits.LISTED_PIECES or len(opening) < length(count):
        raise BundleError("its list of pieces is past the limits of the format")
    pieces = list(map(Piece._make, _PIECE.iter_unpack(opening[_START.size : length(count)])))
    if (
        any(not _TAG_SIZE < piece.size <= limits.PIECE_SIZE + _TAG_SIZE for piece in pieces)
        or sum(piece.size for piece in pieces) > limits.BUNDLE_SIZE
    ):
        raise BundleError("its list of pieces is past the limits of the format")
    return pieces


def length(count: int) -> int:
    return _START.size + count * _PIECE.size


def lack(pieces: Sequence[Piece], held: Mapping[Piece, int], name: str = "") -> Lack:
    """`held` says how many bytes the taker has of each piece."""
    found, seen = Lack(name=name), set()
    for number, piece in enumerate(pieces, 1):
        if (begun := held.get(piece, 0)) != piece.size:
            found.pieces.append(number)
            if 0 < begun < piece.size and piece not in seen:  # A message may be in one queue twice.
                found.begun[number] = begun
            seen.add(piece)
    return found


def among(whole: Lack, numbers: Iterable[int]) -> Lack:
    kept = sorted(set(numbers).intersection(whole.pieces))
    begun = {number: whole.begun[number] for number in kept if number in whole.begun}
    return Lack(name=whole.name, pieces=kept, begun=begun)


def within(pieces: Sequence[Piece], whole: Lack, most: int, beside_each: int = 0) -> Lack:
    """The first of those pieces, as far as so many bytes go."""
    totals = list(accumulate(cost + beside_each for cost in costs(pieces, whole)))
    return among(whole, whole.pieces[: bisect(totals, most)])


def costs(pieces: Sequence[Piece], lacked: Lack) -> list[int]:
    """The bytes that cross for each piece. Raises BundleError unless they are in order, and in the list."""
    numbers = list(lacked.pieces)
    if numbers != sorted(set(numbers)) or not all(0 < number <= len(pieces) for number in numbers):
        raise BundleError("it has no such pieces")
    found = [pieces[number - 1].size - lacked.begun.get(number, 0) for number in numbers]
    if min(found, default=1) <= 0 or not set(lacked.begun) <= set(numbers):
        raise BundleError("it has no such pieces")
    return found
