"""What a client is told about its tables."""

import json
from dataclasses import dataclass
from typing import Any

from bundle_apps.tables.client.conflicts import Conflicts
from bundle_apps.tables.client.replica import Replica
from bundle_apps.tables.rules import values
from shared.stubs.tables_pb2 import Edit, Outcome

_REASONS = {
    Outcome.FORBIDDEN: "there is no such table, or you may not write to it",
    Outcome.MISTAKEN: "the table of this name is not the one that you wrote to",
    Outcome.HIDDEN: "a row with this key is hidden from you",
    Outcome.UNKNOWN: "a restore or a new id has lost the answer to this write",
    Outcome.LOST: "the server was restored from a backup that lacks this write",
}


@dataclass(frozen=True, slots=True)
class Conflict:
    """A write that failed. A side is None if it had no row or, given a `reason`, if its row is not known."""

    key: str
    base: dict[str, Any] | None
    mine: dict[str, Any] | None
    theirs: dict[str, Any] | None
    reason: str | None
    """None if it is simply that the row had changed."""


@dataclass(frozen=True, slots=True)
class TableStatus:
    name: str
    is_answered: bool
    """The server has said what `right` is."""
    right: str | None
    rights: dict[str, str | None]
    """Everybody's, for an administrator."""
    columns: list[str]
    follows: dict[str, float | None]
    """Each predicate, and the time that its rows are as of, once they have all come."""
    cached: dict[str, float]
    budget: int
    pending: int
    conflicts: int
    reports: list[tuple[float, str]]


def conflict_of(key: str, edit: Edit) -> Conflict:
    base, mine, theirs = (json.loads(side or "null") for side in (edit.base, edit.mine, edit.theirs))
    return Conflict(key, base, mine, theirs, _REASONS.get(edit.kind))


def is_blank(status: TableStatus) -> bool:
    """Whether there is nothing to say of the table, such as after a mistyped name."""
    parts = status.right, status.follows, status.budget, status.pending, status.conflicts, status.reports
    return status.is_answered and not any(parts)


def status_of(replica: Replica) -> TableStatus:
    state, described = replica.state, replica.state.description
    cached = {text: at for text, at in sorted(state.ranges.items()) if text not in state.wishes.follows}
    return TableStatus(
        name=replica.name,
        is_answered=state.HasField("description"),
        right=values.right_name(described.right),
        rights={who: values.right_name(right) for who, right in sorted(described.rights.items())},
        columns=list(described.columns),
        follows={text: state.ranges.get(text) for text in sorted(state.wishes.follows)},
        cached=cached if state.wishes.budget else {},
        budget=state.wishes.budget,
        pending=state.pending,
        conflicts=sum(1 for _ in Conflicts(replica).all()),
        reports=[(each.at, each.text) for each in state.reports],
    )
