"""Files that survive a crash, on any disk that a home may be on, FAT included."""

import errno
import os
import stat
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from shared.errors import DiskFullError, StorageError

_STRIDE = 4 * 1024 * 1024
_ADVICE = {
    errno.EROFS: "the disk is read-only. Unlock it and try again",
    errno.EACCES: "permission denied. Check who owns it, and that it is not read-only",
    errno.EIO: "the disk failed or was pulled out. Put it back and try again",
}


@contextmanager
def explained(action: str) -> Iterator[None]:
    """Turns the system's errors into ours: "cannot <action>: <cause>"."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise DiskFullError(action) from error
        cause = _ADVICE.get(error.errno or 0) or (error.strerror or str(error)).lower()
        raise StorageError(f"cannot {action}: {cause}.") from error


def find(folder: Path, name: str) -> Path:
    """The entry called `name` in whatever letter case a stick came back with, or else where it would be."""
    exact = folder / name
    with suppress(OSError):
        if not exact.exists():
            return next((folder / each for each in os.listdir(folder) if each.lower() == name), exact)  # noqa: PTH208
    return exact


def sync_folder(folder: Path) -> None:
    """Makes renames durable, where the system has a way to."""
    with suppress(PermissionError):  # Windows cannot open a folder.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                raise
        finally:
            os.close(descriptor)


def sync_files(paths: Collection[Path]) -> None:
    """Flushes them side by side, so that the file system can do it with one commit of its journal."""

    def sync(path: Path) -> None:
        with open(path, "r+b", opener=private) as file:
            os.fsync(file.fileno())

    if len(paths) <= 2:
        list(map(sync, paths))
        return
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(16) as pool:
        list(pool.map(sync, paths))


def start_writing(file: BinaryIO, added: int) -> None:
    """Has the system begin on what is in its cache, so that the flush at the end finds little left."""
    if hasattr(os, "posix_fadvise") and file.tell() % _STRIDE < added:
        with suppress(OSError):  # Pages that are not written yet stay cached, and that is most of them.
            os.posix_fadvise(file.fileno(), file.tell() - _STRIDE, _STRIDE, os.POSIX_FADV_DONTNEED)


def jot(path: Path, data: bytes) -> None:
    """Writes a small private file that is not worth a flush: a crash may leave it empty."""
    with open(path, "wb", opener=private) as file:
        file.write(data)


def private(path: str, flags: int) -> int:
    """An opener that makes files for their owner alone, follows no link, and waits for no pipe."""
    return os.open(path, flags | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0), 0o600)


def read_start(path: Path, size: int) -> bytes:
    """A pipe or a device reads as empty."""
    if not stat.S_ISREG(path.stat().st_mode):
        return b""
    with path.open("rb") as file:
        return file.read(size)


def write_whole(path: Path, chunks: Iterable[bytes]) -> None:
    """After a crash the file is either as it was or complete. Only its owner can read it."""
    with explained(f"write {path}"):
        descriptor, temporary = tempfile.mkstemp(dir=path.parent, prefix=".ddd-")
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.writelines(chunks)
                file.flush()
                os.fsync(descriptor)
            Path(temporary).replace(path)
        finally:
            Path(temporary).unlink(missing_ok=True)
        sync_folder(path.parent)
