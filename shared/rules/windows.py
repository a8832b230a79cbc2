"""How bundles are numbered, and which numbers a client asks for.

A client cannot name a bundle that it has not seen, except by guessing its counter. So both ends agree
on a window: the server stays within `size` counters of the last one acknowledged, and the client asks
for the `size` counters after the last one received. What is acknowledged has been received, so the
server never runs past what the client asks for.
"""

import os
from dataclasses import dataclass

from shared.rules import limits


def random_tag() -> int:
    return int.from_bytes(os.urandom(8)) % limits.NUMBER


@dataclass(frozen=True, slots=True)
class Stamp:
    """Names one bundle of one sender."""

    epoch: int
    counter: int
    revision: int
    tag: int  # Random: a sender restored from a backup repeats the rest, but never this.

    @property
    def position(self) -> tuple[int, int, int]:
        return self.epoch, self.counter, self.revision

    def is_after(self, other: "Stamp | None") -> bool:
        return other is None or self.position > other.position


def receiver_window(received: Stamp | None, size: int) -> list[tuple[int, int]]:
    """The counters that a client asks a transport for, each with the lowest revision of use."""
    if received is None:
        return [(counter, 0) for counter in range(size)]
    # Skipped counters are safe to forget: whatever they held is sent again until acknowledged.
    ahead = [(received.counter + 1 + offset, 0) for offset in range(size)]
    return [(received.counter, received.revision + 1), *ahead]


def next_number(last: Stamp | None, acknowledged: int, window: int | None) -> tuple[int, int]:
    """The counter and revision of a sender's next bundle. A client sends with no window."""
    if last is None:
        return 0, 0
    if window is not None and last.counter >= acknowledged + window:
        # A full window holds nothing back: the last counter is issued again, with more in it.
        return last.counter, last.revision + 1
    return last.counter + 1, 0
