"""The list of conversations, and one of them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice

from bundle_apps.kit.public_api import InputError
from bundle_apps.topics.client import conversations, service
from bundle_apps.topics.client import item as items
from bundle_apps.topics.client.conversations import Conversation
from bundle_apps.topics.client.topics import Topics, node_of
from bundle_apps.topics.screens.card_pages import AddPage, CardPage, DevicesPage
from shared.phone.device import Shared
from shared.phone.language import words
from shared.phone.language.words import _, ngettext
from shared.phone.ui import file_picker
from shared.phone.ui.parts import Button, Card, Field, Item, Part, Parts, Row, Switch, Text
from shared.phone.ui.shell import Page, Shell

_AT_A_TIME = 20
_LONGEST_TEXT = 2000


class ConversationsPage(Page):
    def __init__(self, shell: Shell, topics: Topics) -> None:
        self._shell, self._topics = shell, topics
        self._found: list[Conversation] | None = None
        self._is_direct, self._most = False, _AT_A_TIME

    def title(self) -> str:
        return _("People")

    def look(self) -> None:
        self._is_direct, self._found = service.is_direct(self._topics), conversations.listed(self._topics)

    def body(self) -> Parts:
        shell, topics, found = self._shell, self._topics, self._found
        if found is None:
            return []
        advice = Text(_("To write to somebody in private, add each other's cards."), "muted")
        toggle = partial(shell.do, partial(service.set_direct, topics, not self._is_direct))
        more = Button(_("Show more"), lambda: setattr(self, "_most", self._most + _AT_A_TIME), "quiet")
        return [
            *map(self._line, found[: self._most]),
            *[advice] * (not found),
            *[more] * (len(found) > self._most),
            Switch(_("Deliver at once on this Wi-Fi"), self._is_direct, toggle),
            Text(_("To people who are near. It uses more battery."), "muted"),
            Button(_("My phones"), lambda: shell.show(DevicesPage(shell, topics)), "quiet"),
        ]

    def footer(self) -> Parts:
        shell, topics = self._shell, self._topics
        card = Button(_("My card"), lambda: shell.show(CardPage(shell, topics)))
        return [Row([card, Button(_("Add a card"), lambda: shell.show(AddPage(shell, topics)), "primary")])]

    def _line(self, each: Conversation) -> Item:
        detail = _("Chat") if each.is_chat else _("Topic")
        return Item(
            each.title,
            ngettext("{n} new message", "{n} new messages", each.unread) if each.unread else detail,
            lambda: self._shell.show(ConversationPage(self._shell, self._topics, each)),
            "person" if each.is_chat else "share",
            bool(each.unread),
        )


@dataclass(frozen=True, slots=True)
class _Shown:
    item: items.Item
    text: str | None
    receipts: dict[str, bool]


class ConversationPage(Page):
    """The newest is at the top, so that it is in view when the page opens."""

    def __init__(self, shell: Shell, topics: Topics, conversation: Conversation) -> None:
        self._shell, self._topics, self._conversation = shell, topics, conversation
        self._shown: list[_Shown] = []
        self._typed, self._most = "", _AT_A_TIME

    def title(self) -> str:
        return self._conversation.title

    def look(self) -> None:
        same = (each for each in conversations.listed(self._topics) if each.title == self.title())
        self._conversation = next(same, self._conversation)
        self._conversation.mark_read(self._topics)
        items = islice(self._conversation.items(self._topics), self._most)
        self._shown = [_Shown(item, _text(item), item.receipts()) for item in items]

    def body(self) -> Parts:
        more = Button(_("Show more"), lambda: setattr(self, "_most", self._most + _AT_A_TIME), "quiet")
        nothing = Text(_("Nothing yet. Only the people in this conversation can read it."), "muted")
        cards = [self._card(each) for each in self._shown] or [nothing]
        return [*cards, more] if len(self._shown) == self._most else cards

    def footer(self) -> Parts:
        if not self._conversation.writes_to:
            return []
        file = Button(_("File"), lambda: file_picker.files(self._shell, self._send_files), icon="file")
        send = Button(_("Send"), self._send, "primary", enabled=bool(self._typed.strip()))
        return [Field(self._typed, _("Write a note"), self._type, lines=2), Row([file, send])]

    def take(self, shared: Shared) -> bool:
        if shared.text:
            self._type(shared.text)
        return bool(shared.text)

    def _card(self, shown: _Shown) -> Part:
        item, count = shown.item, sum(shown.receipts.values())
        about = [_("You") if item.publisher == "me" else item.publisher, words.when(item.published_at)]
        if len(shown.receipts) > 1:
            about.append(_("{count} of {all} have it").format(count=count, all=len(shown.receipts)))
        elif shown.receipts:
            about.append(_("Received") if count else _("On its way"))
        content = self._file(item) if shown.text is None else Text(shown.text)
        return Card([Text(" · ".join(about), "muted"), content])

    def _file(self, item: items.Item) -> Part:
        name = (item.name or "").rpartition("/")[2] or _("File")
        verb = _("Touch to open") if item.is_here else _("Touch to ask for it")
        action = partial(self._open if item.is_here else self._ask, item)
        return Item(name, f"{words.size(item.size)} · {verb}", action, "file")

    def _type(self, text: str) -> None:
        self._typed = text
        self._shell.redraw()

    def _send(self) -> None:
        typed = self._typed
        self._type("")
        write = partial(self._conversation.write, self._topics, typed.strip().encode(errors="replace"))
        self._shell.do(write, failed=lambda: self._type(typed + self._typed))

    def _send_files(self, documents: Sequence[str]) -> None:
        def send(document: str) -> None:
            with file_picker.opened(self._shell, document) as (file, name):
                self._conversation.write(self._topics, file, name[-250:])

        for document in documents:
            self._shell.do(partial(send, document), slow=True)

    def _open(self, item: items.Item) -> None:
        file_picker.save_and_open(self._shell, item.name, item.chunks)

    def _ask(self, item: items.Item) -> None:
        retrieve = partial(node_of(self._topics).retrieve, item)
        self._shell.do(retrieve, lambda __: self._shell.say(_("A carrier will bring it.")))


def _text(item: items.Item) -> str | None:
    """None for what is shown as a file."""
    if item.is_here and item.size <= _LONGEST_TEXT and (item.name or ".txt").lower().endswith(".txt"):
        with suppress(InputError):
            return "\n".join(item.read().decode("utf-8-sig", "replace").replace("\0", "").splitlines()[:60])
    return None
