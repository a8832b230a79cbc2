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
from functools import cached_property
from itertools import islice

from bundle_apps.predicates import language, meaning
from bundle_apps.tables import APP, rules
from bundle_apps.tables.server import caching
from bundle_apps.tables.server.agenda import CHOOSE, MARK, SWEEP, Job
from bundle_apps.tables.server.ledger import STEP, Ledger
from ddd import Outgoing
from shared.stubs.tables_pb2 import ADMIN, Description, Mark, Reader, Reads, Row, Stored, Update, Wishes

_STEP_BYTES = 1_000_000
_HOUR = 3600


class Feed:
    """For the length of one transaction. `save` ends its use."""

    def __init__(self, ledger: Ledger, client: str) -> None:
        self._ledger, self._records, self._name, self.client = ledger, ledger.records, ledger.name, client
        self.state = Reader.FromString(self._records.get(("reader", self._name, client), b""))
        self._outgoing: list[Outgoing] = []

    @cached_property
    def viewer(self) -> rules.Viewer:
        vouched = self._records.get(("vouched", self.client), "{}")
        return rules.Viewer(self.client, json.loads(vouched), json.loads(self.state.wishes.claimed or "{}"))

    def save(self) -> None:
        self._records.put(("reader", self._name, self.client), self.state.SerializeToString())
        if self._outgoing:
            self._ledger.server.send_all(self.client, APP, self._outgoing)

    def forget(self) -> None:
        self._records.delete(("tables of", self.client, self._name))
        for part in ("reader", "dirty", "swept"):
            self._records.clear((part, self._name, self.client))
        for kind in self._ledger.agenda.owed(self._name, self.client):
            self._ledger.agenda.done(self._job(kind))
        for lane in set(self._lanes().values()):
            self._ledger.index.put((self.client, lane), None)

    def send(self, update: Update, *, superseding: str | None = None) -> None:
        update.table, update.copy = self._name, self.state.copy
        key = superseding and f"{self._name}\0{superseding}"
        self._outgoing.append(Outgoing(update.SerializeToString(), key=key))

    def refresh(self, copy: int | None = None) -> None:
        """Starts afresh if the table, the right to read it or the client's copy is another."""
        state = self.state
        table_id = self._ledger.definition.id if self._ledger.right_of(self.client) else 0
        if table_id != state.table_id and state.table_id:
            self.send(Update(clears=True))
        if table_id != state.table_id or copy not in (None, state.copy):
            state.table_id, state.copy = table_id, state.copy if copy is None else copy
            state.generation, state.digest, state.described = secrets.randbits(63), 0, b""
            state.ClearField("marked")
            self._set_ranges(state.wishes, [], is_changed=True)

    def wish(self, wishes: Wishes) -> None:
        is_same_cache = (wishes.budget, wishes.cache_fresh) == (
            self.state.wishes.budget,
            self.state.wishes.cache_fresh,
        )
        is_changed = wishes.claimed != self.state.wishes.claimed
        self._set_ranges(wishes, list(self.state.cached) if wishes.budget else [], is_changed=is_changed)
        if not is_same_cache:
            self.plan(CHOOSE)

    def note(self, reads: Reads) -> None:
        self.state.reads.CopyFrom(reads)
        self.state.reads.at = time.time()
        self.plan(CHOOSE)

    def plan(self, kind: int, delay: float = 0) -> None:
        if self.state.table_id:  # Even a message's timing would tell a stranger something.
            self._ledger.agenda.plan(self._job(kind), delay)

    def give(self, key: str, row: Stored) -> Row:
        """For the answer to a write: the reader keeps the row, even if it is in none of its ranges."""
        is_there = row.HasField("value")
        self._hold(key, self._held(key), row.version if is_there else 0, self._lane_of(key, row))
        return Row(version=row.version, value=rules.value_of(row))

    def do(self, kind: int) -> None:
        """One step of a job."""
        if not self.state.table_id:
            self._records.clear(("dirty", self._name, self.client))
            self._ledger.agenda.done(self._job(kind))
        elif kind == SWEEP:
            self._sweep()
        elif kind == CHOOSE:
            self._ledger.agenda.done(self._job(kind))
            self._set_ranges(
                self.state.wishes,
                caching.choose(self.state, self._visible(), _lane(self.state.wishes.cache_fresh)),
            )
        elif kind == MARK:
            self._mark()
        else:
            self._flush(kind)

    def _sweep(self) -> None:
        cursor = ("swept", self._name, self.client)
        rows = _step(self._ledger.rows(self._records.get(cursor, "")))
        changes, done = self._compare(rows, is_sweep=True)
        if changes:
            self.send(Update(rows=changes))
        if done < len(rows):  # The cache costs more than was foreseen.
            old = [each for each in self.state.cached if each in self.state.marked]
            self._set_ranges(self.state.wishes, old if len(old) < len(self.state.cached) else [])
        elif rows:
            self._records.put(cursor, rows[-1][0])
        else:
            self._records.delete(cursor)
            self._ledger.agenda.done(self._job(SWEEP))
            self._mark()

    def _flush(self, lane: int) -> None:
        dirty = ("dirty", self._name, self.client, lane)
        rows = _step((key, self._ledger.row(key)) for (key,), _ in self._records.scan(dirty))
        changes, done = self._compare(rows, is_sweep=False)
        for key, _ in rows[:done]:
            self._records.delete((*dirty, key))
        # A message for each row can be superseded. A page is smaller, and suits a bulk or a budget.
        if len(changes) < STEP and lane in map(_lane, self.state.wishes.follows.values()):
            for change in changes:
                self.send(Update(rows=[change]), superseding=f"row {change.key}")
        elif changes:
            self.send(Update(rows=changes))
        if done < len(rows):
            self._ledger.agenda.postpone(self._job(lane), rules.DAY)
        elif not next(self._records.scan(dirty), None):
            self._ledger.agenda.done(self._job(lane))
        if changes:
            self._mark()

    def _compare(self, rows: list[tuple[str, Stored]], *, is_sweep: bool) -> tuple[list[Row], int]:
        """What the reader must be told, and how many of the rows the cache's budget let it deal with."""
        changes: list[Row] = []
        for done, (key, row) in enumerate(rows):
            held, lane = self._held(key), self._lane_of(key, row)
            if (
                lane is None
                and held
                and held[1] is None
                and self._may_see(row)
                and (held[0] == row.version or not is_sweep)
            ):
                continue  # Its own write. Once that is stale, a new range must not find it.
            version = 0 if lane is None else row.version
            if version != (held[0] if held else 0):
                change = Row(key=key, version=version, value=row.value if version else None)
                if (
                    version
                    and not self._is_followed(key, row)
                    and not caching.spend(self.state, change.ByteSize())
                ):
                    return changes, done
                changes.append(change)
            self._hold(key, held, version, lane)
        return changes, len(rows)

    def _mark(self) -> None:
        state, agenda, lanes = self.state, self._ledger.agenda, self._lanes()
        right = self._ledger.right_of(self.client)
        description = Description(
            right=right,
            columns=self._ledger.definition.columns,
            rights=self._ledger.rights() if right == ADMIN else None,
        )
        if (
            described := hashlib.sha256(description.SerializeToString(deterministic=True)).digest()[:8]
        ) != state.described:
            state.described = described
            self.send(Update(description=description), superseding="description")
        agenda.done(self._job(MARK))
        if SWEEP in (owed := agenda.owed(self._name, self.client)):
            return
        fresh = {
            text: min([time.time(), *(since for kind, since in owed.items() if 0 <= kind <= lane)])
            for text, lane in lanes.items()
        }
        state.marked[:] = fresh
        self.send(Update(mark=Mark(digest=state.digest, ranges=fresh)), superseding="mark")
        if lanes:  # That nothing has changed is news too.
            self.plan(MARK, min(rules.DAY, *(max(lane or rules.DAY, _HOUR) for lane in lanes.values())))

    def _set_ranges(self, wishes: Wishes, cached: list[str], *, is_changed: bool = False) -> None:
        before = self._lanes()
        self.state.wishes.CopyFrom(wishes)
        self.state.cached[:] = cached
        vars(self).pop("viewer", None)
        after = self._lanes()
        if before == after and not is_changed:
            return
        for text in [each for each in self.state.marked if each not in after]:
            self.state.marked.remove(text)
            self.send(Update(uncovers=text))
        for lane in {*before.values(), *after.values()}:
            trees = [language.parse(text) for text in after if after[text] == lane and self.state.table_id]
            self._ledger.index.put((self.client, lane), ["or", *trees] if trees else None)
        self._records.delete(("swept", self._name, self.client))
        if before or after or self.state.digest:
            self.plan(SWEEP)

    def _lanes(self) -> dict[str, int]:
        wishes = self.state.wishes
        cached = dict.fromkeys(self.state.cached, _lane(wishes.cache_fresh))
        return cached | {text: _lane(fresh) for text, fresh in sorted(wishes.follows.items())}

    def _lane_of(self, key: str, row: Stored) -> int | None:
        """The quickest of the ranges that want it."""
        if not (lanes := self._lanes()) or not self._may_see(row):
            return None
        value = rules.matchable(key, row.value)
        return min(
            (lanes[text] for text in lanes if meaning.matches(language.parse(text), value)), default=None
        )

    def _is_followed(self, key: str, row: Stored) -> bool:
        return not self.state.cached or any(
            meaning.matches(language.parse(text), rules.matchable(key, row.value))
            for text in self.state.wishes.follows
        )

    def _may_see(self, row: Stored) -> bool:
        return row.HasField("value") and self.viewer.may_see(row)

    def _visible(self) -> Iterable[tuple[str, Stored]]:
        return ((key, row) for key, row in self._ledger.rows() if self._may_see(row))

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
            self.state.digest = rules.toggled(self.state.digest, key, each)
        place = ("held", self._name, key, self.client)
        self._records.put(place, [self.state.generation, version, lane]) if version else self._records.delete(
            place
        )

    def _job(self, kind: int) -> Job:
        return Job(self._name, self.client, kind)


def _lane(fresh: int) -> int:
    """The other half of the time is left for the road."""
    return fresh // 2


def _step(rows: Iterable[tuple[str, Stored]]) -> list[tuple[str, Stored]]:
    taken, size = [], 0
    for key, row in islice(rows, STEP):
        taken.append((key, row))
        if (size := size + len(row.value)) > _STEP_BYTES:
            break
    return taken
