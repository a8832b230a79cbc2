"""Turns a file into a series of pieces, and back, so that long content is never in memory whole."""

import io
from collections.abc import Iterable, Iterator
from functools import partial
from typing import IO, Any, BinaryIO

SIZE = 128 * 1024


def split(file: IO[bytes]) -> Iterator[bytes]:
    return iter(partial(file.read, SIZE), b"")


def joined(chunks: Iterable[bytes]) -> BinaryIO:
    """A file that reads the chunks as it goes."""
    return io.BufferedReader(_Joined(iter(chunks)), SIZE)


class _Joined(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = chunks, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(filter(None, self._chunks), b""))
        count = min(len(buffer), len(self._rest))
        buffer[:count], self._rest = self._rest[:count], self._rest[count:]
        return count
