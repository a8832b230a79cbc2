"""The records of a JAR file, for both layers of a bundle.

`zipfile` cannot do this job. It will not copy data that is deflated already, tell a file's length
before writing it, or read a file that is cut short or has holes in it.
"""

import base64
import struct
import zlib
from collections.abc import Iterable
from dataclasses import dataclass

from shared.errors import BundleError, CutError

MANIFEST = "META-INF/MANIFEST.MF"
DIRECTORY_MAGIC = b"PK\1\2"

_LOCAL = struct.Struct("<4sHHHHHIIIHH")
_CENTRAL = struct.Struct("<4sHHHHHHIIIHHHHHII")
_END = struct.Struct("<4sHHHHIIH")
_LOCAL_MAGIC = b"PK\3\4"
_VERSION = 20
_STORED, _DEFLATED = 0, 8
_DATE = 0x21  # 1 January 1980, the first day that ZIP knows: a bundle tells nothing of when it was made.
_MANIFEST_LINE = 72


@dataclass(frozen=True, slots=True)
class Entry:
    name: str
    size: int
    stored_size: int
    crc: int
    deflated: bool = False
    extra: bytes = b""

    @classmethod
    def plain(cls, name: str, data: bytes) -> "Entry":
        return cls(name, len(data), len(data), zlib.crc32(data))

    @property
    def length(self) -> int:
        """Of the header and the data together."""
        return local_length(self.name, len(self.extra) + self.stored_size)

    def header(self) -> bytes:
        fields = _LOCAL.pack(_LOCAL_MAGIC, *self.description(), len(self.extra))
        return fields + self.name.encode() + self.extra

    def description(self) -> tuple[int, ...]:
        """The fields that a local header and the directory share."""
        method = _DEFLATED if self.deflated else _STORED
        return _VERSION, 0, method, 0, _DATE, self.crc, self.stored_size, self.size, len(self.name)

    def content(self, stored: bytes | memoryview, limit: int) -> bytes:
        """Inflates and checks the stored bytes, spending no more memory than `limit`."""
        if self.size > limit:
            raise BundleError(f"an entry claims {self.size} bytes, past the limit of {limit}")
        data = inflate(stored, self.size) if self.deflated else bytes(stored)
        if len(data) != self.size or zlib.crc32(data) != self.crc:
            raise BundleError("an entry is damaged")
        return data


class Directory:
    """The central directory that ends a JAR, gathered while its entries go by."""

    def __init__(self) -> None:
        self._records = bytearray()
        self._count = 0
        self._offset = 0

    def add(self, entry: Entry) -> None:
        self._records += _CENTRAL.pack(
            DIRECTORY_MAGIC, _VERSION, *entry.description(), 0, 0, 0, 0, 0, self._offset
        )
        self._records += entry.name.encode()
        self._count += 1
        self._offset += entry.length

    def parts(self) -> tuple[bytearray, bytes]:
        end = _END.pack(b"PK\5\6", 0, 0, self._count, self._count, len(self._records), self._offset, 0)
        return self._records, end


def local_length(name: str, size: int) -> int:
    return _LOCAL.size + len(name) + size


def directory_length(names: Iterable[str]) -> int:
    return sum(_CENTRAL.size + len(name) for name in names) + _END.size


def read_entry(data: bytes | memoryview, offset: int) -> tuple[Entry, memoryview]:
    """The entry at `offset`, and its stored bytes. The next one begins `entry.length` further on."""
    if not _LOCAL_MAGIC.startswith(bytes(data[offset : offset + 4])):
        raise BundleError("it is damaged, or not a bundle")
    if len(data) < offset + _LOCAL.size:
        raise CutError("it is cut short")
    *_, method, _, _, crc, stored_size, size, name_size, extra_size = _LOCAL.unpack_from(data, offset)
    name_at = offset + _LOCAL.size
    extra_at = name_at + name_size
    data_at = extra_at + extra_size
    if len(data) < data_at + stored_size:
        raise CutError("it is cut short")
    name = bytes(data[name_at:extra_at]).decode("latin-1")
    entry = Entry(name, size, stored_size, crc, method == _DEFLATED, bytes(data[extra_at:data_at]))
    return entry, memoryview(data)[data_at : data_at + stored_size]


def deflater(level: int) -> "zlib._Compress":
    return zlib.compressobj(level, wbits=-zlib.MAX_WBITS)


def inflate(stored: bytes | memoryview, size: int) -> bytes:
    """Stops one byte past `size`, which is enough for the caller to see that the data lied."""
    try:
        return zlib.decompressobj(wbits=-zlib.MAX_WBITS).decompress(stored, size + 1)
    except zlib.error as error:
        raise BundleError("an entry does not inflate") from error


def manifest_section(name: str, sha256: bytes) -> bytes:
    line = f"Name: {name}"
    if len(line) > _MANIFEST_LINE:  # No name is long enough to need a third line.
        line = f"{line[:_MANIFEST_LINE]}\r\n {line[_MANIFEST_LINE:]}"
    return f"{line}\r\nSHA-256-Digest: {base64.b64encode(sha256).decode()}\r\n\r\n".encode()
