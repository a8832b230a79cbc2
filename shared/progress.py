"""How long transfers tell their caller where they are."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with what is being done, the bytes done, and the bytes in all."""


def reported(
    chunks: Iterable[bytes], progress: Progress | None, doing: str, done: int, total: int
) -> Iterator[bytes]:
    """Tells before it hands a chunk on: a peer that has the last may answer, and nobody ask for more."""
    for chunk in chunks:
        done += len(chunk)
        if progress:
            progress(doing, done, total)
        yield chunk
