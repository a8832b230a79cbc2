"""Rows and bytes behind a content URI."""

import errno
import io
import os
from typing import TYPE_CHECKING, BinaryIO

from shared.phone.android.bridge import NULL, os_errors, strings
from shared.phone.android.java import OpenableColumns, Uri

if TYPE_CHECKING:
    from android.content import ContentResolver

UNKNOWN_TYPE = "application/octet-stream"


def rows(resolver: "ContentResolver", uri: Uri, *columns: str) -> list[list[str]]:
    """A value that is null, or that the provider does not have, is empty."""
    with os_errors():
        cursor = resolver.query(uri, strings(*columns), NULL, NULL)
        if cursor is None:
            raise _gone(uri)
        try:
            places = [cursor.getColumnIndex(column) for column in columns]
            found = []
            while cursor.moveToNext():
                found.append([(place >= 0 and cursor.getString(place)) or "" for place in places])
            return found
        finally:
            cursor.close()


def name_of(resolver: "ContentResolver", uri: Uri) -> str:
    found = rows(resolver, uri, OpenableColumns.DISPLAY_NAME)
    return found[0][0] if found else ""


def reader(resolver: "ContentResolver", uri: Uri) -> BinaryIO:
    return os.fdopen(_descriptor(resolver, uri, "r"), "rb")


def writer(resolver: "ContentResolver", uri: Uri) -> BinaryIO:
    """What was written is on the medium once it is closed: a stick may be pulled at any time."""
    return io.BufferedWriter(_DurableFile(_descriptor(resolver, uri, "w"), "w"))


def _descriptor(resolver: "ContentResolver", uri: Uri, mode: str) -> int:
    with os_errors():
        opened = resolver.openFileDescriptor(uri, mode)
        if opened is None:
            raise _gone(uri)
        return opened.detachFd()


def _gone(uri: Uri) -> OSError:
    return FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), uri.toString())


class _DurableFile(io.FileIO):
    def close(self) -> None:
        try:
            if not self.closed:
                os.fsync(self.fileno())
        except OSError as error:
            if error.errno != errno.EINVAL:  # Some providers hand out a pipe.
                raise
        finally:
            super().close()
