"""The threads in which an app does its background work, and the log of what goes wrong in them."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

from bundle_apps.kit.public_api import Error

if TYPE_CHECKING:
    from bundle_apps.kit.public_api import Server

log = logging.getLogger("ddd")

_IDLE_SECONDS = 1.0
_STOP_SECONDS = 3.0


@contextmanager
def hosting(
    server: "Server", apps: Sequence[str], step: Callable[[], object], patience: float
) -> Iterator[None]:
    """Calls `step` when a message comes, and once a second. A transport waits up to `patience` for it."""
    wake, stop = threading.Event(), threading.Event()
    first = {app: server.listen(app, stop, patience=patience) for app in apps}

    def listen(app: str) -> None:
        for _ in first.pop(app, None) or server.listen(app, stop, patience=patience):
            wake.set()

    listeners = [partial(listen, app) for app in apps]
    with repeating(*listeners, stop=stop), repeating(step, wake=wake, stop=stop):
        yield


@contextmanager
def repeating(
    *steps: Callable[[], object], wake: threading.Event | None = None, stop: threading.Event | None = None
) -> Iterator[None]:
    """Repeats each step in a thread, even if it raises: at once if it returned true, else after a pause."""
    waking, stopping = wake or threading.Event(), stop or threading.Event()

    def repeat(step: Callable[[], object]) -> None:
        while not stopping.is_set():
            try:
                if step():
                    continue
            except Exception as error:
                report(cause_of(error))
            waking.wait(_IDLE_SECONDS)
            if not stopping.is_set():
                waking.clear()

    threads = [threading.Thread(target=repeat, args=(step,), name="app", daemon=True) for step in steps]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stopping.set()
        waking.set()
        deadline = time.monotonic() + _STOP_SECONDS
        for thread in threads:
            thread.join(deadline - time.monotonic())


def cause_of(error: Exception) -> str:
    return str(error) if isinstance(error, Error | OSError) else repr(error)


_reported: dict[str, float] = {}


def report(text: str) -> None:
    """Logs an error, but the same one only once in ten minutes."""
    now = time.monotonic()
    for known in [known for known, at in list(_reported.items()) if now - at > 600]:
        _reported.pop(known, None)
    if text not in _reported:
        _reported[text] = now
        log.error("%s", text)
