"""A client's mail account: its login, its addresses, and the mail that comes and goes."""

import hmac
import secrets
from collections.abc import Callable
from dataclasses import replace
from typing import Any, BinaryIO, TypeVar

from bundle_apps.kit import blobs, handling, pieces
from bundle_apps.kit.public_api import Client, Message, Records
from bundle_apps.mail.client.folders import FIRST_FOLDERS, INBOX, Filed, Folders
from bundle_apps.mail.rules import addressing, envelopes

T = TypeVar("T")

USER = "ddd"

_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"  # None is mistaken for another, and none needs a shift key.
_UID_LEAP = 100_000


class Account:
    def __init__(self, client: Client) -> None:
        self.client, self.store = client, client.store(envelopes.STORE)
        if self.get("password") is None:
            self.store.write(self._set_up)

    def get(self, name: str, default: Any = None) -> Any:
        return self.store.read(lambda records: records.get(("setting", name), default))

    def set(self, name: str, value: Any) -> None:
        if self.get(name) != value:
            self.store.write(lambda records: records.put(("setting", name), value))

    def renew_password(self) -> None:
        self.set("password", "-".join("".join(secrets.choice(_LETTERS) for _ in range(4)) for _ in range(4)))

    def admits(self, user: str, password: str) -> bool:
        """Mail apps offer the address as the user, so that will do too."""
        known = [USER, *self.addresses(), *self.terms().get("names", [])]
        is_right = hmac.compare_digest(password.encode(errors="replace"), self.get("password").encode())
        return is_right and user.lower() in known

    def terms(self) -> dict[str, Any]:
        """What the gateway last said: `names`, `domain` and `largest`. Empty until it has said anything."""
        self.collect()
        return dict(self.get("terms", {}))

    def addresses(self) -> list[str]:
        terms = self.terms()
        return [f"{name}@{terms['domain']}" for name in terms.get("names", [])]

    def may_send_as(self, address: str) -> bool:
        """The gateway checks this too, but its refusal would take a day to come back."""
        terms = self.terms()
        return not terms or addressing.name_of(address, terms["domain"]) in terms["names"]

    def submit(self, sender: str, recipients: list[str], file: BinaryIO, size: int) -> None:
        envelope = {"id": secrets.token_hex(12), "from": sender, "to": recipients}
        self.client.send(envelopes.lane(size), envelopes.pack(envelope, pieces.split(file)))

    def collect(self) -> None:
        """Files what has arrived."""
        for lane in envelopes.LANES:
            handling.drain(self.client, self.store, lane, self._take, in_order=False)

    def read(self, work: Callable[[Folders], T]) -> T:
        return self.store.read(lambda records: work(Folders(records)))

    def write(self, work: Callable[[Folders], T]) -> T:
        return self.store.write(lambda records: work(Folders(records)))

    def content(self, mail: Filed) -> BinaryIO:
        return blobs.opened(self.store, ("body", mail.body), mail.size)

    def _take(self, message: Message, records: Records) -> None:
        envelope, file = envelopes.unpack(message.chunks())
        folders = Folders(records)
        inbox = folders.find(INBOX)
        if message.missed:  # This home was restored, and a mail app may know the next UIDs as other mail's.
            folders.save(replace(inbox, next_uid=inbox.next_uid + message.missed + _UID_LEAP))
        if "account" in envelope:
            records.put(("setting", "terms"), envelope["account"])
        elif "id" in envelope and not handling.is_repeat(records, message, envelope["id"]):
            folders.add(inbox.id, file, envelope.get("at"))

    def _set_up(self, records: Records) -> None:
        if self.get("password") is None:
            self.renew_password()
            for name in FIRST_FOLDERS:
                Folders(records).create(name)
                Folders(records).subscribe(name)
