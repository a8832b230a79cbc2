"""When an item may be shown: once all that its publisher sent before it has come, or can no longer come.

A publisher numbers what it sends to each person. Some numbers never arrive, since the relay drops what has
expired or been superseded. So each item also carries a *total*: the sum of the numbers that must arrive, up
to its own. Those are the items with no expiry, less any that a later one has superseded. A receiver adds up
what it has in the same way. Whatever is missing, or older than it should be, makes its sum too small, so the
two agree exactly when nothing is missing.

The items that expire have a total of their own. If that one is short, the receiver waits only until whatever
it lacks must have expired, which a few *steps* of numbers and times tell it.
"""

from collections.abc import Callable, Iterable, Sequence

from shared.stubs.topics_pb2 import Entry, Head

MOST_RUNS = 200
MOST_STEPS = 4


def append(head: Head, entry: Entry, superseded: int, now: float) -> None:
    """At the publisher. `superseded` is the number of the last item with the same key, or 0."""
    head.through += 1
    steps = [step for step in pairs(head.fleeting.steps) if step[1] >= now]
    entry.fleeting.steps.extend(each for step in steps for each in step)
    if entry.expires_at:
        head.fleeting.total += head.through - superseded
        steps = [*(step for step in steps if step[1] > entry.expires_at), (head.through, entry.expires_at)]
        if len(steps) > MOST_STEPS:
            steps[:2] = [(steps[1][0], steps[0][1])]
    else:
        head.total += head.through - superseded
    head.fleeting.steps[:] = (each for step in steps for each in step)
    entry.total, entry.fleeting.total = head.total, head.fleeting.total


def complete_through(
    head: Head, waiting: Iterable[tuple[int, Entry]], last_with: Callable[[bytes], int], now: float
) -> int:
    """The highest number among those that wait before which nothing is missing, or 0."""
    found, before, latest = 0, head.through, dict[bytes, int]()
    total, fleeting, may_come_until = head.total, head.fleeting.total, 0
    for number, entry in waiting:
        if number > before + 1:
            ends = (time for last, time in pairs(entry.fleeting.steps) if last > before)
            may_come_until = max([may_come_until, *ends])
        added = number - ((latest.get(entry.key) or last_with(entry.key)) if entry.key else 0)
        total, fleeting = (total, fleeting + added) if entry.expires_at else (total + added, fleeting)
        latest[entry.key] = before = number
        if total == entry.total and (fleeting == entry.fleeting.total or may_come_until < now):
            found, fleeting, may_come_until = number, entry.fleeting.total, 0
    return found


def united(*all_runs: Sequence[int], most: int = MOST_RUNS) -> list[int]:
    """Runs are lists of a first and a last number, in turn. Only the newest are kept."""
    joined: list[int] = []
    for first, last in sorted(pair for runs in all_runs for pair in pairs(runs)):
        if joined and first <= joined[-1] + 1:
            joined[-1] = max(joined[-1], last)
        else:
            joined += first, last
    return joined[-2 * most :]


def pairs(runs: Sequence[int]) -> Iterable[tuple[int, int]]:
    return zip(runs[::2], runs[1::2], strict=False)


def has(runs: Sequence[int], number: int) -> bool:
    return any(first <= number <= last for first, last in pairs(runs))
