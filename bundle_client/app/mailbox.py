"""The client, as other apps on the phone use it through the ContentProvider."""

from itertools import islice
from typing import BinaryIO

from adm.messages import message as messages
from adm.messages.message import Message
from bundle_client.client import Client, node_of
from shared.errors import InputError

NOTES = "notes"
"""The app whose messages the user writes and reads. Other apps go by package names, which all have a dot."""
NOTE_NAME = "note.txt"

_PAGE = 200


class ClientMailbox:
    def __init__(self, client: Client) -> None:
        self._client, self._database = client, node_of(client).database

    def send(self, app: str, content: BinaryIO, name: str | None) -> int:
        return self._client.send(app, content, name=name)

    def list(self, app: str, after: int) -> list[dict[str, object]]:
        columns = "seq", "name", "size", "possible_repeat", "missed"
        rows = islice(messages.unread(self._database, app, after), _PAGE)
        return [{"_id": row.id} | {name: getattr(row, name) for name in columns} for row in rows]

    def copy(self, app: str, message: int, out: BinaryIO) -> None:
        found = self._find(app, message)
        if found is None:
            raise InputError(f"app {app} has no message {message}.")
        out.writelines(found.chunks())

    def acknowledge(self, app: str, message: int) -> bool:
        found = self._find(app, message)
        if found:
            found.acknowledge()
        return found is not None

    def _find(self, app: str, message: int) -> Message | None:
        row = next(messages.unread(self._database, app, message - 1), None)
        return Message(self._database, row) if row and row.id == message else None
