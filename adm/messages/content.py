"""What an app hands over to be sent, and how it is read, an ADU at a time."""

import io
import os
import stat
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO, TypeAlias

from shared.errors import InputError
from shared.rules import limits
from shared.storage import disk

Content: TypeAlias = bytes | os.PathLike[str] | BinaryIO

_YOUNG_SECONDS = 60


@dataclass(frozen=True, slots=True)
class Outgoing:
    """A message to send."""

    content: Content
    """Bytes, the path of a file, or a binary file that is open for reading."""
    name: str | None = None
    """What the receiver's file is called. For a path, its last part by default."""
    key: str | None = None
    """Supersedes the app's earlier message with the same key, if that still waits."""
    expires_in: float | None = None
    """Seconds, by this end's clock, after which the message is no longer sent."""


def name_of(message: Outgoing) -> str | None:
    name = message.name
    if name is None and isinstance(message.content, os.PathLike):
        name = Path(message.content).name
    if name is None:
        return None
    name = "".join("\ufffd" if "\ud800" <= c <= "\udfff" else c for c in name)  # Bytes that were not UTF-8.
    if len(name.encode()) > limits.NAME_SIZE:
        raise InputError(f"a message's name can have {limits.NAME_SIZE} bytes at most. Nothing was queued.")
    return name


def parts(content: Content) -> Iterator[tuple[bytes, int]]:
    """Each ADU's bytes, with the size of the whole where that is known. An empty message has one ADU.

    After the last, it raises InputError if the file has changed meanwhile.
    """
    if isinstance(content, str | io.TextIOBase):
        raise TypeError("a message is bytes, a pathlib.Path or a binary file; encode text first")
    with ExitStack() as stack:
        try:
            file, status = _open(content, stack)
            total = status.st_size if status else len(content) if isinstance(content, bytes) else 0
            with disk.unchanged(file):
                start, check, part = file.tell() if status else 0, 0, _fill(file)
                is_long = len(part) == limits.ADU_SIZE  # A shorter one came in a single read.
                while True:
                    yield part, total
                    check = zlib.crc32(part, check) if status and is_long else 0
                    if len(part) < limits.ADU_SIZE or not (part := _fill(file)):
                        break
                if (
                    status
                    and is_long
                    and _may_hide_a_change(file, status)
                    and _checksum(file, start) != check
                ):
                    raise disk.changed(file)
        except OSError as error:
            what = os.fspath(content) if isinstance(content, os.PathLike) else "the message"
            cause = (error.strerror or str(error)).lower()
            raise InputError(f"cannot read {what}: {cause}. Nothing was queued.") from error


def rewinder(content: Content) -> Callable[[], object] | None:
    """What makes it readable again from where it is now. None if it can be read only once."""
    if isinstance(content, os.PathLike):
        return bool if Path(content).is_file() else None
    if isinstance(content, bytes | bytearray | memoryview | str):
        return bool
    return partial(content.seek, content.tell()) if content.seekable() else None


def _open(content: Content, stack: ExitStack) -> tuple[BinaryIO, os.stat_result | None]:
    """With the status of a file on a disk."""
    if isinstance(content, bytes | bytearray | memoryview):
        return io.BytesIO(content), None
    file = stack.enter_context(Path(content).open("rb")) if isinstance(content, os.PathLike) else content  # noqa: SIM115
    try:
        status = os.fstat(file.fileno())
    except (OSError, AttributeError, ValueError):  # It is no real file.
        return file, None
    return file, status if stat.S_ISREG(status.st_mode) and file.seekable() else None


def _may_hide_a_change(file: BinaryIO, before: os.stat_result) -> bool:
    """A file's time is coarse on some disks, lags behind writes to mapped memory, and can be set back."""
    is_young = abs(time.time() - before.st_mtime) < _YOUNG_SECONDS
    return is_young or os.fstat(file.fileno()).st_ctime_ns != before.st_ctime_ns


def _checksum(file: BinaryIO, start: int) -> int:
    file.seek(start)
    check = 0
    while block := file.read(limits.ADU_SIZE):
        check = zlib.crc32(block, check)
    return check


def _fill(file: BinaryIO) -> bytes:
    """A pipe or a socket may give less than was asked for, and still have more."""
    part = file.read(limits.ADU_SIZE)
    while part and len(part) < limits.ADU_SIZE and (more := file.read(limits.ADU_SIZE - len(part))):
        part += more
    return part
