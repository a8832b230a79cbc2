"""What one reader of one table is sent.

The server notes which version of each row the reader *holds*, or will once its messages have arrived. A
*sweep* compares that with the whole table, when the reader's ranges or rights change. In between, a changed
row waits in a *lane* for as long as the reader's freshness allows. A *mark* says how fresh each range is.
"""

import hashlib
import json
import secrets
import time
from collections.abc import Iterable
from itertools import islice

from bundle_apps.kit.public_api import Outgoing
from bundle_apps.predicates import language
from bundle_apps.tables import APP
from bundle_apps.tables.rules import ranges, verdicts
from bundle_apps.tables.server import caching
from bundle_apps.tables.server.jobs import CHOOSE, MARK, SWEEP, Job
from bundle_apps.tables.server.ledger import STEP, Ledger
from shared.stubs.tables_pb2 import Mark, Reader, Reads, Right, Row, Stored, Update, Wishes

_HOUR = 3600


class Feed:
    """For the length of one transaction. `save` ends its use."""

    def __init__(self, ledger: Ledger, client: str) -> None:
        self._ledger, self._records, self._name, self.client = ledger, ledger.records, ledger.name, client
        self.state = Reader.FromString(self._records.get(("reader", self._name, client), b""))
        self._jobs, self._outgoing = ledger.jobs, list[Outgoing]()
        self._ids = client, *ledger.server.predecessors(client)
        self.viewer = self._viewer()

    @property
    def right(self) -> Right:
        return self._ledger.right_of(self._ids)

    def save(self) -> None:
        self._records.put(("reader", self._name, self.client), self.state.SerializeToString())
        if self._outgoing:
            self._ledger.server.send_all(self.client, APP, self._outgoing)

    def forget(self) -> None:
        self._records.delete(("tables of", self.client, self._name))
        for part in ("reader", "dirty", "swept", "failed"):
            self._records.clear((part, self._name, self.client))
        for kind in self._jobs.owed(self._name, self.client):
            self._jobs.done(self._job(kind))
        for lane in set(ranges.lanes(self.state).values()):
            self._ledger.index.put((self.client, lane), None)

    def send(self, update: Update, *, superseding: str | None = None) -> None:
        update.table, update.copy = self._name, self.state.copy
        key = superseding and f"{self._name}\0{superseding}"
        self._outgoing.append(Outgoing(update.SerializeToString(), key=key))

    def refresh(self, copy: int | None = None) -> None:
        """Starts afresh if the table, the right to read it or the client's replica has changed."""
        state, table_id = self.state, self._ledger.definition.id if self.right else 0
        if table_id != state.table_id and state.table_id:
            self.send(Update(clears=True))
        if table_id != state.table_id or copy not in (None, state.copy):
            state.table_id, state.copy = table_id, state.copy if copy is None else copy
            state.generation, state.digest, state.described = secrets.randbits(63), 0, b""
            state.ClearField("marked")
            state.ClearField("viewed_as")
            self._set_ranges(state.wishes, [])
        elif _hashed(repr(self.viewer).encode()) != state.viewed_as:
            self._set_ranges(state.wishes, list(state.cached))

    def wish(self, wishes: Wishes) -> None:
        before = self.state.wishes
        if (wishes.budget, wishes.cache_fresh) != (before.budget, before.cache_fresh):
            self.plan(CHOOSE)
        self._set_ranges(wishes, list(self.state.cached) if wishes.budget else [])

    def note(self, reads: Reads) -> None:
        self.state.reads.CopyFrom(reads)
        self.state.reads.at = time.time()
        self.plan(CHOOSE)

    def plan(self, kind: int, delay: float = 0) -> None:
        if self.state.table_id:  # Even a message's timing would tell a stranger something.
            self._jobs.plan(self._job(kind), delay)

    def give(self, key: str, row: Stored) -> Row:
        """For the answer to a write: the reader keeps the row, even if it is in none of its ranges."""
        lane = min(self._wanting(key, row).values(), default=None)
        self._hold(key, self._held(key), row.version if row.HasField("value") else 0, lane)
        return Row(version=row.version, value=verdicts.value_of(row), visible_to=row.visible_to)

    def do(self, kind: int, size: int) -> None:
        """Does one step of a job, going through about `size` bytes of rows."""
        state = self.state
        if not state.table_id:
            self._records.clear(("dirty", self._name, self.client))
            self._jobs.done(self._job(kind))
        elif kind == SWEEP:
            self._sweep(size)
        elif kind == CHOOSE:
            self._jobs.done(self._job(kind))
            visible = ((key, row) for key, row in self._ledger.rows() if self._may_see(row))
            self._set_ranges(state.wishes, caching.choose(state, visible, ranges.cache_lane(state.wishes)))
        elif kind == MARK:
            self._mark()
        else:
            self._flush(kind, size)

    def _sweep(self, size: int) -> None:
        cursor = ("swept", self._name, self.client)
        if rows := _step(self._ledger.rows(self._records.get(cursor, "")), size):
            self._records.put(cursor, rows[-1][0])
            if changes := self._compare(rows, is_sweep=True):
                self.send(Update(rows=changes))
        else:
            self._records.delete(cursor)
            self._jobs.done(self._job(SWEEP))
            self._mark()

    def _flush(self, lane: int, size: int) -> None:
        dirty = ("dirty", self._name, self.client, lane)
        rows = _step(((key, self._ledger.row(key)) for (key,), _ in self._records.scan(dirty)), size)
        for key, _ in rows:
            self._records.delete((*dirty, key))
        if not next(self._records.scan(dirty), None):
            self._jobs.done(self._job(lane))
        if not (changes := self._compare(rows, is_sweep=False)):
            return
        # A message for each row can be superseded. A page is smaller, and suits a bulk or a budget.
        if len(changes) == STEP or ranges.is_cache(lane):
            self.send(Update(rows=changes))
        else:
            for change in changes:
                self.send(Update(rows=[change]), superseding=f"row {change.key}")
        self._mark()

    def _compare(self, rows: list[tuple[str, Stored]], *, is_sweep: bool) -> list[Row]:
        """What the reader must be told."""
        changes = []
        for key, row in rows:
            held, wanting = self._held(key), self._wanting(key, row)
            had, is_own = (held[0], held[1] is None) if held else (0, False)
            whole = Row(key=key, version=row.version, value=row.value, visible_to=row.visible_to)
            is_cached = wanting and all(map(ranges.is_cache, wanting.values()))
            if is_cached and had != row.version and not caching.spend(self.state, whole.ByteSize()):
                affordable = [each for each in self.state.cached if each not in wanting]
                self._set_ranges(self.state.wishes, affordable)
                wanting = {}
            if not wanting and is_own and self._may_see(row) and (had == row.version or not is_sweep):
                continue  # Its own write stays. Once that is stale, a new range must not find it.
            if (version := row.version if wanting else 0) != had:
                changes.append(whole if wanting else Row(key=key))
            self._hold(key, held, version, min(wanting.values(), default=None))
        return changes

    def _mark(self) -> None:
        state, lanes = self.state, ranges.lanes(self.state)
        description = self._ledger.description(self.right)
        if (described := _hashed(description.SerializeToString(deterministic=True))) != state.described:
            state.described = described
            self.send(Update(description=description), superseding="description")
        self._jobs.done(self._job(MARK))
        if SWEEP in (owed := self._jobs.owed(self._name, self.client)):
            return
        fresh = {
            text: min([time.time(), *(since for kind, since in owed.items() if 0 <= kind <= lane)])
            for text, lane in lanes.items()
        }
        state.marked[:] = fresh
        self.send(Update(mark=Mark(digest=state.digest, ranges=fresh)), superseding="mark")
        if lanes:  # That nothing has changed is news too.
            self.plan(MARK, min(verdicts.DAY, *(max(lane or verdicts.DAY, _HOUR) for lane in lanes.values())))

    def _set_ranges(self, wishes: Wishes, cached: list[str]) -> None:
        state, before = self.state, ranges.lanes(self.state)
        state.wishes.CopyFrom(wishes)
        state.cached[:] = cached
        self.viewer, after = self._viewer(), ranges.lanes(state)
        viewed_as = _hashed(repr(self.viewer).encode())
        if (before, state.viewed_as) == (after, viewed_as):
            return
        state.viewed_as = viewed_as
        for text in [each for each in state.marked if each not in after]:
            state.marked.remove(text)
            self.send(Update(uncovers=text))
        for lane in {*before.values(), *after.values()}:
            trees = [language.parse(text) for text in after if after[text] == lane and state.table_id]
            self._ledger.index.put((self.client, lane), ["or", *trees] if trees else None)
        self._records.delete(("swept", self._name, self.client))
        if before or after or state.digest:
            self.plan(SWEEP)

    def _viewer(self) -> verdicts.Viewer:
        vouched = next(filter(None, (self._records.get(("vouched", each)) for each in self._ids)), "{}")
        return verdicts.Viewer(self._ids, json.loads(vouched), json.loads(self.state.wishes.claimed or "{}"))

    def _wanting(self, key: str, row: Stored) -> dict[str, int]:
        return ranges.wanting(self.state, key, row.value) if self._may_see(row) else {}

    def _may_see(self, row: Stored) -> bool:
        return row.HasField("value") and self.viewer.may_see(row)

    def _held(self, key: str) -> tuple[int, int | None] | None:
        """Its version and its lane. A row that only an answer has brought has no lane."""
        found = self._records.get(("held", self._name, key, self.client))
        if found and found[0] != self.state.generation:
            self._records.delete(("held", self._name, key, self.client))
            return None
        return found and (found[1], found[2])

    def _hold(self, key: str, held: tuple[int, int | None] | None, version: int, lane: int | None) -> None:
        if held == (version, lane) or not (held or version):
            return
        for each in filter(None, (held and held[0], version)):
            self.state.digest = verdicts.toggled(self.state.digest, key, each)
        if version:
            self._records.put(("held", self._name, key, self.client), [self.state.generation, version, lane])
        else:
            self._records.delete(("held", self._name, key, self.client))

    def _job(self, kind: int) -> Job:
        return Job(self._name, self.client, kind)


def _hashed(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()[:8]


def _step(rows: Iterable[tuple[str, Stored]], size: int) -> list[tuple[str, Stored]]:
    taken = []
    for key, row in islice(rows, STEP):
        taken.append((key, row))
        if (size := size - len(key) - row.ByteSize()) <= 0:
            break
    return taken
