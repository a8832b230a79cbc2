"""The rule for what goes into a bundle: of each app, a prefix of its unacknowledged ADUs.

Apps take turns, a quantum at a time, and within a round those with least to send go first. An app that
runs out leaves its share to the others, so the result is max-min fair, and so is every prefix of it: a
bundle that is cut short still carries the texts.
"""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from shared.rules import limits

QUANTUM = limits.ADU_SIZE

# Upper bounds on what the two JARs spend beside an ADU's own entry.
_COST_OF_ADU = 400
_COST_OF_RUN = 200
# Small ADUs share a piece, but only a whole piece can be verified, so it is kept short.
_SHARED_PIECE = 32 * 1024


@dataclass(frozen=True, slots=True)
class Backlog:
    app: str
    size: int
    adus: Iterable[tuple[int, int, int]]  # In order: the first and last id that each stands for, its length.


@dataclass(frozen=True, slots=True)
class Run:
    """Consecutive ADUs of one app. Each run is one piece of the payload."""

    app: str
    first: int
    last: int
    size: int


def pack(backlogs: Iterable[Backlog], room: int, app_limit: int | None = None) -> list[Run]:
    runs: list[Run] = []
    closed: set[str] = set()
    backlogs = list(backlogs)
    turns = heapq.merge(*(_turns(backlog, app_limit, closed) for backlog in backlogs))
    count = 0
    for *_, app, first, last, length in turns:
        joins = bool(runs) and runs[-1].app == app and runs[-1].size + length <= _SHARED_PIECE
        cost = length + _COST_OF_ADU + (0 if joins else _COST_OF_RUN)
        if cost > room:
            closed.add(app)  # Nothing may be left out of a prefix, so this app is done.
            continue
        if joins:
            runs[-1] = replace(runs[-1], last=last, size=runs[-1].size + length)
        else:
            runs.append(Run(app, first, last, length))
        room -= cost
        count += 1
        # Some pieces are kept back for the manifest and the directory.
        if count == limits.ADUS_IN_BUNDLE or len(runs) == limits.PIECES - 1000:
            break
    return runs


def _turns(
    backlog: Backlog, app_limit: int | None, closed: set[str]
) -> Iterator[tuple[int, int, str, int, int, int]]:
    packed = 0
    for first, last, length in backlog.adus:
        if backlog.app in closed or (app_limit is not None and packed + length > app_limit):
            return
        yield packed // QUANTUM, backlog.size, backlog.app, first, last, length
        packed += length
