"""The button on the client app's first page that leads to topics."""

from typing import TYPE_CHECKING

from shared.phone.language.words import _
from shared.phone.ui.parts import Button, Part
from shared.phone.ui.shell import Shell

if TYPE_CHECKING:
    from bundle_apps.kit.public_api import Client
    from bundle_apps.topics.client.topics import Topics


def entry(shell: Shell, client: "Client") -> Part:
    def opened() -> "Topics":
        from bundle_apps.topics.client.topics import Topics
        from bundle_apps.topics.screens import chat_pages  # noqa: F401  It is slow to import, so a worker does.

        return Topics(client)

    def show(topics: "Topics") -> None:
        from bundle_apps.topics.screens.chat_pages import ConversationsPage

        shell.show(ConversationsPage(shell, topics))

    return Button(_("People"), lambda: shell.do(opened, show), icon="person")
