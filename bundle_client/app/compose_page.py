"""The page on which a note is written, and files are chosen."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial

from adm.messages.content import Outgoing
from bundle_client.app.mailbox import NOTE_NAME, NOTES
from bundle_client.client import Client
from shared.phone.device import Shared
from shared.phone.language.words import _
from shared.phone.ui import file_picker, status_cards
from shared.phone.ui.parts import Button, Field, Item, Parts
from shared.phone.ui.shell import Page, Shell


class ComposePage(Page):
    def __init__(self, shell: Shell, client: Client) -> None:
        self._shell, self._client = shell, client
        self._note = ""
        self._files: dict[str, str] = {}  # Documents, with their names.
        self._progress: tuple[int, int] | None = None

    def title(self) -> str:
        return _("Write")

    def body(self) -> Parts:
        if self._progress:
            return [status_cards.progress(_("Getting it ready…"), *self._progress)]
        files = [
            Item(name, _("Touch to remove"), partial(self._remove, document), "file")
            for document, name in self._files.items()
        ]
        return [
            Field(self._note, _("Write a note"), self._type, lines=7),
            *files,
            Button(_("Add a file or photo"), lambda: file_picker.files(self._shell, self._add), icon="file"),
        ]

    def footer(self) -> Parts:
        can_send = bool(self._note.strip() or self._files) and not self._progress
        return [Button(_("Send"), self._send, "primary", enabled=can_send)]

    def take(self, shared: Shared) -> bool:
        self._type("\n".join(filter(None, (self._note, shared.text))))
        self._add(shared.documents)
        return True

    def _type(self, text: str) -> None:
        self._note = text
        self._shell.redraw()

    def _add(self, documents: Sequence[str]) -> None:
        def name(document: str) -> dict[str, str]:
            with file_picker.opened(self._shell, document) as (__, its_name):
                return {document: its_name}

        for document in documents:
            self._shell.do(partial(name, document), self._files.update)

    def _remove(self, document: str) -> None:
        self._files.pop(document, None)
        self._shell.redraw()

    def _send(self) -> None:
        def sent(__: object) -> None:
            if self._shell.pages[-1] is self:
                self._shell.back()
            self._shell.say(_("Saved. It will go with the next carrier."))

        if not self._progress:
            self._progress = 0, 0
            queue = partial(self._queue, self._note, list(self._files))
            self._shell.do(queue, sent, slow=True, failed=lambda: setattr(self, "_progress", None))
            self._shell.redraw()

    def _queue(self, note: str, documents: list[str]) -> None:
        def messages() -> Iterator[Outgoing]:
            if note.strip():
                yield Outgoing(note.encode(errors="replace"), NOTE_NAME)
            for document in documents:
                current.close()
                file, name = current.enter_context(file_picker.opened(self._shell, document))
                yield Outgoing(file, name[-250:])

        def progress(__: str, done: int, total: int) -> None:
            self._progress = done, total

        with ExitStack() as current:  # The file that is being read, which a failure is then about.
            self._client.send_all(NOTES, messages(), progress=progress)
