"""Saving into the user's Downloads, which needs no permission."""

import errno
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

from shared.phone.android import content
from shared.phone.android.bridge import NULL, os_errors
from shared.phone.android.java import ContentValues, Downloads, Integer, MediaColumns, MimeTypeMap

if TYPE_CHECKING:
    from android.content import ContentResolver


def save(resolver: "ContentResolver", name: str, chunks: Iterable[bytes]) -> str:
    """A pending file is hidden from other apps, and Android clears it away if we die."""
    with os_errors():
        # With any other type than the one that Android gives the extension, it would add an extension.
        kind = MimeTypeMap.getSingleton().getMimeTypeFromExtension(name.rpartition(".")[2].lower())
        values = _pending(True)
        values.put(MediaColumns.DISPLAY_NAME, name)
        values.put(MediaColumns.MIME_TYPE, kind if kind and "." in name else content.UNKNOWN_TYPE)
        uri = resolver.insert(Downloads.EXTERNAL_CONTENT_URI, values)
        if uri is None:
            raise OSError(errno.EIO, "Android would not make a file in Downloads")
        try:
            with content.writer(resolver, uri) as out:
                out.writelines(chunks)
            resolver.update(uri, _pending(False), NULL, NULL)
        except BaseException:
            with suppress(OSError), os_errors():
                resolver.delete(uri, NULL, NULL)
            raise
        return uri.toString()


def _pending(is_pending: bool) -> ContentValues:
    values, flag = ContentValues(), Integer(int(is_pending))
    values.put(MediaColumns.IS_PENDING, flag)
    return values
