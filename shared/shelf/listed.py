"""A file on a shelf whose head lists its pieces. It may hold all of them, or some, or none."""

import zlib
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from shared.codec import envelope, jar, listing
from shared.codec.envelope import Head
from shared.codec.listing import Piece
from shared.contact import WHOLE, digest_of
from shared.crypto.sealing import TAG_SIZE
from shared.errors import BundleError, UnreadableError
from shared.shelf.rack import Shelved

FRAME = envelope.piece_length(0) - TAG_SIZE
"""What stands before each piece in a file."""

_CRC, _NUMBER = slice(14, 18), slice(-6, None)


@dataclass(eq=False, slots=True)
class Place:
    """Where a piece lies, or the start of one."""

    owner: "Listed"
    piece: Piece
    entry: jar.Entry
    offset: int
    held: int
    is_sound: bool | None = None  # Once that is known.

    @property
    def is_whole(self) -> bool:
        return self.held == self.piece.size

    def read(self) -> bytes | None:
        """None if it is damaged, or has gone. The start of a piece cannot be checked."""
        data = b""
        with suppress(UnreadableError):
            data = self.owner.file.span(self.offset, self.offset + self.held)
        self.is_sound = len(data) == self.held and (
            not self.is_whole or (self.piece.matches(data) and zlib.crc32(data) == self.entry.crc)
        )
        return data if self.is_sound else None

    def check(self) -> bool:
        return self.read() is not None if self.is_sound is None else self.is_sound


class Listed:
    def __init__(self, file: Shelved, revision: int, head_length: int, pieces: list[Piece]) -> None:
        self.file, self.revision, self.head_length, self.pieces = file, revision, head_length, pieces
        self.offsets = envelope.offsets(head_length, (piece.size - TAG_SIZE for piece in pieces))
        self.length = self.offsets[-1] + envelope.directory_length(len(pieces) + 1)
        """Of the bundle as its sender made it, like the offsets."""

    @classmethod
    def of(cls, file: Shelved, start: bytes = b"") -> "Listed | None":
        """None for format 1, for a head that is cut or damaged, and for a bundle too small to take apart."""
        with suppress(BundleError, UnreadableError):
            head = Head.parse(start) if start else file.head()
            if pieces := listing.decode(head.first_piece):
                found = cls(file, head.revision, head.length, pieces)
                return found if found.length > WHOLE else None
        return None

    @property
    def is_plain(self) -> bool:
        """Whether the file is the bundle as its sender made it."""
        return self.file.whole and self.file.length == self.length

    def head(self) -> bytes:
        return self.file.span(0, self.head_length)

    def digest(self) -> bytes:
        return digest_of(self.file.read(0, self.head_length))

    @cached_property
    def places(self) -> list[Place]:
        """In the file's order, up to its directory or to whatever cannot be read."""
        found, offset = list[Place](), self.head_length
        with suppress(UnreadableError, ValueError), self.file.opened() as read:
            while 0 < (number := int((frame := read(offset, FRAME))[_NUMBER])) <= len(self.pieces):
                piece, offset = self.pieces[number - 1], offset + FRAME
                entry = envelope.piece_entry(number, piece.size, int.from_bytes(frame[_CRC], "little"))
                if entry.header() != frame or offset >= self.file.length:
                    break
                found.append(Place(self, piece, entry, offset, min(piece.size, self.file.length - offset)))
                offset += piece.size
        return found

    @property
    def end(self) -> int:
        """Of the last whole piece."""
        ends = (place.offset + place.held for place in reversed(self.places) if place.is_whole)
        return next(ends, self.head_length)

    def directory(self) -> bytes:
        return envelope.directory(self.head(), (place.entry for place in self.places))

    def is_sound(self) -> bool:
        """Whether it is a JAR with nothing wrong in it."""
        is_ended = self.file.span(self.end, self.end + len(directory := self.directory()) + 1) == directory
        return is_ended and all(place.check() for place in self.places)


def entry_of(number: int, piece: Piece, sealed: bytes) -> jar.Entry:
    return envelope.piece_entry(number, piece.size, zlib.crc32(sealed))
