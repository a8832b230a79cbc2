"""Folders, and the mail in them."""

import secrets
import time
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from typing import IO

from bundle_apps.kit import blobs
from bundle_apps.kit.public_api import Records

INBOX = "INBOX"
FIRST_FOLDERS = INBOX, "Drafts", "Sent", "Trash"

_LOGGED = 100


@dataclass(frozen=True, slots=True)
class Folder:
    id: int
    """Never used twice, so it is also IMAP's UIDVALIDITY."""
    next_uid: int = 1
    changes: int = 0
    shown_through: int = 0
    """Later mail is what IMAP calls recent."""


@dataclass(frozen=True, slots=True)
class Filed:
    """A mail in a folder. `body` is the key of its content."""

    uid: int
    body: str
    size: int
    at: int
    flags: list[str]


@dataclass(frozen=True, slots=True)
class Folders:
    """For one transaction. What is missing is a `KeyError`, and what is in the way a `ValueError`."""

    records: Records

    def names(self) -> list[str]:
        return [name for (name,), _ in self.records.scan(("folder name",))]

    def find(self, name: str) -> Folder:
        return self.folder(self.records.get(("folder name", name), 0))

    def folder(self, identity: int) -> Folder:
        if found := self.records.get(("folder", identity)):
            return Folder(**found)
        raise KeyError(identity)

    def create(self, name: str) -> Folder:
        if self.records.get(("folder name", name)):
            raise ValueError(name)
        # A reinstalled client must not repeat the last one's, or a mail app would trust what it has cached.
        folder = Folder(self.records.get(("last folder",), secrets.randbelow(2**30)) + 1)
        self.records.put(("last folder",), folder.id)
        self.records.put(("folder name", name), folder.id)
        self.save(folder)
        return folder

    def delete(self, name: str) -> None:
        folder = self.find(name)
        self.remove(folder.id, (mail.uid for mail in self.all(folder.id)))
        self.records.delete(("folder", folder.id))
        self.records.clear(("change", folder.id))
        self.records.delete(("folder name", name))

    def rename(self, old: str, new: str) -> None:
        """The folders inside it go along. Those inside the inbox stay, and a new, empty inbox is made."""
        inside = [
            name for name in self.names() if name == old or (old != INBOX and name.startswith(f"{old}/"))
        ]
        if not inside:
            raise KeyError(old)
        moved = {new + name.removeprefix(old): self.find(name).id for name in inside}
        for name in inside:
            self.records.delete(("folder name", name))
        for name, identity in moved.items():
            if self.records.get(("folder name", name)):
                raise ValueError(name)
            self.records.put(("folder name", name), identity)
        if old == INBOX:
            self.create(INBOX)

    def subscriptions(self) -> list[str]:
        return [name for (name,), _ in self.records.scan(("subscribed",))]

    def subscribe(self, name: str, is_wanted: bool = True) -> None:
        if is_wanted:
            self.records.put(("subscribed", name), True)
        else:
            self.records.delete(("subscribed", name))

    def changed(self, folder: Folder, since: int) -> set[int] | None:
        """The UIDs of the mail that has come, gone or been flagged. None if that is too long ago."""
        if not 0 <= folder.changes - since <= _LOGGED:
            return None
        keys = (("change", folder.id, each % _LOGGED) for each in range(since, folder.changes))
        return set(filter(None, map(self.records.get, keys)))

    def save(self, folder: Folder, changed_uid: int = 0) -> None:
        self.records.put(("change", folder.id, folder.changes % _LOGGED), changed_uid)
        self.records.put(("folder", folder.id), asdict(replace(folder, changes=folder.changes + 1)))

    def all(self, folder: int) -> Iterator[Filed]:
        return (Filed(**mail) for _, mail in self.records.scan(("mail", folder)))

    def get(self, folder: int, uid: int) -> Filed | None:
        found = self.records.get(("mail", folder, uid))
        return found and Filed(**found)

    def add(self, folder: int, file: IO[bytes], at: float | None = None, flags: Iterable[str] = ()) -> Filed:
        body = secrets.token_hex(12)
        size = blobs.put(self.records, ("body", body), file)
        return self.copy(Filed(0, body, size, int(time.time() if at is None else at), sorted(flags)), folder)

    def copy(self, mail: Filed, folder: int) -> Filed:
        """The copies share one body."""
        target = self.folder(folder)
        mail = replace(mail, uid=target.next_uid)
        self.save(replace(target, next_uid=mail.uid + 1), mail.uid)
        self.records.put(("copies", mail.body), self.records.get(("copies", mail.body), 0) + 1)
        self.records.put(("mail", folder, mail.uid), asdict(mail))
        return mail

    def flag(self, folder: int, mail: Filed, flags: Iterable[str]) -> None:
        self.save(self.folder(folder), mail.uid)
        self.records.put(("mail", folder, mail.uid), asdict(replace(mail, flags=sorted(flags))))

    def remove(self, folder: int, uids: Iterable[int]) -> None:
        for mail in filter(None, (self.get(folder, uid) for uid in uids)):
            self.records.delete(("mail", folder, mail.uid))
            if copies := self.records.get(("copies", mail.body)) - 1:
                self.records.put(("copies", mail.body), copies)
            else:
                self.records.delete(("copies", mail.body))
                self.records.clear(("body", mail.body))
            self.save(self.folder(folder), mail.uid)
