"""The transport's home page: its switch, and what it carries."""

from collections.abc import Sequence

from bundle_transport.app.share_app_page import ShareAppPage
from bundle_transport.node import identity_in
from bundle_transport.transport import Transport, TransportStatus, node_of
from shared.errors import InputError, ReplacedError
from shared.phone.device import Internet, Shared
from shared.phone.language import words
from shared.phone.language.failures import Failure
from shared.phone.language.words import _
from shared.phone.ui import settings, status_cards
from shared.phone.ui.joining import JoiningShell
from shared.phone.ui.parts import Bar, Button, Card, Parts, Row, Switch, Text, figure
from shared.phone.ui.shell import Page
from shared.storage.settings import store

_LIMITS = 500 * 10**6, 10**9, 4 * 10**9, 16 * 10**9
_DATA_LIMITS = (20 * 10**6, 100 * 10**6, 500 * 10**6), (10**9, 5 * 10**9, None)  # In two rows.


class HomePage(Page):
    _status: TransportStatus
    _is_on_wifi: bool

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
        self._is_on_wifi = self._shell.choices.usable(self._shell.device.internet()) is Internet.FREE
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
            warnings += status_cards.first_obstacle(shell) + status_cards.activity(shell) + [*self._waiting()]
        synced = _("Has not reached the internet yet.")
        if status.synced_at:
            synced = _("Last reached the internet {when}.").format(when=words.when(status.synced_at))
        served = words.ngettext("Has served {n} person.", "Has served {n} people.", status.served)
        return [
            Switch(label, on, self._flip, large=True),
            *warnings,
            Text(_("Parcels of messages on this phone"), "muted"),
            Row([figure(status.to_server, _("For the internet")), figure(status.to_client, _("For people"))]),
            self._mobile_data(),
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

    def _waiting(self) -> Parts:
        status = self._status
        if status.mobile_data_limit and status.mobile_data >= status.mobile_data_limit:
            sentence = _("Mobile data limit reached. Messages wait for Wi-Fi.")
        elif status.waits_for_wifi:
            sentence = _("Large messages wait for Wi-Fi. Small ones still go.")
        else:
            return []
        return [] if self._is_on_wifi else [Card([Text(sentence)], "warning")]

    def _mobile_data(self) -> Card:
        used, limit = self._status.mobile_data, self._status.mobile_data_limit
        amount = words.size_out_of(used, limit) if limit else words.size(used)
        text = Text(_("Mobile data this month: {amount}").format(amount=amount))
        return Card([text, Bar(used / limit)] if limit else [text])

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
        shell, status = self._shell, self._status
        return [
            settings.switch(shell, _("Use mobile data"), "mobile_data")
            if shell.device.is_phone
            else settings.switch(shell, _("This computer is on Wi-Fi"), "on_wifi"),
            Text(_("The most mobile data in a month"), "muted"),
            *(self._sizes("mobile_data_limit", row, status.mobile_data_limit) for row in _DATA_LIMITS),
            Text(_("The most space that it may use"), "muted"),
            self._sizes("storage_limit", _LIMITS, status.storage_limit),
            Button(_("Use a new invitation"), shell.join_again),
        ]

    def _sizes(self, setting: str, sizes: Sequence[int | None], chosen: int | None) -> Row:
        def change(size: str) -> None:
            store(node_of(Transport(self._shell.device.home)).home, setting, int(size) or None)
            self.look()

        labels = {str(size or 0): words.size(size) if size else _("No limit") for size in sizes}
        return settings.options(labels, str(chosen or 0), lambda size: self._shell.do(lambda: change(size)))
