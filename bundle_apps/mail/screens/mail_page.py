"""The client app's page for mail: the switch, and what to type into a mail app."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from shared.phone.language.words import _
from shared.phone.ui.parts import Button, Card, Part, Parts, Switch, Text
from shared.phone.ui.shell import Page, Shell

if TYPE_CHECKING:
    from bundle_apps.kit.public_api import Client
    from bundle_apps.mail.client.account import Account


@dataclass(frozen=True, slots=True)
class _Seen:
    account: "Account"
    is_on: bool
    state: str
    addresses: list[str]
    user: str
    password: str
    places: list[tuple[str, int]]


class MailPage(Page):
    def __init__(self, shell: Shell, client: "Client") -> None:
        self._shell, self._client = shell, client
        self._seen: _Seen | None = None

    def title(self) -> str:
        return _("Email")

    def look(self) -> None:
        from bundle_apps.mail.client.account import USER, Account

        account = self._seen.account if self._seen else Account(self._client)
        get = account.get
        self._seen = _Seen(
            account, get("on", False), get("state"), account.addresses(), USER, get("password"), get("places")
        )

    def body(self) -> Parts:
        if (seen := self._seen) is None:
            return []
        toggle = partial(self._shell.do, partial(seen.account.set, "on", not seen.is_on))
        return [Switch(_("Use my mail app"), seen.is_on, toggle), *self._advice(seen)]

    def _advice(self, seen: _Seen) -> Parts:
        if not seen.is_on:
            offer = _("Read and write email in the mail app that you have. Carriers take it and bring it.")
            return [Text(offer)]
        if seen.state == "blocked":
            warning = _("Another app is in the way of email. Close it, or restart the phone.")
            return [Card([Text(warning)], "warning")]
        if seen.state != "serving" or not self._shell.activity.process:
            return [Text(_("Starting…"), "muted")]
        (sending, sending_port), (reading, reading_port) = seen.places
        where = _("{host}, port {port}")
        address = ", ".join(seen.addresses) or _("None yet. Ask whoever invited you.")
        settings: list[tuple[str, Part]] = [
            (_("Email address"), Text(address)),
            (_("User name"), Text(seen.user)),
            (_("Password (touch to copy)"), Button(seen.password, partial(self._shell.copy, seen.password))),
            (_("Incoming (IMAP)"), Text(where.format(host=reading, port=reading_port))),
            (_("Outgoing (SMTP)"), Text(where.format(host=sending, port=sending_port))),
        ]
        return [
            Text(_("Add an account in your mail app, by hand. For security, choose “None”."), "muted"),
            *(Card([Text(label, "muted"), value]) for label, value in settings),
        ]
