"""The transport's window. It imports little, so that the first frame is drawn before the rest is loaded."""

from shared.phone.language.words import _
from shared.phone.ui.joining import JoiningShell
from shared.phone.ui.shell import Page


class TransportShell(JoiningShell):
    title, role = "DDD Carrier", "transport"

    def join(self, invite: str) -> None:
        from bundle_transport.transport import Transport

        Transport.join(invite, self.device.home)
        self.soon(self.choose)  # The home may have been deleted under this window, with its choices.

    def cost_of_mending(self) -> str:
        return _("The messages that this phone carries are kept.")

    def home_page(self) -> Page:
        from bundle_transport.app.home_page import HomePage

        if self.choices.share_code:  # The app was killed while it was sharing.
            self.soon(lambda: self.choose(share_code=""))
        page = HomePage(self)
        page.follow_switch()
        return page
