"""An open client home: what lies behind the public `Client`, for DDD's own code to use."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from adm.storage import schema
from adm.storage.database import Database
from bundle_client import membership
from bundle_client.membership import Membership
from shared.errors import RefusedError
from shared.progress import Progress
from shared.storage.home import Home

if TYPE_CHECKING:
    from bundle_client.syncing import Syncing


@dataclass(frozen=True, slots=True)
class Node:
    home: Home
    database: Database

    def membership(self) -> Membership:
        return self.database.read(membership.current)

    def has_store(self, name: str) -> bool:
        return bool(self.database.read(lambda tx: tx.one(schema.stores, name=name)))

    @contextmanager
    def syncing(self, progress: Progress | None) -> "Iterator[Syncing]":
        from bundle_client.syncing import Syncing
        from shared.storage.settings import Settings

        with self.home.lock("sync"):
            member = self.membership()
            if member.refusal and member.refusal.is_final:
                raise RefusedError(member.refusal.value)
            yield Syncing(self.database, Settings.of(self.home), member, progress)
