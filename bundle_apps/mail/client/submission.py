"""Decides which mail is taken from the mail app by SMTP, and queues it for the gateway."""

from typing import Any

from aiosmtpd.smtp import AuthResult

from bundle_apps.kit.public_api import InputError
from bundle_apps.mail.client.account import Account
from bundle_apps.mail.rules import envelopes
from bundle_apps.mail.rules.headers import Header
from bundle_apps.mail.smtp import Mail, RefusalError


class Submission:
    def __init__(self, account: Account) -> None:
        self._account = account

    def authenticate(self, *arguments: Any) -> AuthResult:
        user, password = (each.decode(errors="replace") for each in arguments[-1])
        return AuthResult(success=self._account.admits(user, password), handled=False)

    def largest(self) -> int:
        return int(self._account.terms().get("largest", envelopes.LARGEST))

    def check_sender(self, sender: str) -> None:
        if sender:
            self._check_own(sender)

    def check_recipient(self, recipient: str) -> None:
        if not all(recipient.rpartition("@")):
            raise RefusalError("553 5.1.3 An address needs a name, an @ and a domain.")

    def accept(self, mail: Mail) -> None:
        try:
            authors = Header.read(mail.opened()).authors()
        except InputError as error:
            raise RefusalError(f"554 5.6.0 It cannot be sent: {error}") from error
        for author in authors:
            self._check_own(author)
        self._account.submit(mail.sender, mail.recipients, mail.opened(), mail.size)

    def _check_own(self, address: str) -> None:
        if not self._account.may_send_as(address):
            own = " or ".join(self._account.addresses())
            advice = (
                f"Set the mail app to send as {own}." if own else "This phone has none: ask the operator."
            )
            raise RefusalError(f"550 5.7.1 <{address}> is not your address. {advice}")
