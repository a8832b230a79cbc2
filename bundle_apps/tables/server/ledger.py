"""A table's definition, rights and rows. Each change is noted for the readers that it concerns."""

import json
import time
from collections.abc import Iterator
from itertools import islice

from bundle_apps.predicates.index import Index
from bundle_apps.tables import rules, values
from bundle_apps.tables.server.agenda import MARK, SWEEP, Agenda, Job
from ddd import InputError, Records, Server
from shared.stubs.tables_pb2 import NONE, Alteration, Definition, Outcome, Right, Stored, Write

STEP = 500
"""The rows that one step of a long job goes through."""


class Ledger:
    """For the length of one transaction. The table need not exist."""

    def __init__(self, server: Server, records: Records, name: str) -> None:
        self.server, self.records, self.name = server, records, name
        self.agenda, self.index = Agenda(records), Index(records, ("index", name))
        self._planned: set[Job] = set()
        self.reload()

    def reload(self) -> None:
        self.definition = Definition.FromString(self.records.get(("table", self.name), b""))

    @property
    def exists(self) -> bool:
        return bool(self.definition.id)

    def right_of(self, client: str) -> Right:
        return max(self.records.get(("right", self.name, who), NONE) for who in (client, values.EVERYONE))  # type: ignore[no-any-return]

    def rights(self) -> dict[str, Right]:
        return {who: right for (who,), right in self.records.scan(("right", self.name))}

    def row(self, key: str) -> Stored:
        return Stored.FromString(self.records.get(("row", self.name, key), b""))

    def rows(self, after: str = "") -> Iterator[tuple[str, Stored]]:
        """Deleted ones too."""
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
        if len(self.rights()) > values.MOST_MEMBERS or len(self.definition.columns) > values.MOST_COLUMNS:
            raise InputError(
                f"a table has {values.MOST_MEMBERS:,} members and {values.MOST_COLUMNS:,} columns at most."
            )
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

    def write(self, write: Write, writer: str, number: int, row: Stored) -> Outcome.Kind:
        """Changes `row`, which is the key's. The writer's own feed is left to the caller."""
        failed = ("failed", self.name, writer, write.key)
        base_failed = write.condition < 0 and self.records.get(failed) == -write.condition
        kind, value = rules.judge(write, row, writer, base_failed=base_failed)
        if kind == Outcome.CONFLICT:
            self.records.put(failed, number)
            return kind
        row.heat = rules.faded(row.heat, time.time() - row.written / 1e6) + bool(row.version)
        row.writer, row.number = writer, number if kind == Outcome.APPLIED else 0
        if write.HasField("visible_to") or value is None:
            row.visible_to, row.author = "" if value is None else write.visible_to, writer
        row.written = self._tick()
        self._put(write.key, row, value, row.written, but=writer)
        return kind

    def alter_some(self, since: int) -> None:
        """Drops and renames columns in the next rows, unless they were written after that was asked for."""
        job = self.records.get(("altering", self.name, since))
        rows = list(islice(self.rows(job["after"]), STEP))
        for key, row in rows:
            before = json.loads(row.value) if row.value and row.written < since else {}
            rename = {
                old: new for old, new in job["rename"].items() if new not in before
            }  # Or one would be lost.
            after = {rename.get(name, name): each for name, each in before.items() if name not in job["drop"]}
            if list(after) != list(before):
                row.number = 0
                self._put(key, row, values.spelt(after), self._tick())
        if len(rows) == STEP:
            self.records.put(("altering", self.name, since), job | {"after": rows[-1][0]})
        else:
            self.records.delete(("altering", self.name, since))
        self.save()

    def inherit(self) -> None:
        """A client that has replaced another gets its rights, and what was vouched for it."""
        for who, right in self.rights().items():
            if (heir := successor(self.server, who) or who) != who:
                self.records.delete(("right", self.name, who))
                self.records.put(("right", self.name, heir), max(right, self.right_of(heir)))
                if (data := self.records.get(("vouched", who))) and not self.records.get(("vouched", heir)):
                    vouch(self.records, heir, data)
                self._tell_readers()

    def save(self) -> None:
        if self.exists:
            self.records.put(("table", self.name), self.definition.SerializeToString())

    def _grant(self, who: str, right: Right) -> None:
        self.records.delete(("right", self.name, who))
        key = ("right", self.name, successor(self.server, who) or who)  # It may have yet to enrol.
        self.records.put(key, right) if right else self.records.delete(key)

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
        for client, lane in self.index.matching(rules.matchable(key, value)) if value else ():
            lanes[client] = min(lane, lanes.get(client, lane))
        lanes.pop(but, None)
        for client, lane in lanes.items():
            self.records.put(("dirty", self.name, client, lane, key), True)
            if (job := Job(self.name, client, lane)) not in self._planned:
                self._planned.add(job)
                self.agenda.plan(job, lane)

    def _tell_readers(self) -> None:
        for (client,), _ in self.records.scan(("reader", self.name)):
            self.agenda.plan(Job(self.name, client, MARK))

    def _tick(self) -> int:
        self.definition.clock = rules.tick(self.definition.clock)
        return self.definition.clock


def vouch(records: Records, client: str, data: str) -> None:
    records.put(("vouched", client), data)
    for (table,), _ in records.scan(("tables of", client)):
        records.delete(("swept", table, client))
        Agenda(records).plan(Job(table, client, SWEEP))


def successor(server: Server, client: str) -> str | None:
    """Usually the client itself. None if it is revoked or unknown."""
    try:
        return None if client == values.EVERYONE else server.find(client)
    except InputError:
        return None
