"""The client's window, and its home page."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeAlias

from bundle_client.app.inbox import InboxPage
from bundle_client.app.waiting import WaitingPage
from bundle_client.app.writing import WritePage
from shared.phone.device import Foreground, Shared
from shared.phone.language import words
from shared.phone.language.words import _
from shared.phone.ui import notices, picking, settings
from shared.phone.ui.joining import InvitePage, WelcomePage
from shared.phone.ui.parts import Button, Card, Item, Part, Parts, Row, Text, figure
from shared.phone.ui.shell import Page, Shell
from shared.storage.home import role_at

if TYPE_CHECKING:
    from bundle_client.client import Client, ClientStatus


Entry: TypeAlias = Callable[[Shell, "Client"], Part]
"""Gives the button on the home page that leads to an app's own pages."""


def run(device: Foreground, entries: Sequence[Entry] = ()) -> None:
    ClientShell(device, entries).open()


class ClientShell(Shell):
    title = "DDD"
    client: "Client"

    def __init__(self, device: Foreground, entries: Sequence[Entry]) -> None:
        super().__init__(device)
        self.entries = entries

    def start(self) -> Page:
        if role_at(self.device.home) is None:
            return WelcomePage(self, "client", self.join, lambda: self.do(self.start, self.start_over))
        from bundle_client.client import Client

        self.client = Client(self.device.home)
        self.device.start_service("DDD", _("Ready for a carrier."))
        page = HomePage(self)
        page.look()
        return page

    def join(self, invite: str) -> None:
        from bundle_client.client import Client

        Client.join(invite, self.device.home).close()

    def join_again(self) -> InvitePage:
        self.show(page := InvitePage(self, "client", self.join, self.back))
        return page

    def take(self, shared: Shared) -> None:
        if shared.text.lower().startswith("ddd://") and not shared.documents:
            self.join_again().take(shared)
        else:
            self.show(page := WritePage(self))
            page.take(shared)


class HomePage(Page):
    _status: "ClientStatus"

    def __init__(self, shell: ClientShell) -> None:
        self._shell = shell
        self._new, self._is_shut_out = 0, False

    def look(self) -> None:
        from adm.messages import message
        from bundle_client.app.mailbox import NOTES
        from bundle_client.client import node_of

        client = self._shell.client
        refusal = node_of(client).membership().refusal
        self._status, self._is_shut_out = client.status(), bool(refusal and refusal.is_final)
        self._new = sum(
            1 for __ in message.unread(node_of(client).database, NOTES, self._shell.choices.opened_through)
        )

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
            *(self._refusal() or notices.first_obstacle(shell)),
            Text(_("Your messages"), "muted"),
            Row(counts),
            *[Button(_("See what waits"), lambda: shell.show(WaitingPage(shell)), "quiet")]
            * bool(status.unacknowledged),
            *notices.activity(shell),
            *[Row([entry(shell, shell.client) for entry in shell.entries])] * bool(shell.entries),
            Text(_("Carriers nearby"), "muted"),
            *self._carriers(),
            Button(_("Use a USB stick"), lambda: picking.folder(shell, self._use_stick), "quiet"),
        ]

    def footer(self) -> Parts:
        shell = self._shell
        inbox = _("Inbox ({n})").format(n=self._new) if self._new else _("Inbox")
        return [
            Row(
                [
                    Button(_("Write"), lambda: shell.show(WritePage(shell)), icon="pen"),
                    Button(inbox, lambda: shell.show(InboxPage(shell)), icon="inbox"),
                ]
            ),
            Button(
                _("Exchange"),
                lambda: shell.choose(exchanges_asked=shell.choices.exchanges_asked + 1),
                "primary",
                "exchange",
            ),
        ]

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
