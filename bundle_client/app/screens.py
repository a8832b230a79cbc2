"""The client's window. It imports little, so that the first frame is drawn before the client is loaded."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from shared.phone.device import Foreground
from shared.phone.language.words import _
from shared.phone.ui.joining import JoiningShell
from shared.phone.ui.shell import Page
from shared.storage.home import role_at

if TYPE_CHECKING:
    from bundle_client.app.home_page import Entry
    from bundle_client.client import Client


class ClientShell(JoiningShell):
    title, role = "DDD", "client"

    def __init__(self, device: Foreground, entries: Sequence["Entry"]) -> None:
        super().__init__(device)
        self._entries = entries
        self._client: Client | None = None

    def join(self, invite: str) -> None:
        from bundle_client.client import Client

        is_first = role_at(self.device.home) is None
        Client.join(invite, self.device.home).close()
        if is_first:  # The home may have been deleted under this window, with its choices.
            self.soon(lambda: self.choose(opened_through=0))

    def mend(self, invite: str) -> None:
        """It keeps its id and its messages, unless it is the database that is damaged."""
        from adm.messages.end import DATABASE
        from adm.storage import sqlite_files
        from bundle_client.client import Client

        self._close()
        file = self.device.home / DATABASE
        Client.join(
            invite, self.device.home, afresh=file.exists() and not sqlite_files.is_sound(file)
        ).close()
        self.soon(lambda: self.choose(opened_through=0))  # A new inbox counts from the start.

    def cost_of_mending(self) -> str:
        return _("Messages on this phone may be lost. Afterwards, tell whoever invited you.")

    def home_page(self) -> Page:
        from bundle_client.app.home_page import HomePage
        from bundle_client.client import Client

        self._close()
        client = self._client = Client(self.device.home)
        self.device.start_service("DDD", _("Ready for a carrier."))
        return HomePage(self, client, self._entries)

    def _close(self) -> None:
        if self._client:
            self._client.close()
            self._client = None
