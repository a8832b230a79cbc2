"""The page whose two QR codes lead a neighbour's phone to our Wi-Fi, and then to `download_server`."""

import os
from collections.abc import Sequence
from functools import partial

from bundle_transport.transport import Transport, node_of
from shared.codec.advert import Network
from shared.codec.invite import Invite
from shared.crypto import ids
from shared.errors import InputError
from shared.phone import clock
from shared.phone.language.words import _
from shared.phone.ui import file_picker, status_cards
from shared.phone.ui.joining import InvitePage
from shared.phone.ui.parts import Button, Card, Code, Part, Parts, Text
from shared.phone.ui.shell import Page, Shell


class ShareAppPage(Page):
    def __init__(self, shell: Shell) -> None:
        self._shell = shell
        self._wifi: tuple[Network, Code] | None = None
        self._link: tuple[str, Code] | None = None
        self._renew()

    def title(self) -> str:
        return _("Share the app")

    def leave(self) -> None:
        self._shell.choose(share_code="")

    def look(self) -> None:
        url = self._shell.activity.share_url
        if clock.now() > self._renew_at:
            self._shell.soon(self._renew)
        if self._wifi is None:
            network = Network.of(Transport(self._shell.device.home).id)
            self._wifi = network, Code.of(f"WIFI:T:WPA;S:{network.name};P:{network.passphrase};;")
        if not url.endswith(f"/{self._shell.choices.share_code}"):
            self._link = None
        elif self._link is None or self._link[0] != url:
            self._link = url, Code.of(url)

    def body(self) -> Parts:
        shell, wifi, link = self._shell, self._wifi, self._link
        if not wifi or not link:
            return status_cards.first_obstacle(shell) or [Text(_("Starting…"))]
        first: Parts
        if shell.device.is_phone:
            typed = _("Wi-Fi: {name}\nPassword: {password}").format(
                name=wifi[0].name, password=wifi[0].passphrase
            )
            first = [
                Text(_("1. The other phone scans this, to join your Wi-Fi.")),
                wifi[1],
                Text(typed, "muted", centred=True),
            ]
        else:
            first = [Text(_("1. The other phone joins the same Wi-Fi as this computer."))]
        second: list[Part] = [Text(_("2. Then it scans this, or types the address.")), link[1]]
        has_invite = bool(shell.choices.invite_to_pass)
        return [
            Card(first),
            Card([*second, Text(link[0], "muted", centred=True)]),
            Text(_("Keep this page open until they have the app."), "muted"),
            Button(_("Stop passing on the invitation"), partial(shell.choose, invite_to_pass=""))
            if has_invite
            else Button(_("Add an invitation to pass on"), self.ask_for_invite),
            Button(
                _("Choose the app file to hand out"), lambda: file_picker.files(shell, self._keep), "quiet"
            ),
        ]

    def ask_for_invite(self) -> InvitePage:
        self._shell.show(page := _PassOnPage(self._shell, "client", self._accept, self._shell.back))
        return page

    def _renew(self) -> None:
        """The service stops answering to a code after an hour."""
        self._renew_at = clock.now() + 3500
        self._shell.choose(share_code=ids.base32(os.urandom(5))[:6])

    def _accept(self, invite: str) -> None:
        if Invite.parse(invite).server != node_of(Transport(self._shell.device.home)).shelf.server:
            raise InputError("that invite is another server's.")
        self._shell.soon(lambda: self._shell.choose(invite_to_pass=invite))

    def _keep(self, documents: Sequence[str]) -> None:
        from bundle_transport.app.download_server import keep_package

        def copy() -> str:
            with file_picker.opened(self._shell, documents[0]) as (file, name):
                if not name.lower().endswith(".apk"):
                    return _("That is not an app file. Its name ends in .apk.")
                keep_package(file, self._shell.device.home)
            return _("That file is now the one that people get.")

        self._shell.do(copy, self._shell.say, slow=True)


class _PassOnPage(InvitePage):
    def introduction(self) -> Parts:
        return [Text(_("Everybody who gets the app from you can join with this invitation."))]

    def verb(self) -> str:
        return _("Add")
