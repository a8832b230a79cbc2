"""The log that a user can export. It has causes and ids, and never a message, a name or an invite."""

import logging
import platform
import queue
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from logging.handlers import QueueHandler, QueueListener, RotatingFileHandler
from pathlib import Path

log = logging.getLogger("ddd")

_LONGEST = 200_000
_kept_here: list[str] = []


@contextmanager
def kept(home: Path, half: str) -> Iterator[None]:
    """One file for each process, written by a thread of its own."""
    if _kept_here:
        yield
        return
    file = RotatingFileHandler(home / f"ddd-{half}.log", "a", _LONGEST, 1, "utf-8", delay=True)
    file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    records: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    handler, writer = QueueHandler(records), QueueListener(records, file)
    _kept_here.append(half)
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    writer.start()
    log.info("the %s starts, on Python %s, %s.", half, platform.python_version(), platform.machine())
    try:
        yield
    finally:
        log.removeHandler(handler)
        writer.stop()
        file.close()
        _kept_here.clear()


def export(home: Path) -> Iterator[bytes]:
    for name in ("screen.log.1", "screen.log", "service.log.1", "service.log"):
        with suppress(FileNotFoundError):
            yield f"== {name}\n".encode() + (home / f"ddd-{name}").read_bytes()
