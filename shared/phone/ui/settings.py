"""The settings page. Each app adds parts of its own."""

from collections.abc import Callable
from functools import partial

from shared.phone.language.words import LANGUAGES, _
from shared.phone.running import log_files
from shared.phone.ui.licences import LicencesPage
from shared.phone.ui.parts import Button, Parts, Row, Switch, Text
from shared.phone.ui.shell import Page, Shell


class SettingsPage(Page):
    def __init__(self, shell: Shell, own: Callable[[], Parts]) -> None:
        self._shell, self._own = shell, own

    def title(self) -> str:
        return _("Settings")

    def body(self) -> Parts:
        shell, folder = self._shell, self._shell.device.licences
        licences = [Button(_("Licences"), lambda: shell.show(LicencesPage(shell, folder)))] if folder else []
        return [
            *self._own(),
            Text(_("Language"), "muted"),
            self._options("language", {"": _("Automatic")} | LANGUAGES),
            Text(_("Colours"), "muted"),
            self._options("theme", {"": _("Automatic"), "light": _("Light"), "dark": _("Dark")}),
            Button(_("Save the log for a helper"), self._export),
            *licences,
        ]

    def _options(self, name: str, labels: dict[str, str]) -> Row:
        chosen = getattr(self._shell.choices, name)
        return options(labels, chosen, lambda value: self._shell.choose(**{name: value}))

    def _export(self) -> None:
        device = self._shell.device
        self._shell.do(
            lambda: device.download("ddd-log.txt", log_files.export(device.home)),
            lambda __: self._shell.say(_("Saved in Downloads.")),
        )


def button(shell: Shell, own: Callable[[], Parts] = list) -> Button:
    return Button("", lambda: shell.show(SettingsPage(shell, own)), "quiet", "settings")


def options(labels: dict[str, str], chosen: str, choose: Callable[[str], object]) -> Row:
    """With large fonts a label has to break, and it is better that it does between a number and its unit."""
    return Row(
        [
            Button(
                label.replace("\xa0", " "), partial(choose, value), "primary" if value == chosen else "plain"
            )
            for value, label in labels.items()
        ]
    )


def switch(shell: Shell, text: str, name: str) -> Switch:
    on = getattr(shell.choices, name)
    return Switch(text, on, lambda: shell.choose(**{name: not on}))
