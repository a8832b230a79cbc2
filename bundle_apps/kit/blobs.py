"""Keeps content of any size in a store, as numbered records that each hold one piece."""

import io
from typing import IO, Any, BinaryIO, TypeAlias

from bundle_apps.kit import pieces
from bundle_apps.kit.public_api import InputError, Records, Store

Key: TypeAlias = tuple[str | int | bytes, ...]


def put(records: Records, key: Key, file: IO[bytes]) -> int:
    """Stores the rest of a buffered file under `key`, and returns its size."""
    size = 0
    for number, piece in enumerate(pieces.split(file)):
        records.put((*key, number), piece)
        size += len(piece)
    return size


def opened(store: Store, key: Key, size: int) -> BinaryIO:
    """A file that reads what `put` has stored. It can seek, and holds no transaction open."""
    return io.BufferedReader(_Stored(store, key, size), pieces.SIZE)


class _Stored(io.RawIOBase):
    def __init__(self, store: Store, key: Key, size: int) -> None:
        self._store, self._key, self._size, self._at = store, key, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = (0, self._at, self._size)[whence] + offset
        return self._at

    def readinto(self, buffer: Any) -> int:
        if self._at >= self._size:
            return 0
        number, skipped = divmod(self._at, pieces.SIZE)
        piece = self._store.read(lambda records: records.get((*self._key, number)))
        if piece is None:
            raise InputError("it was deleted while it was being read.")
        count = min(len(buffer), len(piece) - skipped)
        buffer[:count] = piece[skipped : skipped + count]
        self._at += count
        return count
