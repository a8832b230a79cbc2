"""The page that lists what has not been delivered, so that a file which holds up the rest can be removed."""

from functools import partial

from adm.state import outbox
from adm.storage.schema import OutboxRow
from bundle_client.app.mailbox import NOTE_NAME, NOTES
from bundle_client.client import Client, node_of
from shared.phone.language import words
from shared.phone.language.words import _
from shared.phone.ui import status_cards
from shared.phone.ui.parts import Item, Parts, Text
from shared.phone.ui.shell import Page, Shell

_SHOWN = 30


class OutboxPage(Page):
    def __init__(self, shell: Shell, client: Client) -> None:
        self._shell, self._client = shell, client
        self._rows: list[OutboxRow] | None = None
        self._chosen: OutboxRow | None = None

    def title(self) -> str:
        return _("Not delivered yet")

    def look(self) -> None:
        node = node_of(self._client)
        peer = node.membership().peer
        self._rows = node.database.read(lambda tx: outbox.first_waiting(tx, peer, NOTES, _SHOWN))

    def body(self) -> Parts:
        if self._rows == []:
            return [Text(_("All your notes and files have been delivered."))]
        items = [
            Item(
                _name(row),
                f"{words.size(row.size)}, {words.when(row.queued_at)}",
                partial(self._choose, row),
                "letter" if row.name == NOTE_NAME else "file",
            )
            for row in self._rows or []
        ]
        return [Text(_("They go in this order. Touch one to remove it."), "muted"), *items]

    def footer(self) -> Parts:
        if self._chosen is None:
            return []
        question = _("Remove {name}? If a carrier has it already, it may still arrive.")
        keep, remove = partial(self._choose, None), partial(self._remove, self._chosen)
        return [status_cards.confirm_deleting(question.format(name=_name(self._chosen)), keep, remove)]

    def _choose(self, row: OutboxRow | None) -> None:
        self._chosen = row
        self._shell.redraw()

    def _remove(self, row: OutboxRow) -> None:
        self._shell.do(partial(self._client.cancel, NOTES, row.number))
        self._choose(None)


def _name(row: OutboxRow) -> str:
    return _("Note") if row.name in (None, NOTE_NAME) else str(row.name)[:80]
