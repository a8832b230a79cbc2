"""Lets two stages of a transfer work at the same time, on two cores."""

import queue
import threading
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

_END = object()


def ahead(items: Iterable[T], *, after: int = 0, depth: int = 2) -> Iterator[T]:
    """The same items, and then the same error. Past the first `after`, a thread keeps `depth` of them ready.

    That thread may still be making one when the caller stops, so making one must change nothing that matters.
    """
    source = iter(items)
    for _ in range(after):
        try:
            item = next(source)
        except StopIteration:
            return
        yield item
    ready: queue.SimpleQueue[tuple[object, BaseException | None]] = queue.SimpleQueue()
    room, is_wanted = threading.Semaphore(depth), True

    def make() -> None:
        try:
            while room.acquire() and is_wanted and (item := next(source, _END)) is not _END:
                ready.put((item, None))
            ready.put((_END, None))
        except BaseException as error:
            ready.put((_END, error))

    threading.Thread(target=make, name="ahead", daemon=True).start()
    try:
        while (made := ready.get())[0] is not _END:
            room.release()
            yield made[0]  # type: ignore[misc]
        if made[1]:
            raise made[1]
    finally:
        is_wanted, made = False, (None, None)  # An error in `made` would keep its frames alive, in a cycle.
        room.release()
