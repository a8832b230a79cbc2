"""The outer JAR of a bundle: all that a carrier can see.

Its *head* runs to the end of the first piece. From the head alone, the receiver can tell which of the
other pieces it needs, and where they lie.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import BinaryIO

from shared.codec import jar
from shared.codec.header import Header
from shared.crypto import sealing
from shared.crypto.keys import KeyPair
from shared.errors import BundleError, CutError
from shared.rules import limits

BUNDLE_ID = re.compile(r"[a-z2-7]{26}")

_FRONT = (jar.MANIFEST, "bundle.id", "header")
_FORMAT_LINE = re.compile(rb"^DDD-Format: ([0-9]{1,9})\r?$", re.MULTILINE)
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


def sealed_pieces(chunks: Iterable[bytes], sizes: Iterable[int]) -> Iterator[memoryview]:
    """Cuts a stream that begins at a piece into pieces of the given sizes, until either runs out."""
    rest, source = memoryview(b""), iter(chunks)
    for size in sizes:
        parts, lacking = [], piece_length(size)
        while lacking:
            if not rest:
                if (chunk := next(source, None)) is None:
                    return
                rest = memoryview(chunk)
            parts.append(rest[:lacking])
            rest, lacking = rest[lacking:], lacking - len(parts[-1])
        yield (parts[0] if len(parts) == 1 else memoryview(b"".join(parts)))[-(size + sealing.TAG_SIZE) :]


def all_pieces(file: BinaryIO) -> Iterator[bytes]:
    """The sealed pieces in a bundle's file. Needs no key: it goes by the JAR's own checksums."""
    offset = 0
    while True:
        file.seek(offset)
        data = file.read(limits.HEAD_SIZE)
        if data.startswith(jar.DIRECTORY_MAGIC):
            return
        entry, stored = jar.read_entry(data, 0)
        if entry.name not in _FRONT:
            yield entry.content(stored, limits.HEAD_SIZE)
        offset += entry.length


class Bundle:
    """An outgoing bundle. It is stored nowhere: any range of it is generated when it is read."""

    def __init__(
        self,
        bundle_id: str,
        revision: int,
        header: bytes,
        sizes: Sequence[int],
        piece: Callable[[int], bytes],
    ) -> None:
        """`sizes` are those of the pieces before sealing; `piece` gives one of them, sealed."""
        self.id = bundle_id
        self.revision = revision
        self.header = header
        manifest = f"Manifest-Version: 1.0\r\nDDD-Format: {limits.FORMAT}\r\n\r\n".encode()
        self._front = list(zip(_FRONT, (manifest, f"{bundle_id} {revision}\n".encode(), header), strict=True))
        self._piece = piece
        self._piece_entries: dict[int, jar.Entry] = {}
        self._pieces = len(sizes)
        lengths = [
            sum(jar.local_length(name, len(data)) for name, data in self._front),
            *map(piece_length, sizes),
            jar.directory_length([*_FRONT, *map(_piece_name, range(len(sizes)))]),
        ]
        self._offsets = [0, *accumulate(lengths)]
        self.head_length = self._offsets[2]
        self.length = self._offsets[-1]

    def read(self, start: int, end: int) -> Iterator[bytes]:
        for part, offset in enumerate(self._offsets[:-1]):
            if max(start, offset) < min(end, self._offsets[part + 1]):
                yield self._part(part)[max(start - offset, 0) : end - offset]

    def _part(self, part: int) -> bytes:
        if part == 0:
            return b"".join(jar.Entry.plain(name, data).header() + data for name, data in self._front)
        if part <= self._pieces:
            return self._framed(part - 1)
        directory = jar.Directory()
        for name, data in self._front:
            directory.add(jar.Entry.plain(name, data))
        for number in range(self._pieces):
            if number not in self._piece_entries:
                self._framed(number)  # The directory repeats its checksum.
            directory.add(self._piece_entries[number])
        return b"".join(directory.parts())

    def _framed(self, number: int) -> bytes:
        sealed = self._piece(number)
        entry = self._piece_entries[number] = jar.Entry.plain(_piece_name(number), sealed)
        return entry.header() + sealed


def _piece_name(number: int) -> str:
    return f"payload/{number:06}"


def _purpose(bundle_id: str, revision: int) -> bytes:
    # Binds what a carrier can see to the header, so that no carrier can rename a bundle.
    return f"ddd/1 header {bundle_id} {revision}".encode()
