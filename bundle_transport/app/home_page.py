"""The transport's window, and its home page."""

from typing import TYPE_CHECKING

from bundle_transport.app.sharing import SharePage
from shared.phone.device import Foreground, Shared
from shared.phone.language import words
from shared.phone.language.failures import Trouble
from shared.phone.language.words import _
from shared.phone.ui import notices, settings
from shared.phone.ui.joining import InvitePage, WelcomePage
from shared.phone.ui.parts import Bar, Button, Card, Part, Parts, Row, Switch, Text, figure
from shared.phone.ui.shell import Page, Shell
from shared.storage.home import role_at

if TYPE_CHECKING:
    from bundle_transport.transport import Transport, TransportStatus

_LIMITS = 500 * 10**6, 10**9, 4 * 10**9, 16 * 10**9


def run(device: Foreground) -> None:
    TransportShell(device).open()


class TransportShell(Shell):
    title = "DDD Carrier"

    def start(self) -> Page:
        if role_at(self.device.home) is None:
            return WelcomePage(self, "transport", self.join, lambda: self.do(self.start, self.start_over))
        if self.choices.share_code:
            self.later(lambda __: self.choose(share_code=""))(None)
        self.follow_switch()
        page = HomePage(self)
        page.look()
        return page

    def transport(self) -> "Transport":
        from bundle_transport.transport import Transport

        return Transport(self.device.home)

    def join(self, invite: str) -> None:
        from bundle_transport.transport import Transport

        Transport.join(invite, self.device.home)

    def join_again(self) -> InvitePage:
        self.show(page := InvitePage(self, "transport", self.join, self.back))
        return page

    def follow_switch(self) -> None:
        if self.choices.on:
            self.device.start_service(_("DDD Carrier"), _("Carrying messages."))
        else:
            self.device.stop_service()

    def take(self, shared: Shared) -> None:
        if "ddd://client/" in shared.text.lower():
            self.show(page := SharePage(self))
            page.ask_for_invite().take(shared)
        else:
            self.join_again().take(shared)


class HomePage(Page):
    _status: "TransportStatus"

    def __init__(self, shell: TransportShell) -> None:
        self._shell = shell

    def title(self) -> str:
        return _("DDD Carrier")

    def look(self) -> None:
        self._status = self._shell.transport().status()

    def corner(self) -> Button:
        return settings.button(self._shell, self._settings)

    def body(self) -> Parts:
        shell, status = self._shell, self._status
        on = shell.choices.on
        label = _("Off") if not on else _("Carrying") if shell.activity.hosting else _("Starting…")
        space = _("{done} of {total}").format(
            done=words.size(status.bytes), total=words.size(status.storage_limit)
        )
        storage: list[Part] = [
            Text(_("Space used: {amount}").format(amount=space)),
            Bar(status.bytes / status.storage_limit),
        ]
        if status.turned_away:
            storage.append(
                Text(_("Some things did not fit. You can give it more space in Settings."), "muted")
            )
        synced = _("Has not reached the internet yet.")
        if status.synced_at:
            synced = _("Last reached the internet {when}.").format(when=words.when(status.synced_at))
        return [
            Switch(
                _("Waiting") if on and shell.obstacles and not shell.activity.hosting else label,
                on,
                self._flip,
                large=True,
            ),
            *(notices.first_obstacle(shell) + notices.activity(shell) if on else []),
            *[Button(_("Use a new invitation"), shell.join_again)]
            * (shell.activity.trouble == Trouble.SHUT_OUT.name),
            Text(_("Parcels of messages on this phone"), "muted"),
            Row([figure(status.to_server, _("For the internet")), figure(status.to_client, _("For people"))]),
            Card(storage),
            Card(
                [
                    Text(synced),
                    Text(words.ngettext("Has served {n} person.", "Has served {n} people.", status.served)),
                ]
            ),
        ]

    def footer(self) -> Parts:
        shell = self._shell
        return [
            Button(
                _("Share the app"), lambda: shell.show(SharePage(shell)), "primary", "share", shell.choices.on
            )
        ]

    def _flip(self) -> None:
        self._shell.choose(on=not self._shell.choices.on)
        self._shell.do(self._shell.follow_switch)

    def _settings(self) -> Parts:
        labels = {str(limit): words.size(limit) for limit in _LIMITS}
        return [
            settings.switch(self._shell, _("Use mobile data"), "mobile_data"),
            Text(_("The most space that it may use"), "muted"),
            settings.options(labels, str(self._status.storage_limit), self._limit),
            Button(_("Use a new invitation"), self._shell.join_again),
        ]

    def _limit(self, limit: str) -> None:
        from bundle_transport.transport import node_of
        from shared.storage.settings import store

        def change() -> None:
            store(node_of(self._shell.transport()).home, "storage_limit", int(limit))
            self.look()

        self._shell.do(change)
