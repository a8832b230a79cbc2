"""How both ends cut a stream of data into chunks."""

import time
from collections.abc import Iterable, Iterator

from shared.link import tuning
from shared.pipeline import ahead

SMALLEST_CHUNK, _CHUNK, _LARGEST_CHUNK = 16 * 1024, 64 * 1024, 1024 * 1024
_STEADY = 3 * 1024 * 1024
_CHUNK_SECONDS = 2


def chunked(blocks: Iterable[bytes], is_far: bool = False) -> Iterator[bytes]:
    """A broken link loses the chunk that was crossing, and small ones are slow. So they grow as it goes.

    They also stay small while the link is slow, since the first release waits only 30 seconds for each.
    """

    def grown() -> Iterator[bytes]:
        began, sent, waiting, size = time.monotonic(), 0, list[bytes](), 0
        for block in blocks:
            rate = (sent - tuning.window(is_far)) / max(time.monotonic() - began, 0.001)
            most = min(rate * _CHUNK_SECONDS, _LARGEST_CHUNK)
            if not waiting and (sent < _STEADY or most < len(block)):
                step = _CHUNK if most >= _CHUNK else SMALLEST_CHUNK
                yield from (block[at : at + step] for at in range(0, len(block), step))
                sent += len(block)
                continue
            waiting.append(block)
            if (size := size + len(block)) >= min(sent // 16, most):
                yield b"".join(waiting)
                sent, waiting, size = sent + size, [], 0
        yield from [b"".join(waiting)] if waiting else []

    return pipelined(grown())


def pipelined(chunks: Iterable[bytes], depth: int = 2) -> Iterator[bytes]:
    """Once a transfer has proved long, its next chunks are made or read while this one is used."""
    source, size = iter(chunks), 0
    for chunk in source:
        yield chunk
        if (size := size + len(chunk)) >= _STEADY:
            yield from ahead(source, depth=depth)
            return
