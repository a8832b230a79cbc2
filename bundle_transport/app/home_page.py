"""The transport's home page: its switch, and what it carries."""

from bundle_transport.app.share_app_page import ShareAppPage
from bundle_transport.node import identity_in
from bundle_transport.transport import Transport, TransportStatus, node_of
from shared.errors import InputError, ReplacedError
from shared.phone.device import Shared
from shared.phone.language import words
from shared.phone.language.failures import Failure
from shared.phone.language.words import _
from shared.phone.ui import settings, status_cards
from shared.phone.ui.joining import JoiningShell
from shared.phone.ui.parts import Bar, Button, Card, Parts, Row, Switch, Text, figure
from shared.phone.ui.shell import Page
from shared.storage.settings import store

_LIMITS = 500 * 10**6, 10**9, 4 * 10**9, 16 * 10**9


class HomePage(Page):
    _status: TransportStatus

    def __init__(self, shell: JoiningShell) -> None:
        self._shell = shell

    def title(self) -> str:
        return _("DDD Carrier")

    def look(self) -> None:
        try:
            transport = Transport(self._shell.device.home)
        except InputError as error:  # It opened a moment ago, so the app starts over.
            raise ReplacedError(str(error)) from error
        identity_in(node_of(transport).home)
        self._status = transport.status()

    def corner(self) -> Button:
        return settings.button(self._shell, self._settings)

    def body(self) -> Parts:
        shell, status, on = self._shell, self._status, self._shell.choices.on
        is_shut_out = bool(status.refusal) or shell.activity.trouble == Failure.SHUT_OUT.name
        starting = (
            _("Waiting") if shell.obstacles or is_shut_out or shell.activity.trouble else _("Starting…")
        )
        label = _("Off") if not on else _("Carrying") if shell.activity.hosting else starting
        again = Button(_("Use a new invitation"), shell.join_again, "primary")
        warnings = shell.notices()
        if is_shut_out:
            warnings.append(Card([Text(Failure.SHUT_OUT.sentence()), again], "warning"))
        elif on:
            warnings += status_cards.first_obstacle(shell) + status_cards.activity(shell)
        synced = _("Has not reached the internet yet.")
        if status.synced_at:
            synced = _("Last reached the internet {when}.").format(when=words.when(status.synced_at))
        served = words.ngettext("Has served {n} person.", "Has served {n} people.", status.served)
        return [
            Switch(label, on, self._flip, large=True),
            *warnings,
            Text(_("Parcels of messages on this phone"), "muted"),
            Row([figure(status.to_server, _("For the internet")), figure(status.to_client, _("For people"))]),
            self._storage(),
            Card([Text(synced), Text(served)]),
        ]

    def footer(self) -> Parts:
        return [Button(_("Share the app"), self._share_app, "primary", "share", self._shell.choices.on)]

    def take(self, shared: Shared) -> bool:
        """An invite for clients is one to pass on with the app."""
        return "ddd://client/" in shared.text.lower() and self._share_app().ask_for_invite().take(shared)

    def follow_switch(self) -> None:
        if self._shell.choices.on:
            self._shell.device.start_service(_("DDD Carrier"), _("Carrying messages."))
        else:
            self._shell.device.stop_service()

    def _storage(self) -> Card:
        used, limit = self._status.bytes, self._status.storage_limit
        space = Text(_("Space used: {amount}").format(amount=words.size_out_of(used, limit)))
        advice = Text(_("Some things did not fit. You can give it more space in Settings."), "muted")
        return Card([space, Bar(used / limit), *[advice] * bool(self._status.turned_away)])

    def _share_app(self) -> ShareAppPage:
        self._shell.show(page := ShareAppPage(self._shell))
        return page

    def _flip(self) -> None:
        self._shell.choose(on=not self._shell.choices.on)
        self._shell.do(self.follow_switch)

    def _settings(self) -> Parts:
        labels = {str(limit): words.size(limit) for limit in _LIMITS}
        return [
            settings.switch(self._shell, _("Use mobile data"), "mobile_data"),
            Text(_("The most space that it may use"), "muted"),
            settings.options(labels, str(self._status.storage_limit), self._limit),
            Button(_("Use a new invitation"), self._shell.join_again),
        ]

    def _limit(self, limit: str) -> None:
        def change() -> None:
            store(node_of(Transport(self._shell.device.home)).home, "storage_limit", int(limit))
            self.look()

        self._shell.do(change)
