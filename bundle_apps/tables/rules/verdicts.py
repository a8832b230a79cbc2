"""Which writes succeed, and who sees a row.

- A write with no condition always succeeds. A conditional one names the version that its writer saw, or else
  the writer's own earlier write, whose version it could not know yet. If that one failed, this fails too.
- A write that asks for a merge also succeeds if the two sides changed different columns.
- Nobody writes over a row that is hidden from them.
- Both ends keep a digest of the rows that a reader holds, so a replica that has gone astray is noticed.
"""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bundle_apps.predicates import evaluation, language
from bundle_apps.tables.rules import values
from shared.stubs.tables_pb2 import Outcome, Stored, Write

DAY = 86400
MEMORY_DAYS = 14
"""Counts of reads and writes fade over this long."""

_ABSENT = "absent"  # Which no JSON spells.


@dataclass(frozen=True, slots=True)
class Viewer:
    """What is known of a reader. A hash of its `repr` is stored, so its names must not change."""

    ids: tuple[str, ...]
    """The client's own, and then those of the clients that it has replaced."""
    vouched: Mapping[str, Any]
    claimed: Mapping[str, Any]

    def may_see(self, row: Stored) -> bool:
        if not row.visible_to or row.author in self.ids:
            return True
        known = {
            name: each for name, each in json.loads(row.value).items() if not values.is_about_reader(name)
        }
        known |= {f"claimed.{name}": each for name, each in self.claimed.items()}
        known |= {f"reader.{name}": each for name, each in self.vouched.items()} | {"reader.id": self.ids[0]}
        return evaluation.matches(language.parse(row.visible_to), known)


def judge(write: Write, row: Stored, writer: str, *, base_failed: bool) -> tuple[Outcome.Kind, str | None]:
    """The outcome, and the value that the row is to have if it succeeds."""
    mine, theirs = value_of(write), value_of(row)
    if write.condition < 0:
        is_unchanged = (row.writer, row.number) == (writer, -write.condition)
    else:
        is_unchanged = write.condition == (0 if theirs is None else row.version)
    if is_unchanged or not write.HasField("condition"):
        return Outcome.APPLIED, mine
    if write.HasField("merge_from") and not base_failed and (both := merged(write.merge_from, mine, theirs)):
        return Outcome.MERGED, both
    return Outcome.CONFLICT, None


def merged(base: str, mine: str | None, theirs: str | None) -> str | None:
    """None if both changed one column, if either deleted the row, or if it is too large."""
    if mine is None or theirs is None:
        return None
    before, ours, others = (
        {name: values.spelt(each) for name, each in json.loads(side).items()} for side in (base, mine, theirs)
    )
    result = {}
    for name in others | ours:
        was, one, other = (side.get(name, _ABSENT) for side in (before, ours, others))
        # Even the same change conflicts: two people who each take one from a count have taken two.
        if was not in (one, other):
            return None
        if (chosen := other if one == was else one) != _ABSENT:
            result[name] = json.loads(chosen)
    text = values.spelt(result)
    return text if len(text.encode()) <= values.LARGEST_ROW else None


def is_same(one: str, other: str | None) -> bool:
    """Whatever the order of their columns."""
    spellings = {json.dumps(json.loads(each), sort_keys=True) for each in (one, other) if each is not None}
    return other is not None and len(spellings) == 1


def value_of(holder: Any, field: str = "value") -> str | None:
    return getattr(holder, field) if holder.HasField(field) else None


def matchable(key: str, value: str) -> dict[str, Any]:
    return {"key": key, **json.loads(value)}


def toggled(digest: int, key: str, version: int) -> int:
    """Puts a row into a digest, or takes it out again."""
    hashed = hashlib.blake2b(version.to_bytes(8) + key.encode(), digest_size=8)
    return digest ^ int.from_bytes(hashed.digest())


def tick(last: int, now: float) -> int:
    """The next version or number. It follows the clock, so that an end that is restored reuses none."""
    return max(last + 1, int(now * 1e6))


def faded(weight: float, seconds: float) -> float:
    return weight * math.exp(-max(0, seconds) / DAY / MEMORY_DAYS)
