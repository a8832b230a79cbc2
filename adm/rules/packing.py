"""The rule for what goes into a bundle: of each app, a prefix of its unacknowledged ADUs.

Each app's ADUs are first cut into runs, in a way that no other app and no later message can change. So the
next bundle has the same pieces.

Each app's first run goes ahead of all else, if it is small. Apps then take turns, a quantum at a time, and
within a round those with least to send go first. An app that runs out leaves its share to the others, so the
result is max-min fair, and so is every prefix of it: a bundle that is cut short still carries the texts.
"""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from shared.rules import limits

QUANTUM = limits.ADU_SIZE

_LABELS_IN_HEAD = 400_000  # The rest of a head is for the record, and for the keys of the most pieces.


class Costs(NamedTuple):
    """Upper bounds on what a format spends beside the runs themselves."""

    of_adu: int
    of_run: int
    most_runs: int


COSTS = {
    1: Costs(400, 200, limits.PIECES - 1000),  # Some pieces are kept back for the manifest and the directory.
    2: Costs(0, 240, limits.LISTED_PIECES),
}


class Part(NamedTuple):
    """One ADU, or several that are to be one run."""

    first: int
    last: int
    size: int
    in_head: int = 0  # The label of a bare ADU, which shares its piece with no other.
    is_end: bool = False  # An earlier bundle's run has ended here.
    adus: int = 1


@dataclass(frozen=True, slots=True)
class Backlog:
    app: str
    size: int
    adus: Iterable[Part]  # In order. A tombstone's ids are all those that it stands for.


@dataclass(frozen=True, slots=True)
class Run:
    """Consecutive ADUs of one app. Each run is one piece of the payload."""

    app: str
    first: int
    last: int
    size: int


def pack(backlogs: Iterable[Backlog], room: int, costs: Costs, app_limit: int | None = None) -> list[Run]:
    runs: list[Run] = []
    closed: set[str] = set()
    adus, head_room = limits.ADUS_IN_BUNDLE, _LABELS_IN_HEAD
    for *_, app, run in heapq.merge(*[_turns(backlog, app_limit, closed) for backlog in backlogs]):
        cost = run.size + run.in_head + run.adus * costs.of_adu + costs.of_run
        if cost > room or run.adus > adus or run.in_head > head_room:
            closed.add(app)  # Nothing may be left out of a prefix, so this app is done.
            continue
        runs.append(Run(app, run.first, run.last, run.size))
        room, adus, head_room = room - cost, adus - run.adus, head_room - run.in_head
        if len(runs) == costs.most_runs:
            break
    return runs


def _turns(backlog: Backlog, app_limit: int | None, closed: set[str]) -> Iterator[tuple[int, int, str, Part]]:
    packed = 0
    for run in _cut(backlog.adus):
        if backlog.app in closed or (app_limit is not None and packed + run.size > app_limit):
            return
        is_text = not packed and run.size <= limits.RUN_SIZE
        yield -1 if is_text else packed // QUANTUM, backlog.size, backlog.app, run
        packed += run.size


def _cut(adus: Iterable[Part]) -> Iterator[Part]:
    """Small ADUs share a piece, but only a whole piece can be verified, so it is kept short."""
    run = None
    for adu in adus:
        if run and not (run.is_end or run.in_head or adu.in_head) and run.size + adu.size <= limits.RUN_SIZE:
            run = Part(run.first, adu.last, run.size + adu.size, 0, adu.is_end, run.adus + 1)
            continue
        if run:
            yield run
        run = adu
    if run:
        yield run
