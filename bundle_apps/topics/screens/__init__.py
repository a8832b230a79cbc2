"""The client app's pages for topics."""

from typing import TYPE_CHECKING

from shared.phone.ui.parts import Button, Part
from shared.phone.ui.shell import Shell
from shared.phone.words import _

if TYPE_CHECKING:
    from ddd import Client, Topics


def entry(shell: Shell, client: "Client") -> Part:
    def opened() -> "Topics":
        from bundle_apps.topics.screens import talking  # noqa: F401  It is slow to import, so a worker does.
        from ddd import Topics

        return Topics(client)

    def show(topics: "Topics") -> None:
        from bundle_apps.topics.screens.talking import ConversationsPage

        shell.show(ConversationsPage(shell, topics))

    return Button(_("People"), lambda: shell.do(opened, show), icon="person")
