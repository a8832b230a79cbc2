"""The button on the client app's first page that leads to mail."""

from typing import TYPE_CHECKING

from bundle_apps.mail.screens.mail_page import MailPage
from shared.phone.language.words import _
from shared.phone.ui.parts import Button, Part
from shared.phone.ui.shell import Shell

if TYPE_CHECKING:
    from bundle_apps.kit.public_api import Client


def entry(shell: Shell, client: "Client") -> Part:
    return Button(_("Email"), lambda: shell.show(MailPage(shell, client)), icon="letter")
