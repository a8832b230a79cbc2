"""The log that a user can export. It has causes and ids, and never a message, a name or an invite."""

import logging
import os
import platform
import queue
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from logging.handlers import QueueHandler, QueueListener, RotatingFileHandler
from pathlib import Path

log = logging.getLogger("ddd")

_LONGEST = 200_000
_kept_here: list[str] = []


class _File(RotatingFileHandler):
    def handleError(self, record: logging.LogRecord) -> None:  # noqa: N802
        """In place of a traceback for each line. A file that cannot be opened makes way for a new one."""
        with suppress(OSError):
            if self.stream is None and not os.access(self.baseFilename, os.W_OK):
                Path(self.baseFilename).unlink()


@contextmanager
def kept(home: Path, half: str) -> Iterator[None]:
    """One file for each process, written by a thread of its own."""
    if _kept_here:
        yield
        return
    file = _File(home / f"ddd-{half}.log", "a", _LONGEST, 1, "utf-8", delay=True)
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
        try:
            yield f"== {name}\n".encode() + (home / f"ddd-{name}").read_bytes()
        except FileNotFoundError:
            pass
        except OSError as error:
            yield f"== {name} cannot be read: {error.strerror}\n".encode()
