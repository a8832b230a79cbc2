"""What both ends do to a stream of data: cut it into chunks, and give up on it when it falls silent."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from shared.link import tuning
from shared.pipeline import ahead

T = TypeVar("T")

_CHUNK, _LARGEST_CHUNK = 64 * 1024, 1024 * 1024
_STEADY = 3 * 1024 * 1024


class Watchdog:
    """Cancels a streaming call once it has made no progress for too long."""

    def __init__(self) -> None:
        self.fired = False
        self._last = time.monotonic()

    def watched(self, items: Iterable[T]) -> Iterator[T]:
        for item in items:
            self._last = time.monotonic()
            yield item
            self._last = time.monotonic()

    @contextmanager
    def guarding(self, cancel: Callable[[], object]) -> Iterator[None]:
        done, seconds = threading.Event(), tuning.SILENCE_SECONDS

        def guard() -> None:
            while not done.wait(self._last + seconds - time.monotonic()):
                if time.monotonic() - self._last >= seconds:
                    self.fired = True
                    cancel()
                    return

        threading.Thread(target=guard, name="watchdog", daemon=True).start()
        try:
            yield
        finally:
            done.set()


def chunked(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """A broken link loses the chunk that was crossing, and small ones are slow. So they grow as it goes."""

    def grown() -> Iterator[bytes]:
        sent, waiting, size = 0, list[bytes](), 0
        for block in blocks:
            if sent < _STEADY:
                yield from (block[at : at + _CHUNK] for at in range(0, len(block), _CHUNK))
                sent += len(block)
                continue
            waiting.append(block)
            if (size := size + len(block)) >= min(sent // 16, _LARGEST_CHUNK):
                yield b"".join(waiting)
                sent, waiting, size = sent + size, [], 0
        yield from [b"".join(waiting)] if waiting else []

    return pipelined(grown())


def pipelined(chunks: Iterable[bytes], depth: int = 2) -> Iterator[bytes]:
    """Once a transfer has proved long, its next chunks are made or read while this one is used."""
    return ahead(chunks, after=_STEADY // _CHUNK, depth=depth)
