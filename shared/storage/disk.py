"""Files that survive a crash, on any disk that a home may be on, FAT included."""

import errno
import os
import stat
import sys
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from shared.errors import DiskFullError, InputError, StorageError
from shared.storage import access
from shared.storage.access import private as private

_STRIDE = 4 * 1024 * 1024
_BAD_SECTOR = errno.EIO, errno.EBADMSG, getattr(errno, "EUCLEAN", errno.EIO)
_ADVICE = {
    errno.EFBIG: "the disk cannot hold so large a file. Use another",
    errno.EROFS: "the disk is read-only. Unlock it and try again",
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
        raise StorageError(f"cannot {action}: {cause_of(error)}.") from error


def cause_of(error: OSError) -> str:
    if isinstance(error, PermissionError) and isinstance(error.filename, str | Path):
        with suppress(OSError):
            return access.why_denied(Path(error.filename2 or error.filename))
    return _ADVICE.get(error.errno or 0) or (error.strerror or str(error)).lower()


def is_bad_sector(error: OSError) -> bool:
    windows_codes = 23, 1117, 1392  # A wrong checksum, a failed device, a corrupt file.
    return error.errno in _BAD_SECTOR or getattr(error, "winerror", None) in windows_codes


@contextmanager
def unchanged(file: BinaryIO) -> Iterator[None]:
    """Raises InputError if another program writes to the open file before the block ends."""

    def state() -> object:
        with suppress(OSError, AttributeError, ValueError):  # It is no real file.
            if stat.S_ISREG((found := os.fstat(file.fileno())).st_mode):
                return found.st_size, found.st_mtime_ns
        return None

    before = state()
    yield
    if state() != before:
        raise changed(file)


def changed(file: BinaryIO) -> InputError:
    name = name if isinstance(name := getattr(file, "name", None), str | Path) else "the file"
    return InputError(
        f"{name} changed while it was being read. Nothing was queued: try again once it has been saved."
    )


def flush(descriptor: int) -> None:
    """To the disk itself. On macOS, `fsync` stops at the disk's cache."""
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError):  # Not every file system can.
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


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
            flush(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                raise
        finally:
            os.close(descriptor)


def sync_files(paths: Collection[Path]) -> None:
    """Flushes them side by side, so that the file system can do it with one commit of its journal."""

    def sync(path: Path) -> None:
        with open(path, "r+b", opener=private) as file:
            flush(file.fileno())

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
    with suppress(OSError):
        if not access.is_usable(path):  # As one that an earlier version left behind under `sudo`.
            path.unlink()
    with open(path, "wb", opener=private) as file:
        file.write(data)


def replace(new: Path, old: Path) -> None:
    """On Windows it fails while anybody has either file open, as a virus scanner does for a moment."""
    for _ in range(40 if sys.platform == "win32" else 0):
        with suppress(PermissionError):
            new.replace(old)
            return
        time.sleep(0.05)
    new.replace(old)


def delete(path: Path) -> None:
    """On Windows an open file keeps its name until it is closed, so it first gets a hidden one."""
    with suppress(FileNotFoundError):
        if sys.platform == "win32":
            path = path.rename(path.with_name(f".ddd-{os.urandom(8).hex()}"))
        path.unlink()


def read_start(path: Path, size: int) -> bytes:
    """A pipe or a device reads as empty."""
    if not stat.S_ISREG(path.stat().st_mode):
        return b""
    with path.open("rb") as file:
        return file.read(size)


def write_whole(path: Path, chunks: Iterable[bytes]) -> None:
    """After a crash the file is either as it was or complete. Only its owner can read it."""
    with explained(f"write {path}"):
        temporary = path.with_name(f".ddd-{os.urandom(8).hex()}")
        try:
            with open(temporary, "xb", opener=private) as file:
                file.writelines(chunks)
                file.flush()
                flush(file.fileno())
            replace(temporary, path)
        finally:
            with suppress(OSError):
                temporary.unlink()
        sync_folder(path.parent)
