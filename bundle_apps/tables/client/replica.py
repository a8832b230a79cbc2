"""A client's replica of one table: the committed rows that the server has sent, and what they cover.

Each time that it is fetched afresh, it gets a new random number, `copy`, which the server's updates repeat.
"""

import secrets
import time
from collections.abc import Iterator

from bundle_apps.kit.public_api import Client, Records
from bundle_apps.predicates import evaluation, language
from bundle_apps.predicates.evaluation import Tree
from bundle_apps.tables import APP
from bundle_apps.tables.rules import verdicts
from shared.stubs.tables_pb2 import Kept, Local, Mark, Request, Row

_REPORTS = 20


class Replica:
    """For the length of one transaction. `save` ends its use."""

    def __init__(self, client: Client, records: Records, name: str) -> None:
        self.client, self.records, self.name = client, records, name
        self.state = Local.FromString(records.get(("table", name), b""))

    def save(self) -> None:
        self.records.put(("table", self.name), self.state.SerializeToString())

    def row(self, key: str) -> Kept | None:
        data = self.records.get(("row", self.name, key))
        return data and Kept.FromString(data)

    def rows(self) -> Iterator[tuple[str, Kept]]:
        return ((key, Kept.FromString(data)) for (key,), data in self.records.scan(("row", self.name)))

    def keep(self, key: str, row: Row, *, copy: int, number: int = 0) -> None:
        """Rows that were sent for an earlier copy stay out of the digest, and go once this one is whole."""
        state, value, version = self.state, verdicts.value_of(row), row.version
        if (before := self.row(key)) and before.copy == state.copy:
            if copy != state.copy or (value is not None and version < before.version):
                return
            state.digest = verdicts.toggled(state.digest, key, before.version)
        if value is None:
            self.records.delete(("row", self.name, key))
            return
        if before and before.version == version:
            number = number or before.number
        kept = Kept(version=version, value=value, copy=copy, number=number, visible_to=row.visible_to)
        self.records.put(("row", self.name, key), kept.SerializeToString())
        if copy == state.copy:
            state.digest = verdicts.toggled(state.digest, key, version)

    def take_mark(self, mark: Mark) -> bool:
        """A mark says how fresh each range is. Returns whether its digest agrees with the rows here."""
        state = self.state
        if mark.digest != state.digest:
            state.doubts += 1
            # It may have been overtaken: a row before it was superseded by one that is still on its way.
            self.renew() if state.doubts > 1 else self.send_wishes()
            return False
        state.doubts = 0
        state.ClearField("ranges")
        state.ranges.update(mark.ranges)
        for key, row in self.rows() if state.is_renewing else ():
            if row.copy != state.copy:
                self.records.delete(("row", self.name, key))
        state.is_renewing = False
        return True

    def clear(self) -> None:
        self.records.clear(("row", self.name))
        self.state.digest = 0
        self.state.ClearField("ranges")
        self.state.description.Clear()

    def as_of(self, tree: Tree) -> float | None:
        """The latest time as of which every row that matches is here. None if the ranges do not cover it."""
        ranges: Tree = ["or"]
        for text, moment in sorted(self.state.ranges.items(), key=lambda each: -each[1]):
            ranges.append(language.parse(text))
            if evaluation.covers(ranges, tree):
                return moment
        return None

    def renew(self) -> None:
        """Asks for every row afresh."""
        state = self.state
        state.copy, state.digest, state.doubts, state.is_renewing = _new_copy(), 0, 0, True
        state.ClearField("ranges")
        state.ClearField("description")
        self.send_wishes()

    def send_wishes(self) -> None:
        self.send(Request(wishes=self.state.wishes))

    def next_number(self) -> int:
        return verdicts.tick(self.state.number, time.time())

    def send(self, request: Request) -> None:
        """Queues a request for the server. It gets the next number, unless it has one."""
        state, identity = self.state, self.client.id
        state.copy = state.copy or _new_copy()
        request.table, request.copy = self.name, state.copy
        if request.HasField("reads"):
            self.client.send(APP, request.SerializeToString(), key=self.name)
            return
        request.number = request.number or self.next_number()
        request.after = state.number if state.client == identity else 0
        state.number, state.client = request.number + max(0, len(request.writes) - 1), identity
        request.sender = identity[:8]
        state.creating = request.number if request.HasField("create") else state.creating
        request.creating = state.creating
        request.table_id = 0 if state.creating else state.description.table_id
        self.records.put(("asked", self.name, request.number), [write.key for write in request.writes])
        self.client.send(APP, request.SerializeToString())

    def report(self, text: str) -> None:
        self.state.reports.add(at=time.time(), text=text)
        del self.state.reports[:-_REPORTS]


def _new_copy() -> int:
    return secrets.randbits(63) + 1
