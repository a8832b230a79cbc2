"""A client's writes, from being queued until they are committed, or have failed and been seen to."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from bundle_apps.tables import rules, values
from bundle_apps.tables.client.copy import Copy
from bundle_apps.tables.rules import value_of
from ddd import InputError
from shared.stubs.tables_pb2 import Answer, Edit, Outcome, Request, Write

_REQUEST_BYTES = 250_000


@dataclass(frozen=True, slots=True)
class Wanted:
    key: str
    value: str | None
    is_conditional: bool = False
    merges: bool = False
    visible_to: str | None = None
    base: tuple[str | None, int] | None = None
    """The value and version that were edited. By default, those that an uncommitted read gives."""


class Edits:
    def __init__(self, copy: Copy) -> None:
        self._copy, self._records, self._name = copy, copy.records, copy.name

    def queue(self, wanted: Iterable[Wanted]) -> int:
        request, size, count = Request(), 0, 0
        has_conflicts = next(self.conflicts(), None)
        for each in wanted:
            request.number = request.number or self._copy.next_number()
            request.writes.append(write := self._queued(each, request.number + len(request.writes)))
            if has_conflicts:
                self.dismiss(each.key, only_listed=True)
            size, count = size + write.ByteSize(), count + 1
            if len(request.writes) == values.MOST_WRITES or size > _REQUEST_BYTES:
                self._copy.send(request)
                request, size = Request(), 0
        if request.writes:
            self._copy.send(request)
        self._copy.state.pending += count
        return count

    def latest(self, key: str) -> tuple[str | None, int]:
        """The value and version that an uncommitted read gives."""
        for (number,), data in self._records.scan(("pending", self._name, key), reverse=True):
            return value_of(Edit.FromString(data), "mine"), -number
        row = self._copy.row(key)
        return (row.value, row.version) if row else (None, 0)

    def pending(self) -> Iterator[tuple[str, int, Edit]]:
        return self._scan("pending")

    def conflicts(self, *key: str) -> Iterator[tuple[str, int, Edit]]:
        return self._scan("conflict", *key)

    def conflicts_after(self, key: str, number: int) -> Iterator[tuple[str, int, Edit]]:
        for (found, later), data in self._records.scan(("conflict", self._name), first=(key, number + 1)):
            yield found, later, Edit.FromString(data)

    def resolve(self, key: str, keep: str) -> None:
        """The last of the key's failed writes stands for them all, since each was built on those before."""
        *_, edit = None, *(edit for _, _, edit in self.conflicts(key))
        if edit is None:
            raise InputError(f"row {key!r} has no conflict.")
        value, theirs = value_of(edit, "mine"), value_of(edit, "theirs")
        if keep == "both" and not (value := rules.merged(edit.base or "{}", value, theirs)):
            raise InputError(
                "both changed the same column, or one deleted the row. Keep one, or put a new value."
            )
        self.dismiss(key)
        if keep != "theirs":
            self.queue(
                [
                    Wanted(
                        key,
                        value,
                        True,
                        keep == "both",
                        value_of(edit, "visible_to"),
                        (theirs, edit.their_version),
                    )
                ]
            )

    def put_conflict(self, key: str, number: int, edit: Edit) -> None:
        self._records.put(("conflict", self._name, key, number), edit.SerializeToString())

    def dismiss(self, key: str, *, only_listed: bool = False) -> None:
        for _, number, edit in self.conflicts(key):
            if edit.is_listed or not only_listed:
                self._records.delete(("conflict", self._name, key, number))

    def take(self, answer: Answer, copy: int) -> bool:
        """Returns whether it shows that a restore has lost something."""
        if self._records.get(("asked", self._name, answer.number)) is None:
            return False
        is_astray = answer.HasField("lost_since")
        for key, row in self._copy.rows() if is_astray else ():
            if answer.lost_since < row.number <= answer.after:
                self.put_conflict(key, row.number, Edit(mine=row.value, kind=Outcome.LOST))
        for (first,), keys in self._records.scan(("asked", self._name), last=(answer.number,)):
            self._records.delete(("asked", self._name, first))
            is_answered = first == answer.number and len(keys) == len(answer.outcomes)
            outcomes = answer.outcomes if is_answered else [Outcome(kind=Outcome.UNKNOWN)] * len(keys)
            is_astray |= not is_answered
            for number, (key, outcome) in enumerate(zip(keys, outcomes, strict=True), first):
                self._settle(key, number, outcome, copy)
            self._copy.state.pending -= len(keys)
        if answer.problem:
            self._copy.report(answer.problem)
        if answer.HasField("lost_since"):
            self._copy.report("the server was restored from a backup, and has lost what you sent since then.")
        return is_astray

    def review(self) -> None:
        """Once the copy is whole again, it shows what became of the writes that a restore left in doubt."""
        for key, number, edit in self.conflicts():
            if edit.kind in (Outcome.UNKNOWN, Outcome.LOST) and (row := self._copy.row(key)):
                edit.theirs, edit.their_version = row.value, row.version
                if rules.is_same(edit.theirs, value_of(edit, "mine")):
                    self._records.delete(("conflict", self._name, key, number))
                else:
                    self.put_conflict(key, number, edit)

    def _queued(self, wanted: Wanted, number: int) -> Write:
        base, version = wanted.base or self.latest(wanted.key)
        write = Write(key=wanted.key, value=wanted.value, visible_to=wanted.visible_to)
        if wanted.is_conditional:
            write.condition = version
        if wanted.merges:
            write.merge_from = base or "{}"
        edit = Edit(base=base, mine=wanted.value, condition=write.condition, visible_to=wanted.visible_to)
        self._records.put(("pending", self._name, wanted.key, number), edit.SerializeToString())
        return write

    def _settle(self, key: str, number: int, outcome: Outcome, copy: int) -> None:
        edit = Edit.FromString(self._records.get(("pending", self._name, key, number)))
        self._records.delete(("pending", self._name, key, number))
        mine, is_mine = value_of(edit, "mine"), outcome.kind in (Outcome.APPLIED, Outcome.MERGED)
        now = mine if outcome.kind == Outcome.APPLIED else value_of(outcome.row)
        if outcome.HasField("row"):
            self._copy.keep(key, now, outcome.row.version, copy=copy, number=number * is_mine)
        if is_mine or (outcome.kind == Outcome.UNKNOWN and outcome.HasField("row") and now == mine):
            return
        edit.kind = outcome.kind
        if now is not None:
            edit.theirs, edit.their_version = now, outcome.row.version
        self.put_conflict(key, number, edit)
        for _, later, built in self._scan("pending", key):
            if built.condition == -number:  # What it was built on never was, so its base is the one before.
                built.ClearField("base")
                built.MergeFrom(Edit(base=value_of(edit, "base")))
                self._records.put(("pending", self._name, key, later), built.SerializeToString())

    def _scan(self, kind: str, *key: str) -> Iterator[tuple[str, int, Edit]]:
        for rest, data in self._records.scan((kind, self._name, *key)):
            yield (*key, *rest)[0], rest[-1], Edit.FromString(data)
