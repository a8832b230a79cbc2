"""The client's home page: where its messages are, and which carriers are near."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from adm.messages import message
from bundle_client.app.compose_page import ComposePage
from bundle_client.app.inbox_pages import InboxPage
from bundle_client.app.mailbox import NOTES
from bundle_client.app.outbox_page import OutboxPage
from bundle_client.client import Client, ClientStatus, node_of
from shared.phone.device import Shared
from shared.phone.language import words
from shared.phone.language.words import _
from shared.phone.ui import file_picker, settings, status_cards
from shared.phone.ui.joining import JoiningShell
from shared.phone.ui.parts import Button, Card, Item, Part, Parts, Row, Text, figure
from shared.phone.ui.shell import Page, Shell

Entry: TypeAlias = Callable[[Shell, Client], Part]
"""Gives the button on the home page that leads to an app's own pages."""


class HomePage(Page):
    _status: ClientStatus

    def __init__(self, shell: JoiningShell, client: Client, entries: Sequence[Entry]) -> None:
        self._shell, self._client, self._entries = shell, client, entries
        self._new, self._is_shut_out = 0, False

    def look(self) -> None:
        node, seen = node_of(self._client), self._shell.choices.opened_through
        refusal = node.membership().refusal
        self._status, self._is_shut_out = self._client.status(), bool(refusal and refusal.is_final)
        self._new = sum(1 for __ in message.unread(node.database, NOTES, seen))

    def take(self, shared: Shared) -> bool:
        if shared.text.lower().startswith("ddd://") and not shared.documents:
            return False
        self._shell.show(page := ComposePage(self._shell, self._client))
        return page.take(shared)

    def corner(self) -> Button:
        return settings.button(self._shell, self._settings)

    def body(self) -> Parts:
        shell, status = self._shell, self._status
        counts = [
            figure(sum(app.waiting for app in status.apps), _("Waiting here")),
            figure(sum(app.in_flight for app in status.apps), _("With a carrier")),
            figure(status.confirmed, _("Delivered")),
        ]
        return [
            *(shell.notices() or self._refusal() or status_cards.first_obstacle(shell)),
            Text(_("Your messages"), "muted"),
            Row(counts),
            *[Button(_("See what waits"), lambda: shell.show(OutboxPage(shell, self._client)), "quiet")]
            * bool(status.unacknowledged),
            *status_cards.activity(shell),
            *[Row([entry(shell, self._client) for entry in self._entries])] * bool(self._entries),
            Text(_("Carriers nearby"), "muted"),
            *self._carriers(),
            Button(_("Use a USB stick"), lambda: file_picker.folder(shell, self._use_stick), "quiet"),
        ]

    def footer(self) -> Parts:
        shell, client = self._shell, self._client
        label = _("Inbox ({n})").format(n=self._new) if self._new else _("Inbox")
        write = Button(_("Write"), lambda: shell.show(ComposePage(shell, client)), icon="pen")
        inbox = Button(label, lambda: shell.show(InboxPage(shell, client)), icon="inbox")
        return [Row([write, inbox]), Button(_("Exchange"), self._exchange, "primary", "exchange")]

    def _refusal(self) -> Sequence[Part]:
        if self._is_shut_out:
            sentence = _("The service no longer accepts this phone. Your messages are safe here.")
            again = Button(_("Use a new invitation"), self._shell.join_again, "primary")
            return [Card([Text(sentence), again], "warning")]
        sentence = _("The service has no room for more from you. Wait, or remove a large file.")
        return [Card([Text(sentence)], "warning")] if self._status.refusal else []

    def _carriers(self) -> Parts:
        nearby, met = self._shell.activity.nearby, self._status.carriers
        last = _("Last exchange: {when}.").format(when=words.when(met[0].seen_at)) if met else ""
        items: list[Part] = [
            Item(
                _("Carrier {name}").format(name=transport[:4].upper()),
                _("Not known to have had internet")
                if sighted_at is None
                else _("Had internet {when}").format(when=words.when(sighted_at)),
                None,
                "bus",
            )
            for transport, sighted_at in nearby[:4]
        ]
        nobody = Item(_("None just now"), _("DDD exchanges by itself when one comes."), None, "bus")
        return [*(items or [nobody]), *[Text(last, "muted")] * bool(last)]

    def _exchange(self) -> None:
        self._shell.choose(exchanges_asked=self._shell.choices.exchanges_asked + 1)

    def _use_stick(self, document: str) -> None:
        self._shell.choose(stick=document, sticks_asked=self._shell.choices.sticks_asked + 1)

    def _settings(self) -> Parts:
        shell = self._shell
        short_id = " ".join(self._status.id[at : at + 4] for at in range(0, len(self._status.id), 4))
        return [
            settings.switch(shell, _("Use the internet when there is some"), "use_internet"),
            *[settings.switch(shell, _("Use mobile data"), "mobile_data")] * shell.choices.use_internet,
            Card([Text(_("This phone's code"), "muted"), Text(short_id)]),
            Button(_("Use a new invitation"), shell.join_again),
        ]
