"""A folder behind the Storage Access Framework."""

import errno
import os
from contextlib import suppress
from typing import TYPE_CHECKING, BinaryIO

from shared.phone.android import content
from shared.phone.android.bridge import os_errors
from shared.phone.android.java import Document, DocumentsContract, Uri

if TYPE_CHECKING:
    from android.content import ContentResolver


class DocumentTree:
    """For one thread. A provider may give a document another name than the one asked for, silently: it adds
    an extension to suit the type, or a number if the name is taken. So every new name is read back."""

    def __init__(self, resolver: "ContentResolver", document: str) -> None:
        self._resolver = resolver
        with os_errors():
            self._tree = Uri.parse(document)
            self._root = DocumentsContract.getTreeDocumentId(self._tree)
        self._listings: dict[str, dict[str, str]] = {}  # By folder, then name. Only listing tells an id.

    def names(self, folder: str) -> list[str]:
        return list(self._list(folder))

    def make_folder(self, folder: str) -> None:
        parent, _, name = folder.rpartition("/")
        if name not in self._list(parent):
            self._make(folder, Document.MIME_TYPE_DIR)

    def read(self, file: str) -> BinaryIO:
        return content.reader(self._resolver, self._uri(file))

    def create(self, file: str) -> BinaryIO:
        return content.writer(self._resolver, self._make(file, content.UNKNOWN_TYPE))

    def rename(self, file: str, name: str) -> None:
        folder, _, before = file.rpartition("/")
        renamed = self._renamed(self._uri(file), name)
        del self._listings[folder][before]
        if content.name_of(self._resolver, renamed) != name:
            self._renamed(renamed, before)
            raise _error(errno.EEXIST, name)
        self._note(folder, name, renamed)

    def delete(self, file: str) -> None:
        folder, _, name = file.rpartition("/")
        self._delete(self._uri(file))
        del self._listings[folder][name]

    def _list(self, folder: str) -> dict[str, str]:
        with os_errors():
            children = DocumentsContract.buildChildDocumentsUriUsingTree(self._tree, self._id(folder))
        found = content.rows(
            self._resolver, children, Document.COLUMN_DISPLAY_NAME, Document.COLUMN_DOCUMENT_ID
        )
        # A folder that has gone may be listed as an empty one.
        if not found and not content.name_of(self._resolver, self._uri(folder)):
            raise _error(errno.ENOENT, folder)
        self._listings[folder] = {row[0]: row[1] for row in found}
        return self._listings[folder]

    def _id(self, place: str) -> str:
        if not place:
            return self._root
        folder, _, name = place.rpartition("/")
        if found := self._listings.get(folder, {}).get(name) or self._list(folder).get(name):
            return found
        raise _error(errno.ENOENT, place)

    def _uri(self, place: str) -> Uri:
        with os_errors():
            return DocumentsContract.buildDocumentUriUsingTree(self._tree, self._id(place))

    def _make(self, place: str, kind: str) -> Uri:
        folder, _, name = place.rpartition("/")
        with os_errors():
            made = DocumentsContract.createDocument(self._resolver, self._uri(folder), kind, name)
        if made is None:
            raise _error(errno.EIO, place)
        try:
            if content.name_of(self._resolver, made) != name:
                made = self._renamed(made, name)
                if content.name_of(self._resolver, made) != name:
                    raise _error(errno.EEXIST, place)
        except OSError:
            with suppress(OSError):
                self._delete(made)
            raise
        self._note(folder, name, made)
        return made

    def _renamed(self, uri: Uri, name: str) -> Uri:
        with os_errors():
            renamed = DocumentsContract.renameDocument(self._resolver, uri, name)
        if renamed is None:
            raise _error(errno.EIO, name)
        return renamed

    def _delete(self, uri: Uri) -> None:
        with os_errors():
            if not DocumentsContract.deleteDocument(self._resolver, uri):
                raise _error(errno.EIO, uri.toString())

    def _note(self, folder: str, name: str, uri: Uri) -> None:
        with os_errors():
            self._listings.setdefault(folder, {})[name] = DocumentsContract.getDocumentId(uri)


def _error(number: int, place: str) -> OSError:
    return OSError(number, os.strerror(number), place)
