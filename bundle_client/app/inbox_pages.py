"""The inbox, and the page of one message. A message stays in the client's own inbox until it is deleted."""

import codecs
import textwrap
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from adm.messages.message import Message, row_of
from bundle_client.app.mailbox import NOTE_NAME, NOTES
from bundle_client.client import Client
from shared.errors import DamagedError, InputError
from shared.phone.language import words
from shared.phone.language.words import _, ngettext
from shared.phone.ui import status_cards
from shared.phone.ui.parts import Button, Card, Item, Part, Parts, Picture, Row, Text
from shared.phone.ui.shell import Page, Shell
from shared.progress import reported
from shared.text.file_names import file_name

_PAGE = 20
_SHOWN_BYTES = 6000


@dataclass(frozen=True, slots=True)
class _Entry:
    message: Message
    arrival: int  # Counts up as messages come.
    file_name: str
    text: str | None  # Its start, if it is a text.

    @classmethod
    def of(cls, message: Message) -> "_Entry":
        text = None
        if (message.name or ".txt").lower().endswith(".txt"):
            with suppress(InputError, DamagedError):  # It is listed, and fails when opened.
                text = _as_text(next(message.chunks())[:_SHOWN_BYTES])
        fallback = f"message-{message.seq}{'' if text is None else '.txt'}"
        return cls(message, row_of(message).id, file_name(message.name, fallback), text)

    @property
    def is_a_note(self) -> bool:
        return bool(self.text) and self.message.name in (None, NOTE_NAME)


class InboxPage(Page):
    def __init__(self, shell: Shell, client: Client) -> None:
        self._shell, self._client, self._new_after = shell, client, shell.choices.opened_through
        self._entries: list[_Entry] | None = None
        self._skipped, self._count = 0, 0

    def title(self) -> str:
        return _("Inbox")

    def look(self) -> None:
        known, skipped = {entry.message.id: entry for entry in self._entries or []}, self._skipped
        newest = deque(enumerate(self._client.receive(NOTES), 1), maxlen=skipped + _PAGE)
        shown = [message for __, message in reversed(newest)][skipped:]
        self._count = newest[-1][0] if newest else 0
        self._entries = [known.get(message.id) or _Entry.of(message) for message in shown]
        if skipped and not shown:
            self._skipped -= _PAGE
        if newest and (last := row_of(newest[-1][1]).id) != self._shell.choices.opened_through:
            self._shell.soon(lambda: self._shell.choose(opened_through=last))

    def body(self) -> Parts:
        if self._entries == []:
            return [Picture("inbox"), Text(_("Nothing has come yet."), centred=True)]
        return [self._item(entry) for entry in self._entries or []]

    def footer(self) -> Parts:
        newer = Button(_("Newer"), partial(self._turn, -_PAGE), enabled=self._skipped > 0)
        older = Button(_("Older"), partial(self._turn, _PAGE), enabled=self._skipped + _PAGE < self._count)
        return [Row([newer, older])] if self._count > _PAGE else []

    def _turn(self, by: int) -> None:
        self._skipped = max(0, self._skipped + by)

    def _item(self, entry: _Entry) -> Item:
        action = partial(self._shell.show, MessagePage(self._shell, entry))
        is_new = entry.arrival > self._new_after
        if entry.is_a_note:
            return Item(" ".join(str(entry.text).split())[:90], _("Note"), action, "letter", is_new)
        return Item(entry.file_name, words.size(entry.message.size), action, "file", is_new)


class MessagePage(Page):
    def __init__(self, shell: Shell, entry: _Entry) -> None:
        self._shell, self._entry = shell, entry
        self._saved_as: str | None = None
        self._written: int | None = None  # While it is being saved.
        self._is_asking = False

    def title(self) -> str:
        return _("Note") if self._entry.is_a_note else _("File")

    def body(self) -> Parts:
        entry, message = self._entry, self._entry.message
        body: list[Part] = []
        if message.missed:
            lost = ngettext(
                "{n} earlier message was lost.", "{n} earlier messages were lost.", message.missed
            )
            body.append(Card([Text(lost)], "warning"))
        if message.possible_repeat:
            body.append(Card([Text(_("You may have had this one before."))], "warning"))
        if not entry.is_a_note:
            body += [Picture("file"), Text(entry.file_name, "heading", centred=True)]
            body.append(Text(words.size(message.size), "muted", centred=True))
        if self._written is not None:
            body.append(status_cards.progress(_("Saving…"), self._written, message.size))
        if entry.text:  # In parts, since one label is one texture, and those have a limit.
            body.append(Card([Text(part) for part in _paragraphs(entry.text)]))
            body += [Text(_("Open it to read the rest."), "muted")] * (message.size > _SHOWN_BYTES)
        return body

    def footer(self) -> Parts:
        is_free = self._written is None
        if self._is_asking:
            return [status_cards.confirm_deleting(_("Delete it for good?"), self._ask, self._delete)]
        save = partial(self._save, lambda __: self._shell.say(_("Saved in Downloads.")))
        return [
            Row([Button(_("Delete"), self._ask, enabled=is_free), Button(_("Save"), save, enabled=is_free)]),
            Button(_("Open"), partial(self._save, self._view), "primary", enabled=is_free),
        ]

    def _ask(self) -> None:
        self._is_asking = not self._is_asking
        self._shell.redraw()

    def _delete(self) -> None:
        self._shell.back()
        self._shell.do(self._entry.message.acknowledge)

    def _view(self, document: str) -> None:
        complaint = _("No app here opens this kind of file. It is saved in Downloads.")
        self._shell.do(
            lambda: self._shell.device.view(document), lambda ok: self._shell.say("" if ok else complaint)
        )

    def _save(self, then: Callable[[str], object]) -> None:
        def save() -> str:
            def note(__: str, done: int, ___: int) -> None:
                self._written = done

            try:
                chunks = reported(self._entry.message.chunks(), note, "saving", 0, 0)
                self._saved_as = self._saved_as or self._shell.device.download(self._entry.file_name, chunks)
                return self._saved_as
            finally:
                self._written = None

        self._shell.do(save, then, slow=True)


def _as_text(start: bytes) -> str | None:
    encoding = "utf-16" if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        text = codecs.getincrementaldecoder(encoding)().decode(start)
    except UnicodeError:
        return None
    return None if "\0" in text else "\n".join(text.expandtabs(4).splitlines()).strip()


def _paragraphs(text: str) -> list[str]:
    parts = [part for line in text.split("\n") for part in textwrap.wrap(line, 600) or [""]]
    groups: list[list[str]] = [[]]
    for part in parts:
        if len(groups[-1]) == 20 or sum(map(len, groups[-1])) + len(part) > 600:
            groups.append([])
        groups[-1].append(part)
    return ["\n".join(group) for group in groups if group]
