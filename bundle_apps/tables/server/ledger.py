"""A table's definition, rights and rows. Each change is noted for the readers that it concerns."""

import json
import time
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any

from bundle_apps.kit.handling import attempt, successor
from bundle_apps.kit.public_api import InputError, Records, Server, Store
from bundle_apps.kit.workers import cause_of, report
from bundle_apps.predicates.index import Index
from bundle_apps.tables.rules import values, verdicts
from bundle_apps.tables.server.jobs import MARK, Job, Jobs
from shared.stubs.tables_pb2 import (
    ADMIN,
    NONE,
    Alteration,
    Definition,
    Description,
    Outcome,
    Right,
    Stored,
    Write,
)

STEP = 500
"""The rows that one step of a long job goes through."""


class Ledger:
    """For the length of one transaction. The table need not exist."""

    def __init__(self, server: Server, records: Records, name: str) -> None:
        self.server, self.records, self.name = server, records, name
        self.jobs, self.index = Jobs(records), Index(records, ("index", name))
        self._planned: set[Job] = set()
        self.reload()

    def reload(self) -> None:
        self.definition = Definition.FromString(self.records.get(("table", self.name), b""))

    @property
    def exists(self) -> bool:
        return bool(self.definition.id)

    def right_of(self, ids: Iterable[str]) -> Right:
        """A client has the rights of those that it has replaced."""
        rights: list[Right] = [
            self.records.get(("right", self.name, who), NONE) for who in (*ids, values.EVERYONE)
        ]
        return max(rights)

    def rights(self) -> dict[str, Right]:
        return {who: right for (who,), right in self.records.scan(("right", self.name))}

    def description(self, right: Right) -> Description:
        """What a reader with that right is told of the table."""
        rights = self.rights() if right == ADMIN else {}
        return Description(
            right=right, rights=rights, columns=self.definition.columns, table_id=self.definition.id
        )

    def row(self, key: str) -> Stored:
        return Stored.FromString(self.records.get(("row", self.name, key), b""))

    def rows(self, after: str = "") -> Iterator[tuple[str, Stored]]:
        """In order of their keys, with the deleted ones."""
        for (key,), data in self.records.scan(("row", self.name), first=(after + "\0",)):
            yield key, Stored.FromString(data)

    def create(self, alteration: Alteration) -> None:
        if self.exists:
            raise InputError(f"the name {self.name} is taken.")
        self.definition.id = self._tick()
        self.alter(alteration)

    def alter(self, alteration: Alteration) -> None:
        for who, right in alteration.rights.items():
            self._grant(who, right)
        named = (alteration.rename.get(each, each) for each in (*self.definition.columns, *alteration.add))
        self.definition.columns[:] = [each for each in dict.fromkeys(named) if each not in alteration.drop]
        values.check_size(len(self.rights()), len(self.definition.columns))
        if alteration.drop or alteration.rename:
            job = {"drop": list(alteration.drop), "rename": dict(alteration.rename), "after": ""}
            self.records.put(("altering", self.name, self._tick()), job)
        self.save()
        self._tell_readers()

    def drop(self) -> None:
        for kind in ("table", "right", "row", "change", "held", "dirty", "failed", "altering", "index"):
            self.records.clear((kind, self.name))
        self.definition.Clear()
        self._tell_readers()

    def row_to_write(self, key: str) -> Stored:
        """The row, after any changes of columns that have yet to reach it: those were asked for first."""
        row = self.row(key)
        for (since,), job in self.records.scan(("altering", self.name)):
            self._alter_row(key, row, since, job)
        return row

    def write(self, write: Write, writer: str, number: int, row: Stored) -> Outcome.Kind:
        """Applies it to `row`, from `row_to_write`. The caller tells the writer's own feed."""
        base_failed = (
            write.condition < 0
            and self.records.get(("failed", self.name, writer, write.key)) == -write.condition
        )
        kind, value = verdicts.judge(write, row, writer, base_failed=base_failed)
        if kind == Outcome.CONFLICT:
            return kind
        row.heat = verdicts.faded(row.heat, time.time() - row.written / 1e6) + bool(row.version)
        row.writer, row.number = writer, number if kind == Outcome.APPLIED else 0
        if write.HasField("visible_to") or value is None or not row.HasField("value"):
            limit = write.visible_to if write.HasField("visible_to") else write.was_visible_to
            row.visible_to, row.author = "" if value is None else limit, writer
        row.written = self._tick()
        self._put(write.key, row, value, row.written, but=writer)
        return kind

    def note_failure(self, key: str, writer: str, number: int) -> None:
        self.records.put(("failed", self.name, writer, key), number)

    def alter_some(self, store: Store, since: int) -> None:
        def alter(some: list[tuple[str, Stored]], _: Records) -> None:
            for key, __ in some:
                self._alter_row(key, self.row(key), since, job)

        def fails(some: list[tuple[str, Stored]]) -> Exception | None:
            self._planned.clear()  # What a failed attempt had planned was undone with it.
            return attempt(store, partial(alter, some))

        job = self.records.get(("altering", self.name, since))
        rows = list(islice(self.rows(job["after"]), STEP))
        for row in rows if fails(rows) else []:
            if error := fails([row]):
                report(f"row {row[0]!r} of table {self.name} keeps its old columns: {cause_of(error)}")
        if len(rows) == STEP:
            self.records.put(("altering", self.name, since), job | {"after": rows[-1][0]})
        else:
            self.records.delete(("altering", self.name, since))
        self.save()

    def save(self) -> None:
        if self.exists:
            self.records.put(("table", self.name), self.definition.SerializeToString())

    def _alter_row(self, key: str, row: Stored, since: int, job: dict[str, Any]) -> None:
        before = json.loads(row.value) if row.value and max(row.written, row.altered) < since else {}
        rename = {old: new for old, new in job["rename"].items() if new not in before}  # Lose neither.
        after = {rename.get(name, name): each for name, each in before.items() if name not in job["drop"]}
        if list(after) != list(before):
            row.number, row.altered = 0, since
            self._put(key, row, values.spelt(after), self._tick())

    def _grant(self, who: str, right: Right) -> None:
        heir = who != values.EVERYONE and successor(self.server, who)  # It may have yet to enrol.
        for each in (heir, *self.server.predecessors(heir)) if heir else (who,):
            self.records.delete(("right", self.name, each))
        if right:
            self.records.put(("right", self.name, heir or who), right)

    def _put(self, key: str, row: Stored, value: str | None, version: int, but: str = "") -> None:
        if row.version:
            self.records.delete(("change", self.name, row.version))
        row.version = version
        if value is None:
            row.ClearField("value")
        else:
            row.value = value
        self.records.put(("row", self.name, key), row.SerializeToString())
        self.records.put(("change", self.name, version), key)
        lanes = {client: lane or 0 for (client,), (_, _, lane) in self.records.scan(("held", self.name, key))}
        for client, lane in self.index.matching(verdicts.matchable(key, value)) if value else ():
            lanes[client] = min(lane, lanes.get(client, lane))
        lanes.pop(but, None)
        for client, lane in lanes.items():
            self.records.put(("dirty", self.name, client, lane, key), True)
            if (job := Job(self.name, client, lane)) not in self._planned:
                self._planned.add(job)
                self.jobs.plan(job, lane)

    def _tell_readers(self) -> None:
        for (client,), _ in self.records.scan(("reader", self.name)):
            self.jobs.plan(Job(self.name, client, MARK))

    def _tick(self) -> int:
        self.definition.clock = verdicts.tick(self.definition.clock, time.time())
        return self.definition.clock


def tell_feeds(records: Records, client: str) -> None:
    """Has each of that client's feeds look again, since something about the client has changed."""
    for (table,), _ in records.scan(("tables of", client)):
        Jobs(records).plan(Job(table, client, MARK))
