"""Counts what a server process does: since it started, for metrics, and by the hour, for the dashboard."""

import threading
import time
from collections import Counter
from collections.abc import Iterable, Iterator

import sqlalchemy as sql

from adm.storage.database import Database
from adm.storage.schema import traffic
from adm.storage.transaction import Transaction
from shared.rules.windows import random_tag

KEPT_HOURS = 90 * 24

_BY_HOUR = sql.select(traffic.c.hour, sql.func.sum(traffic.c.received), sql.func.sum(traffic.c.sent))
_BY_HOUR = _BY_HOUR.where(traffic.c.hour >= sql.bindparam("first")).group_by(traffic.c.hour)


class Tally:
    """Thread-safe. A crash loses the last few seconds of counting."""

    def __init__(self) -> None:
        self.totals: Counter[str] = Counter()
        self._lock, self._process = threading.Lock(), random_tag()
        self._stored: Counter[str] = Counter()

    def add(self, what: str, count: int = 1) -> None:
        with self._lock:
            self.totals[what] += count

    def counted(self, what: str, chunks: Iterable[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            self.add(what, len(chunk))
            yield chunk

    def store(self, database: Database) -> None:
        def add(tx: Transaction) -> None:
            row = tx.one(traffic, hour=hour, process=self._process)
            if row is None:
                tx.run(sql.delete(traffic).where(traffic.c.hour < hour - KEPT_HOURS))
            values = {way: fresh[way] + (getattr(row, way) if row else 0) for way in ("received", "sent")}
            tx.put(traffic, values, hour=hour, process=self._process)

        with self._lock:
            totals, hour = self.totals.copy(), int(time.time() // 3600)
        if fresh := totals - self._stored:
            database.write(add)
            self._stored = totals


def by_hour(tx: Transaction, first: int) -> dict[int, tuple[int, int]]:
    return {hour: (int(received), int(sent)) for hour, received, sent in tx.run(_BY_HOUR, first=first)}
