"""What an app hands over to be sent, and how it is read, an ADU at a time."""

import io
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO, TypeAlias

from shared.errors import InputError
from shared.rules import limits

Content: TypeAlias = bytes | os.PathLike[str] | BinaryIO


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
    """Each ADU's bytes, with the size of the whole where that is known. An empty message has one ADU."""
    if isinstance(content, str | io.TextIOBase):
        raise TypeError("a message is bytes, a pathlib.Path or a binary file; encode text first")
    with ExitStack() as stack:
        try:
            file, total = _open(content, stack)
            part = _fill(file)
            yield part, total
            while len(part) == limits.ADU_SIZE and (part := _fill(file)):
                yield part, total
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


def _open(content: Content, stack: ExitStack) -> tuple[BinaryIO, int]:
    if isinstance(content, bytes | bytearray | memoryview):
        return io.BytesIO(content), len(content)
    file = stack.enter_context(Path(content).open("rb")) if isinstance(content, os.PathLike) else content  # noqa: SIM115
    try:
        status = os.fstat(file.fileno())
    except (OSError, AttributeError, ValueError):  # It is no real file.
        return file, 0
    return file, status.st_size if stat.S_ISREG(status.st_mode) else 0


def _fill(file: BinaryIO) -> bytes:
    """A pipe or a socket may give less than was asked for, and still have more."""
    part = file.read(limits.ADU_SIZE)
    while part and len(part) < limits.ADU_SIZE and (more := file.read(limits.ADU_SIZE - len(part))):
        part += more
    return part
