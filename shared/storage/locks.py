"""Locks between the processes that share a home. The system releases them when a process dies."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from shared.storage import access, disk

_GATE_SECONDS = 5


@contextmanager
def exclusive(file: Path, seconds: float = -1) -> Iterator[bool]:
    """Waits for ever, or else for so many seconds. Gives whether it has the lock."""
    from filelock import FileLock, Timeout

    lock = FileLock(file, mode=0o600, thread_local=False)
    with disk.explained(f"lock {file}"), suppress(Timeout):
        if sys.platform != "win32":  # So that the file has the right owner, and an error has its name.
            os.close(access.private(str(file), os.O_RDWR | os.O_CREAT))
        lock.acquire(seconds)
    try:
        yield lock.is_locked
    finally:
        lock.release()


@contextmanager
def on_folder(folder: Path, *, alone: bool) -> Iterator[bool]:
    """Any number may hold it at once, unless one holds it `alone`. Gives whether it has the lock."""
    with ExitStack() as held:
        with disk.explained(f"open {folder}"):
            is_held = _take(folder, alone, held)
        yield is_held


if sys.platform == "win32":

    def _take(folder: Path, alone: bool, held: ExitStack) -> bool:
        """Each user keeps one file open, and Windows lets nobody delete that meanwhile."""
        with ExitStack() as gate:
            if not gate.enter_context(exclusive(folder / "ddd-gate.lock", _GATE_SECONDS)):
                return False
            if not alone:
                held.enter_context((folder / "ddd-use.lock").open("ab"))
                return True
            try:
                (folder / "ddd-use.lock").unlink(missing_ok=True)
            except PermissionError:
                return False
            held.push(gate.pop_all())
            return True

else:
    import fcntl

    def _take(folder: Path, alone: bool, held: ExitStack) -> bool:
        held.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
        try:
            fcntl.flock(descriptor, fcntl.LOCK_NB | (fcntl.LOCK_EX if alone else fcntl.LOCK_SH))
        except OSError as error:
            return not isinstance(error, BlockingIOError)  # Some network file systems have no locks.
        return True
