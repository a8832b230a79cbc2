"""Which ranges to push to a reader before it asks, within its budget.

The candidates are the predicates that it has read, and wider ones made by leaving out conditions. Another
reader's predicates are never used, since they would give away what that reader looks for.

A candidate's *value* is the reads that it would answer. A predicate that was read once says little about
itself and much about its like, so a part of each one's weight counts only for the wider ranges that cover
several. A candidate's *cost* is the bytes a day of its rows' changes, and of sending them the first time.
The best value for its cost is taken, again and again, until the budget is spent.
"""

import hashlib
import json
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from bundle_apps.predicates import evaluation, language
from bundle_apps.predicates.evaluation import Tree
from bundle_apps.tables.rules import verdicts
from shared.stubs.tables_pb2 import Reader, Stored

SAVED_DAYS = 7
"""A budget that is not used is saved up for this long, and starts full."""

_MOST_RANGES = 30
_MOST_CANDIDATES = 200
_SAMPLE = 2000
_DISCOUNT = 0.75
_ROW_OVERHEAD = 14
_MARGIN = 0.75  # The costs are estimates, and running out drops ranges that were paid for.


@dataclass(frozen=True, slots=True)
class _Sampled:
    value: dict[str, Any]
    size: float
    daily: float


def spend(reader: Reader, size: int) -> bool:
    """Takes that many bytes from the budget, if it has them. So a wrong estimate never overspends."""
    now = time.time()
    reader.credit, reader.credited_at = _credit(reader), now
    if size > reader.credit:
        return False
    reader.credit -= size
    return True


def choose(reader: Reader, rows: Iterable[tuple[str, Stored]], lane: int) -> list[str]:
    follows = [language.parse(each) for each in reader.wishes.follows]
    reads = {
        text: tally
        for text, tally in sorted(reader.reads.of.items(), key=lambda each: (-each[1].weight, each[0]))
        if not evaluation.covers(["or", *follows], language.parse(text))
    }
    if not (reader.wishes.budget and reads):
        return []
    sample, trees = _sample(rows, lane), _candidates([*reader.cached, *reads])
    trees = {text: tree for text, tree in trees.items() if text not in reader.wishes.follows}

    def matched(tree: Tree) -> set[int]:
        return {number for number, row in enumerate(sample) if evaluation.matches(tree, row.value)}

    members = {text: matched(tree) for text, tree in trees.items()}
    covered = {
        text: {each for each in reads if evaluation.covers(tree, language.parse(each))}
        for text, tree in trees.items()
    }
    taken = matched(["or", *follows])
    held = taken.union(*(members.get(each, ()) for each in reader.cached))
    novel = {text: tally.weight * _DISCOUNT / max(1, tally.times) for text, tally in reads.items()}
    repeated = {text: tally.weight - novel[text] for text, tally in reads.items()}

    def costs(text: str) -> tuple[float, float]:
        """Its bytes each day, and its bytes when it is first sent."""
        more = members[text] - taken
        return sum(sample[each].daily for each in more), sum(sample[each].size for each in more - held)

    def worth(text: str) -> float:
        daily, once = costs(text)
        value = sum(repeated[each] + novel[each] * (1 - 1 / len(covered[text])) for each in covered[text])
        fits = daily <= daily_room and once <= room and len(beside(text)) < _MOST_RANGES
        # Each day's mark names it. So a range with no row in the sample is not free.
        return value / (_ROW_OVERHEAD + len(text) + daily + once / verdicts.MEMORY_DAYS) if fits else 0

    def beside(text: str) -> list[str]:
        """The chosen ranges that it would not replace."""
        return [each for each in chosen if text not in wider[each]]

    chosen: list[str] = []
    wider: dict[str, set[str]] = {}
    # Changes are paid for when their wait ends: all at once, and some of them perhaps the next moment.
    wait = lane / verdicts.DAY
    daily_room = reader.wishes.budget * SAVED_DAYS / max(SAVED_DAYS, wait) * _MARGIN
    room = max(0, _credit(reader) * _MARGIN - sum(sample[each].daily for each in held - taken) * wait)
    while trees and worth(best := max(trees, key=worth)) > 0:
        daily, once = costs(best)
        daily_room, room, taken = daily_room - daily, room - once, taken | members[best]
        for each in covered[best]:
            repeated[each], novel[each] = 0, novel[each] / len(covered[best])
        wide = trees.pop(best)
        chosen = [*beside(best), best]
        trees = {text: tree for text, tree in trees.items() if not evaluation.covers(wide, tree)}
        wider[best] = {text for text, tree in trees.items() if evaluation.covers(tree, wide)}
    return sorted(chosen)


def _credit(reader: Reader) -> float:
    days = max(0, time.time() - reader.credited_at) / verdicts.DAY
    return min(reader.credit + reader.wishes.budget * days, reader.wishes.budget * SAVED_DAYS)


def _sample(rows: Iterable[tuple[str, Stored]], lane: int) -> list[_Sampled]:
    """A sample of the rows, each weighted to stand for those that were passed over.

    They are drawn by hash: where keys are regular, taking every other one would miss whole ranges.
    """
    kept: list[tuple[int, str, Stored]] = []
    stride = 1
    for key, row in rows:
        if (lot := int.from_bytes(hashlib.sha256(key.encode()).digest()[:8])) % stride == 0:
            kept.append((lot, key, row))
        if len(kept) > _SAMPLE:
            stride *= 2
            kept = [each for each in kept if each[0] % stride == 0]
    sample = []
    for _, key, row in kept:
        size = (len(key) + len(row.value.encode()) + _ROW_OVERHEAD) * stride
        changes = verdicts.faded(row.heat, time.time() - row.written / 1e6) / verdicts.MEMORY_DAYS
        sent = changes / (1 + changes * lane / verdicts.DAY)  # Those that share a wait are sent as one.
        sample.append(_Sampled(verdicts.matchable(key, row.value), size, size * sent))
    return sample


def _candidates(texts: list[str]) -> dict[str, Tree]:
    found: dict[str, str] = {}
    for text in texts:
        for each in (text, *_widened(language.parse(text))):
            if len(found) < _MOST_CANDIDATES and len(each) <= language.LONGEST:
                found.setdefault(json.dumps(language.parse(each)), each)
    return {text: language.parse(text) for text in found.values()}


def _widened(tree: Tree) -> Iterator[str]:
    parts = [text for each in (tree[1:] if tree[0] == "and" else []) if (text := _spelt(each))][:6]
    yield ""
    yield from parts
    for left_out in parts if len(parts) > 2 else ():
        yield " and ".join(each for each in parts if each != left_out)


def _spelt(tree: Tree) -> str | None:
    """The text of a comparison with a value. None for any other tree."""
    if tree[0] in ("and", "or", "null", "like") or isinstance(tree[2], list):
        return None
    value = "'" + tree[2].replace("'", "''") + "'" if isinstance(tree[2], str) else repr(tree[2])
    return '"' + str(tree[1]).replace('"', '""') + f'" {tree[0]} {value}'
