"""The outer JAR of a bundle: all that a carrier can see.

Its *head* runs to the end of the first piece. From the head alone, the receiver can tell which of the
other pieces it needs, and where they lie.
"""

import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import BinaryIO

from shared.codec import jar, listing
from shared.codec.header import Header
from shared.codec.listing import Piece
from shared.codec.stream import Stream
from shared.crypto import sealing
from shared.crypto.keys import KeyPair
from shared.errors import BundleError, CutError
from shared.rules import limits
from shared.stubs.carrier_pb2 import Lack

BUNDLE_ID = re.compile(r"[a-z2-7]{26}")

_FRONT = (jar.MANIFEST, "bundle.id", "header")
_FORMAT_LINE = re.compile(rb"^DDD-Format: ([0-9]{1,9})\r?$", re.MULTILINE)
_PIECE_NAME = re.compile("payload/([0-9]{6})")
_ID_LINE = re.compile(rf"({BUNDLE_ID.pattern}) ([0-9]{{1,18}})\n".encode())


@dataclass(frozen=True, slots=True)
class Head:
    format: int
    id: str
    revision: int
    header: bytes
    first_piece: bytes
    length: int

    @classmethod
    def parse(cls, data: bytes) -> "Head":
        """Reads the start of a bundle. Any format will do, so that an old transport carries new bundles."""
        contents, offset = [], 0
        for name in (*_FRONT, _piece_name(0)):
            entry, stored = jar.read_entry(data, offset)
            if entry.name != name or entry.deflated:
                raise BundleError("it is damaged, or not a bundle")
            offset += entry.length
            if offset > limits.HEAD_SIZE:
                raise BundleError("its head is past the limits of the format")
            contents.append(entry.content(stored, limits.HEAD_SIZE))
        version, named = _FORMAT_LINE.search(contents[0]), _ID_LINE.fullmatch(contents[1])
        if not version or not named:
            raise BundleError("it is damaged, or not a bundle")
        return cls(int(version[1]), named[1].decode(), int(named[2]), contents[2], contents[3], offset)

    @classmethod
    def read(cls, file: BinaryIO) -> "Head":
        data = file.read(8192)
        try:
            return cls.parse(data)
        except CutError:
            return cls.parse(data + file.read(limits.HEAD_SIZE))

    def unseal(self, receiver: KeyPair) -> tuple[bytes, Header]:
        """Returns the sender's proven public key, and the header."""
        if self.format != limits.FORMAT:
            raise BundleError(f"it is in format {self.format}, which this version cannot read. Update DDD")
        sender, text = sealing.unseal(receiver, _purpose(self.id, self.revision), self.header)
        return sender, Header.decode(text)


def seal_header(sender: KeyPair, receiver: bytes, bundle_id: str, header: Header) -> bytes:
    return sealing.seal(sender, receiver, _purpose(bundle_id, header.stamp.revision), header.encode())


def piece_length(size: int) -> int:
    """What a piece of `size` bytes takes up in a bundle, once sealed and framed."""
    return jar.local_length(_piece_name(0), size + sealing.TAG_SIZE)


def piece_entry(number: int, size: int, crc: int) -> jar.Entry:
    """`size` and `crc` are of the sealed bytes."""
    return jar.Entry(_piece_name(number), size, size, crc)


def offsets(head_length: int, sizes: Iterable[int]) -> list[int]:
    """Where each piece of those sizes, before sealing, begins in a whole bundle. Then where the last ends."""
    return list(accumulate(map(piece_length, sizes), initial=head_length))


def directory_length(pieces: int) -> int:
    return jar.directory_length([*_FRONT, *[_piece_name(0)] * pieces])


def directory(head: bytes, pieces: Iterable[jar.Entry]) -> bytes:
    """What ends the file that has that head, and then those pieces."""
    made, offset = jar.Directory(), 0
    while offset < len(head):
        made.add(entry := jar.read_entry(head, offset)[0])
        offset += entry.length
    for entry in pieces:
        made.add(entry)
    return b"".join(made.parts())


def sealed_pieces(chunks: Iterable[bytes], sizes: Iterable[int]) -> Iterator[memoryview]:
    """Cuts a stream that begins at a piece into pieces of the given sizes, until either runs out."""
    stream = Stream(chunks)
    for size in sizes:
        if len(framed := stream.read(piece_length(size))) < piece_length(size):
            return
        yield framed[-(size + sealing.TAG_SIZE) :]


def all_pieces(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """The sealed pieces in a bundle's file, by number. Needs no key: it goes by the JAR's own checksums."""
    offset = 0
    while True:
        file.seek(offset)
        data = file.read(limits.HEAD_SIZE)
        if data.startswith(jar.DIRECTORY_MAGIC):
            return
        entry, stored = jar.read_entry(data, 0)
        if named := _PIECE_NAME.fullmatch(entry.name):
            yield int(named[1]), entry.content(stored, limits.HEAD_SIZE)
        offset += entry.length


@dataclass(frozen=True, slots=True)
class Contents:
    """An outgoing bundle's pieces, from 0 on."""

    sizes: Sequence[int]  # Before sealing.
    sealed: Callable[[int], bytes]
    listed: Sequence[Piece] = ()  # In format 2, those from 1 on, and their checksums.
    crcs: Sequence[int] = ()


class Bundle:
    """An outgoing bundle. It is stored nowhere: any range of it is generated when it is read."""

    def __init__(self, bundle_id: str, revision: int, header: bytes, contents: Contents) -> None:
        self.id, self.revision, self.header, self.listed = bundle_id, revision, header, contents.listed
        manifest = f"Manifest-Version: 1.0\r\nDDD-Format: {limits.FORMAT}\r\n\r\n".encode()
        front = zip(_FRONT, (manifest, f"{bundle_id} {revision}\n".encode(), header), strict=True)
        self._front = b"".join(jar.Entry.plain(name, data).header() + data for name, data in front)
        self._sizes, self._sealed, self._crcs = (
            contents.sizes,
            contents.sealed,
            dict(enumerate(contents.crcs, 1)),
        )
        self._offsets = [0, *offsets(len(self._front), self._sizes)]
        self.head_length = self._offsets[2]
        self.length = self._offsets[-1] + directory_length(len(self._sizes))
        self._offsets.append(self.length)

    def read(self, start: int, end: int) -> Iterator[bytes]:
        for part, offset in enumerate(self._offsets[:-1]):
            if max(start, offset) < min(end, self._offsets[part + 1]):
                yield self._part(part)[max(start - offset, 0) : end - offset]

    def pieces(self, lack: Lack) -> Iterator[bytes]:
        """What the taker lacks, as proto/carrier.proto has it. Raises BundleError for a wrong number."""
        listing.costs(self.listed, listing.among(lack, filter(None, lack.pieces)))
        for number in sorted(set(lack.pieces)):
            whole = self._sealed(number) if number else b"".join(self.read(0, self.head_length))
            yield whole[lack.begun.get(number, 0) :]

    def _part(self, part: int) -> bytes:
        if part == 0:
            return self._front
        if part <= len(self._sizes):
            sealed = self._sealed(part - 1)
            return self._entry(part - 1, sealed).header() + sealed
        return directory(self._front, map(self._entry, range(len(self._sizes))))

    def _entry(self, number: int, sealed: bytes | None = None) -> jar.Entry:
        if number not in self._crcs:
            self._crcs[number] = zlib.crc32(sealed or self._sealed(number))
        return piece_entry(number, self._sizes[number] + sealing.TAG_SIZE, self._crcs[number])


def _piece_name(number: int) -> str:
    return f"payload/{number:06}"


def _purpose(bundle_id: str, revision: int) -> bytes:
    # Binds what a carrier can see to the header, so that no carrier can rename a bundle.
    return f"ddd/1 header {bundle_id} {revision}".encode()
