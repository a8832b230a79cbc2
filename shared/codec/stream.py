"""Chunks of any size, read in the lengths that a format has."""

from collections.abc import Iterable, Iterator


class Stream:
    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks, self._rest = iter(chunks), memoryview(b"")

    def parts(self, length: int) -> Iterator[memoryview]:
        """The next so many bytes, as they come. Fewer if the chunks run out."""
        while length:
            if not self._rest:
                if (chunk := next(self._chunks, None)) is None:
                    return
                self._rest = memoryview(chunk)
            part, self._rest = self._rest[:length], self._rest[length:]
            length -= len(part)
            yield part

    def read(self, length: int) -> memoryview:
        parts = list(self.parts(length))
        return parts[0] if len(parts) == 1 else memoryview(b"".join(parts))
