"""The client's window. It imports little, so that the first frame is drawn before the client is loaded."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from shared.phone.device import Foreground
from shared.phone.language.words import _
from shared.phone.ui.joining import JoiningShell
from shared.phone.ui.shell import Page

if TYPE_CHECKING:
    from bundle_client.app.home_page import Entry


class ClientShell(JoiningShell):
    title, role = "DDD", "client"

    def __init__(self, device: Foreground, entries: Sequence["Entry"]) -> None:
        super().__init__(device)
        self._entries = entries

    def join(self, invite: str) -> None:
        from bundle_client.client import Client

        Client.join(invite, self.device.home).close()

    def home_page(self) -> Page:
        from bundle_client.app.home_page import HomePage
        from bundle_client.client import Client

        client = Client(self.device.home)
        self.device.start_service("DDD", _("Ready for a carrier."))
        return HomePage(self, client, self._entries)
