"""What a client remembers of each transport: its slot there, and what it put in it."""

import os
import time
from collections.abc import Iterable

from adm.storage.database import Database
from adm.storage.schema import carriers, handovers

_REMEMBERED = 200


class Slot:
    """Only the holder of a slot's secret can replace the upload in it."""

    def __init__(self, database: Database, transport: str) -> None:
        self._database, self._transport = database, transport
        with database.reading() as tx:
            row = tx.one(carriers, id=transport)
        self.secret: bytes = row.secret if row else os.urandom(16)
        self._handed: set[str] = set(row.handed.split()) if row else set()
        self._is_new = row is None

    def leave_if_shared(self, seen: Iterable[str]) -> bool:
        """Takes a new slot if a bundle that this client did not hand over has been in this one.

        Another copy of the client is using it then. If they kept replacing each other's uploads, the
        server would hear only one, and the other would wait for ever.
        """
        shared = not self._handed.issuperset(seen)
        if shared:
            self.secret = os.urandom(16)
        return shared

    def save(self, handed: Iterable[str] | None = None) -> None:
        if handed is not None:
            self._handed = set(handed)
        with self._database.writing() as tx:
            columns = {
                "seen_at": time.time(),
                "secret": self.secret,
                "handed": " ".join(sorted(self._handed)),
            }
            if self._is_new:
                for old in sorted(tx.all(carriers), key=lambda row: row.seen_at)[: 1 - _REMEMBERED]:
                    tx.delete(carriers, id=old.id)
                    tx.delete(handovers, transport=old.id)
            tx.put(carriers, columns, id=self._transport)
