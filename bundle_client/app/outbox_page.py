"""The page that lists what has not been delivered, so that a file which holds up the rest can be removed."""

from functools import partial
from typing import TYPE_CHECKING, Any

from shared.phone.language import words
from shared.phone.language.words import _
from shared.phone.ui.parts import Button, Card, Item, Parts, Row, Text
from shared.phone.ui.shell import Page

if TYPE_CHECKING:
    from bundle_client.app.screens import ClientShell

_SHOWN = 30


class WaitingPage(Page):
    def __init__(self, shell: "ClientShell") -> None:
        self._shell = shell
        self._rows: list[Any] | None = None
        self._chosen: Any = None

    def title(self) -> str:
        return _("Not delivered yet")

    def look(self) -> None:
        from adm.state import outbox
        from bundle_client.app.mailbox import NOTES
        from bundle_client.client import node_of

        node = node_of(self._shell.client)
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
                "letter" if row.name == "note.txt" else "file",
            )
            for row in self._rows or []
        ]
        return [Text(_("They go in this order. Touch one to remove it."), "muted"), *items]

    def footer(self) -> Parts:
        if self._chosen is None:
            return []
        question = _("Remove {name}? If a carrier has it already, it may still arrive.").format(
            name=_name(self._chosen)
        )
        buttons = [
            Button(_("Keep"), partial(self._choose, None)),
            Button(_("Delete"), self._remove, "primary"),
        ]
        return [Card([Text(question), Row(buttons)], "warning")]

    def _choose(self, row: Any) -> None:
        self._chosen = row
        self._shell.redraw()

    def _remove(self) -> None:
        from bundle_client.app.mailbox import NOTES

        self._shell.do(partial(self._shell.client.cancel, NOTES, self._chosen.number))
        self._choose(None)


def _name(row: Any) -> str:
    return _("Note") if row.name in (None, "note.txt") else str(row.name)[:80]
