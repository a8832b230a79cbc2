"""An account's folders, in the shapes that pymap asks of a backend."""

import asyncio
import io
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import IO, Any

from pymap.backend.mailbox import MailboxDataInterface, MailboxSetInterface
from pymap.concurrent import Event
from pymap.exceptions import NotAllowedError
from pymap.flags import FlagOp
from pymap.interfaces.message import CachedMessage
from pymap.listtree import ListTree
from pymap.mailbox import MailboxSnapshot
from pymap.message import BaseLoadedMessage, BaseMessage
from pymap.parsing.message import AppendMessage
from pymap.parsing.specials import FetchRequirement, ObjectId
from pymap.parsing.specials.flag import Flag, Recent, Seen, Wildcard
from pymap.selected import SelectedMailbox, SelectedSet

from bundle_apps.mail.client.account import Account
from bundle_apps.mail.client.folders import INBOX, Filed, Folders

_IDLE_SECONDS = 0.5
_LONGEST_NAME = 500


class Mail(BaseMessage):
    __slots__ = ("filed",)

    def __init__(self, filed: Filed, *, expunged: bool = False) -> None:
        # Not by `fromtimestamp`, which on a 32-bit phone ends in 2038.
        when = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=min(max(filed.at, 0), 2**36))
        super().__init__(filed.uid, when, map(Flag, filed.flags), expunged=expunged)
        self.filed = filed

    async def load_content(self, requirement: FetchRequirement) -> BaseLoadedMessage:
        """pymap gets none: `fetch` and `search` read it."""
        return BaseLoadedMessage(self, requirement, None)


class Mailbox(MailboxDataInterface[Mail]):
    def __init__(self, mailboxes: "Mailboxes", identity: int) -> None:
        self._mailboxes, self._account, self.folder_id = mailboxes, mailboxes.account, identity

    @property
    def mailbox_id(self) -> ObjectId:
        return ObjectId(b"F%d" % self.folder_id)

    @property
    def readonly(self) -> bool:
        return False

    @property
    def uid_validity(self) -> int:
        return self.folder_id

    @property
    def permanent_flags(self) -> frozenset[Flag]:
        return super().permanent_flags | {Wildcard}

    @property
    def selected_set(self) -> SelectedSet:
        return SelectedSet()

    async def update_selected(
        self, selected: SelectedMailbox, *, wait_on: Event | None = None
    ) -> SelectedMailbox:
        def changes(folders: Folders) -> int | None:
            with suppress(KeyError):
                return folders.folder(self.folder_id).changes
            return None

        while wait_on and not wait_on.is_set() and self._account.read(changes) == selected.mod_sequence:
            with suppress(TimeoutError):
                await asyncio.wait_for(wait_on.wait(), _IDLE_SECONDS)
            self._account.collect()
        now = self._account.read(changes)
        if now is None or selected.mailbox_id != self.mailbox_id:
            selected.set_deleted()
            if wait_on:
                await wait_on.wait()
        elif now != selected.mod_sequence:
            self._account.read(partial(self._catch_up, selected))
        return selected

    def _catch_up(self, selected: SelectedMailbox, folders: Folders) -> None:
        folder = folders.folder(self.folder_id)
        uids = None if selected.mod_sequence is None else folders.changed(folder, selected.mod_sequence)
        if uids is None:
            selected.set_messages(list(map(Mail, folders.all(self.folder_id))))
        else:
            found = {uid: folders.get(self.folder_id, uid) for uid in sorted(uids)}
            selected.add_updates(
                map(Mail, filter(None, found.values())), [uid for uid in uids if not found[uid]]
            )
        selected.mod_sequence = folder.changes

    async def append(self, append_msg: AppendMessage, *, recent: bool = False) -> Mail:
        file = self._mailboxes.spooled.get(append_msg.literal) or io.BytesIO(append_msg.literal)
        at = append_msg.when.timestamp() if append_msg.when else None

        def add(folders: Folders) -> Filed:
            file.seek(0)
            return folders.add(self.folder_id, file, at, _spelt(append_msg.flag_set))

        return Mail(await asyncio.to_thread(self._account.write, add))

    async def copy(self, uid: int, destination: "Mailbox", *, recent: bool = False) -> int | None:
        def copy(folders: Folders) -> int | None:
            found = folders.get(self.folder_id, uid)
            return folders.copy(found, destination.folder_id).uid if found else None

        return self._account.write(copy)

    async def move(self, uid: int, destination: "Mailbox", *, recent: bool = False) -> int | None:
        """`connection` runs the whole command in one commit."""
        copied = await self.copy(uid, destination)
        await self.delete([uid])
        return copied

    async def get(self, uid: int, cached_msg: CachedMessage) -> Mail:
        assert isinstance(cached_msg, Mail)
        found = self._account.read(lambda folders: folders.get(self.folder_id, uid))
        return Mail(found or cached_msg.filed, expunged=found is None)

    async def update(
        self, uid: int, cached_msg: CachedMessage, flag_set: frozenset[Flag], mode: FlagOp
    ) -> Mail:
        def update(folders: Folders) -> None:
            if found := folders.get(self.folder_id, uid):
                flags = _spelt(mode.apply(Mail(found).permanent_flags, flag_set))
                if sorted(flags) != found.flags:
                    folders.flag(self.folder_id, found, flags)

        self._account.write(update)
        return await self.get(uid, cached_msg)

    async def delete(self, uids: Iterable[int]) -> None:
        if listed := list(uids):
            self._account.write(lambda folders: folders.remove(self.folder_id, listed))

    async def claim_recent(self, selected: SelectedMailbox) -> None:
        def claim(folders: Folders) -> list[int]:
            folder = folders.folder(self.folder_id)
            if folder.shown_through == folder.next_uid - 1:
                return []
            folders.save(replace(folder, shown_through=folder.next_uid - 1))
            return [mail.uid for mail in folders.all(self.folder_id) if mail.uid > folder.shown_through]

        for uid in self._account.write(claim):
            selected.session_flags.add_recent(uid)

    async def cleanup(self) -> None:
        """Nothing is ever left over."""

    async def snapshot(self) -> MailboxSnapshot:
        def count(folders: Folders) -> MailboxSnapshot:
            folder, exists, recent, unseen, first_unseen = folders.folder(self.folder_id), 0, 0, 0, None
            flags = set(self.permanent_flags)
            for exists, mail in enumerate(map(Mail, folders.all(self.folder_id)), 1):
                recent += mail.uid > folder.shown_through
                flags |= mail.permanent_flags
                if Seen not in mail.permanent_flags:
                    unseen, first_unseen = unseen + 1, first_unseen or exists
            counts = exists, recent, unseen, first_unseen, folder.next_uid
            return _Snapshot(self.mailbox_id, False, self.folder_id, flags, self.session_flags, *counts)

        return self._account.read(count)


class _Snapshot(MailboxSnapshot):
    @property
    def flags(self) -> frozenset[Flag]:
        return self.permanent_flags - {Wildcard}  # Mail apps refuse it, and \Recent, in a FLAGS response.


class Mailboxes(MailboxSetInterface[Mailbox]):
    """The folders, for one connection. `spooled` has the long literals of its current command, as files."""

    def __init__(self, account: Account) -> None:
        self.account = account
        self.spooled: dict[bytes, IO[bytes]] = {}

    @property
    def delimiter(self) -> str:
        return "/"

    async def set_subscribed(self, name: str, subscribed: bool) -> None:
        self.account.write(lambda folders: folders.subscribe(_checked(name), subscribed))

    async def list_subscribed(self) -> ListTree:
        return ListTree("/").update(*self.account.read(Folders.subscriptions))

    async def list_mailboxes(self) -> ListTree:
        return ListTree("/").update(*self.account.read(Folders.names))

    async def get_mailbox(self, name: str) -> Mailbox:
        self.account.collect()
        return Mailbox(self, self.account.read(lambda folders: folders.find(_checked(name))).id)

    async def add_mailbox(self, name: str) -> ObjectId:
        return Mailbox(self, self.account.write(lambda folders: folders.create(_checked(name))).id).mailbox_id

    async def delete_mailbox(self, name: str) -> None:
        if _checked(name) == INBOX:
            raise NotAllowedError("The inbox cannot be deleted.")
        self.account.write(lambda folders: folders.delete(_checked(name)))

    async def rename_mailbox(self, before: str, after: str) -> None:
        self.account.write(lambda folders: folders.rename(_checked(before), _checked(after)))


def _checked(name: str) -> str:
    first, *rest = levels = name.removesuffix("/").split("/")
    if not all(levels) or len(levels) > 20 or len(name) > _LONGEST_NAME or not name.isprintable():
        raise NotAllowedError("That cannot name a folder.")
    return "/".join([INBOX if first.upper() == INBOX else first, *rest])


def _spelt(flags: Iterable[Any]) -> list[str]:
    return [bytes(flag).decode() for flag in flags if flag not in (Recent, Wildcard)]
