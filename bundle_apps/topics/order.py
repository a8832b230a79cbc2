"""When an item may be shown: once all that its publisher sent before it has come, or can no longer come.

A publisher numbers what it sends to each person. Some numbers never arrive, since the relay drops what has
expired or been superseded. So each item also carries a *total*: the sum of the numbers that must arrive, up
to its own. Those are the items with no expiry, less any that a later one has superseded. A receiver adds up
what it has in the same way. Whatever is missing, or older than it should be, makes its sum too small, so the
two agree exactly when nothing is missing.
"""

from collections.abc import Callable, Iterable, Sequence

from shared.stubs.topics_pb2 import Entry

MOST_RUNS = 200


def total_after(total: int, number: int, entry: Entry, superseded: int) -> int:
    """`superseded` is the number of the last item with the same key, or 0."""
    return total if entry.expires else total + number - superseded


def complete_through(
    total: int, waiting: Iterable[tuple[int, Entry]], last_with: Callable[[bytes], int]
) -> int:
    """The highest number among those that wait before which nothing is missing, or 0."""
    found, latest = 0, dict[bytes, int]()
    for number, entry in waiting:
        total = total_after(
            total, number, entry, (latest.get(entry.key) or last_with(entry.key)) if entry.key else 0
        )
        latest[entry.key] = number
        if total == entry.total:
            found = number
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
