"""The rule by which a route is spared the large pieces that another should bring sooner.

It is a guess from each route's own history, so in doubt nothing is withheld. And a route that has made a trip
without them gets them for its next, so a wrong guess, a wrong clock or a lying carrier costs only time.
"""

from collections.abc import Iterable, Sequence
from typing import Protocol

from adm.rules.packing import Run

LARGE = 16 * 1024

_SAME_VISIT = 3600
_LATE = 0.05  # Of its period. A route that is later than that is overdue.


class Route(Protocol):
    @property
    def transport(self) -> str: ...

    @property
    def seen_at(self) -> float:
        """When it last came from the client."""

    @property
    def period(self) -> float | None: ...

    @property
    def is_spared(self) -> bool | None: ...


def period_after(route: Route, now: float, *, is_doubtful: bool) -> float | None:
    """Once it has come from the client again. A long gap may only mean that a bundle was lost on the way."""
    gap = now - route.seen_at
    if route.is_spared or gap < 0 or (is_doubtful and gap >= _SAME_VISIT):
        return None
    if gap < _SAME_VISIT:
        return route.period
    return min(gap, 2 * route.period) if route.period else gap


def sooner(transport: str, routes: Sequence[Route], now: float) -> list[tuple[Route, float]]:
    """The routes that are due back from the client before that one, and when. None is itself spared.

    One that has come only once is never spared. But it may count as sooner, with the period of the asker.
    """
    own = next((each for each in routes if each.transport == transport), None)
    if not (own and own.period and now < own.seen_at + own.period):
        return []
    found = []
    for route in routes:
        due = route.seen_at + (period := route.period or own.period)
        if now - period * _LATE < due < own.seen_at + own.period and not route.is_spared:
            found.append((route, due))
    return found


def will_call(route: Route, due: float, called_at: float, now: float) -> bool:
    """Whether its transport should reach the server before that trip: it does so between trips, and often."""
    return called_at - route.seen_at >= _SAME_VISIT and 0 <= now - called_at < due - now


def withheld(runs: Sequence[Run], theirs: Iterable[Sequence[Run]]) -> list[int]:
    """The numbers of the pieces. `theirs` are what the sooner routes have, or are going to fetch."""
    taken = {run for bundle in theirs for run in bundle}
    return [number for number, run in enumerate(runs, 1) if run.size >= LARGE and run in taken]
