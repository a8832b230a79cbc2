"""A client's writes, from being queued until the server has answered."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from bundle_apps.kit.public_api import InputError
from bundle_apps.tables.client.conflicts import Conflicts, is_done
from bundle_apps.tables.client.replica import Replica
from bundle_apps.tables.rules import values, verdicts
from bundle_apps.tables.rules.verdicts import value_of
from shared.stubs.tables_pb2 import Answer, Edit, Outcome, Request, Write

_REQUEST_BYTES = 250_000


@dataclass(frozen=True, slots=True)
class Wanted:
    """A write that the caller asks for. A `value` of None deletes the row."""

    key: str
    value: str | None
    is_conditional: bool = False
    merges: bool = False
    visible_to: str | None = None
    base: tuple[str | None, int] | None = None
    """The value and version that were edited. By default, those that an uncommitted read gives."""
    was_visible_to: str = ""


class Edits:
    def __init__(self, replica: Replica) -> None:
        self._replica, self._records, self._name = replica, replica.records, replica.name
        self._conflicts = Conflicts(replica)

    def queue(self, wanted: Iterable[Wanted], *, ends_conflicts: bool = True) -> int:
        request, size, count = Request(), 0, 0
        ends_conflicts = ends_conflicts and any(self._conflicts.all())
        for each in wanted:
            request.number = request.number or self._replica.next_number()
            known = self._conflicts.of(each.key) if ends_conflicts else {}
            failed = known[max(known)] if known else Edit()
            write = self._queued(each, request.number + len(request.writes), failed)
            for number in (number for number, edit in known.items() if edit.is_listed):
                self._conflicts.dismiss(each.key, number)
            request.writes.append(write)
            size, count = size + write.ByteSize(), count + 1
            if len(request.writes) == values.MOST_WRITES or size > _REQUEST_BYTES:
                self._replica.send(request)
                request, size = Request(), 0
        if request.writes:
            self._replica.send(request)
        self._replica.state.pending += count
        return count

    def latest(self, key: str) -> tuple[Edit, int]:
        """What an uncommitted read gives, as `mine`, and its version."""
        for (number,), data in self._records.scan(("pending", self._name, key), reverse=True):
            return Edit.FromString(data), -number
        row = self._replica.row(key)
        return (Edit(mine=row.value, was_visible_to=row.visible_to), row.version) if row else (Edit(), 0)

    def pending(self, *key: str) -> Iterator[tuple[str, int, Edit]]:
        for rest, data in self._records.scan(("pending", self._name, *key)):
            yield (*key, *rest)[0], rest[-1], Edit.FromString(data)

    def resolution(self, key: str, keep: str) -> Iterator[Wanted]:
        """Ends the key's last conflict and those that it was built on, or all if theirs is kept."""
        if not (known := self._conflicts.of(key)):
            raise InputError(f"row {key!r} has no conflict.")
        edit = known[number := max(known)]
        while number in known:
            self._conflicts.dismiss(key, number)
            failed = known.pop(number)
            number = max(known, default=0) if keep == "theirs" else failed.after
        if keep == "theirs":
            return
        value, theirs, version = value_of(edit, "mine"), value_of(edit, "theirs"), edit.their_version
        if edit.kind == Outcome.FORBIDDEN and (row := self._replica.row(key)):  # The answer could not say.
            theirs, version = row.value, row.version
        if keep == "both" and not (value := verdicts.merged(edit.base or "{}", value, theirs)):
            raise InputError(
                f"in {key!r} both changed one column, or a side has no row. Keep one, or put anew."
            )
        limit = value_of(edit, "visible_to")
        yield Wanted(key, value, True, keep == "both", limit, (theirs, version), edit.was_visible_to)

    def take(self, answer: Answer, copy: int) -> bool:
        """Acts on the server's answer. Returns whether it shows that a restore has lost something."""
        state = self._replica.state
        if self._records.get(("asked", self._name, answer.number)) is None:
            return False
        if is_astray := answer.HasField("lost_since"):
            self._conflicts.note_lost(answer.lost_since, answer.after)
            self._replica.report(
                "the server was restored from a backup, and has lost what you sent since then."
            )
        for (first,), keys in self._records.scan(("asked", self._name), last=(answer.number,)):
            self._records.delete(("asked", self._name, first))
            is_answered = first == answer.number and len(keys) == len(answer.outcomes)
            outcomes = answer.outcomes if is_answered else [Outcome(kind=Outcome.UNKNOWN)] * len(keys)
            is_astray |= not is_answered
            for number, (key, outcome) in enumerate(zip(keys, outcomes, strict=True), first):
                self._settle(key, number, outcome, copy)
            state.pending -= len(keys)
        if answer.number >= state.creating:
            state.creating = 0
        if answer.problem:
            self._replica.report(answer.problem)
        if answer.is_barred:
            self._replica.clear()
        return is_astray

    def _queued(self, wanted: Wanted, number: int, failed: Edit) -> Write:
        """Who may see the row carries over from the write before, even if that fails or has `failed`."""
        latest, latest_version = self.latest(wanted.key)
        base, version = wanted.base or (value_of(latest, "mine"), latest_version)
        limits = [wanted.visible_to, value_of(latest, "visible_to"), failed.visible_to or None]
        visible_to = next((each for each in limits if each is not None), None)
        was = latest.was_visible_to or wanted.was_visible_to or failed.was_visible_to
        write = Write(key=wanted.key, value=wanted.value, visible_to=visible_to, was_visible_to=was)
        edit = Edit(base=base, mine=wanted.value, visible_to=visible_to, was_visible_to=was)
        if wanted.is_conditional:
            write.condition = version
        if wanted.merges:
            write.merge_from = base or "{}"
        edit.after = max(0, -version)
        self._records.put(("pending", self._name, wanted.key, number), edit.SerializeToString())
        return write

    def _settle(self, key: str, number: int, outcome: Outcome, copy: int) -> None:
        edit, row = Edit.FromString(self._records.get(("pending", self._name, key, number))), outcome.row
        self._records.delete(("pending", self._name, key, number))
        is_mine = outcome.kind in (Outcome.APPLIED, Outcome.MERGED)
        if outcome.kind == Outcome.APPLIED and edit.HasField("mine"):
            row.value = edit.mine
        if outcome.HasField("row"):
            self._replica.keep(key, row, copy=copy, number=number * is_mine)
            if is_mine or (outcome.kind == Outcome.UNKNOWN and is_done(edit, value_of(row), row.visible_to)):
                return
        edit.kind = outcome.kind
        if row.HasField("value"):
            edit.theirs, edit.their_version = row.value, row.version
        self._conflicts.put(key, number, edit)
        for _, later, built in self.pending(key):
            if built.after == number:  # What it was built on never was, so its base is the one before.
                built.ClearField("base")
                built.MergeFrom(Edit(base=value_of(edit, "base")))
                self._records.put(("pending", self._name, key, later), built.SerializeToString())
