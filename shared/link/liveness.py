"""Tells a slow link from a dead one, by the bytes that arrive.

An end that receives can see them. An end that sends cannot, since minutes of its data may wait in buffers,
its own or a proxy's, with its pings behind them. So the end that receives sends a *pulse* at each tick.

What arrives within one tick is therefore one of three things, told apart by its size alone:

    less than a pulse   pings and the like: the connection lives, but no call moves
    a pulse             calls move
    `DATA` or more      calls move, and the peer is owed a pulse

Where the kernel counts packets, several in a tick also mean that calls move. On a link with a long queue, TCP
may hold back both data and pulses for a whole round trip, while it is plainly at work.

A peer that sends no pulses, such as the first release, is given the time that its data could take.
"""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from shared.link import tuning
from shared.link.sockets import Traffic

T = TypeVar("T")

PULSE, DATA = 256, 1024  # Bytes.
_PACKETS = 6  # More than a ping each way and their answers.


def tick() -> float:
    return min(tuning.SILENCE_SECONDS, tuning.PING_SECONDS + tuning.PING_ANSWER_SECONDS) / 4


class Guard:
    """Judges one call. `traffic` is that of its connection, and `is_far` says how rarely that may speak."""

    def __init__(self, traffic: Callable[[], Traffic], peer_pulses: Callable[[], bool], is_far: bool) -> None:
        self._quiet_seconds = tuning.ping_seconds(is_far) + tuning.PING_ANSWER_SECONDS
        self.is_stalled = self.is_dead = False
        self._traffic, self._peer_pulses = traffic, peer_pulses
        self._patience: float | None = None
        self._count: Traffic | None = None
        self._began = self._moved_at = self._heard_at = time.monotonic()
        self._sent, self._transit = 0, 0.0

    def expect(self, seconds: float | None) -> None:
        """The call has moved, and must again within that time. With None, only its connection must live."""
        self._moved_at, self._patience = time.monotonic(), seconds

    def received(self, messages: Iterable[T]) -> Iterator[T]:
        for message in messages:
            self._moved_at = self._heard_at = time.monotonic()
            yield message
            self._moved_at = time.monotonic()

    def sending(self, message: bytes, *, is_wide: bool = False) -> bytes:
        window = tuning.window(is_wide)
        self._moved_at = now = time.monotonic()
        crossed = self._sent - window  # At least, or the window would have held this one back.
        rate = max(tuning.SLOWEST, crossed / max(now - self._began, 0.001) / 4)
        self._transit = (min(self._sent, window) + len(message)) / rate
        self._sent += len(message)
        return message

    def has_failed(self) -> bool:
        transit = 0 if self._peer_pulses() else self._transit  # Asked first: a pulse may be arriving.
        now, count = time.monotonic(), self._traffic()
        before, self._count = self._count or count, count
        if count.bytes - before.bytes >= PULSE or count.packets - before.packets >= _PACKETS:
            self._moved_at = self._heard_at = now
        elif count.bytes > before.bytes:
            self._heard_at = now
        now -= transit
        self.is_stalled = self._patience is not None and now - self._moved_at >= self._patience
        quiet = now - self._heard_at
        self.is_dead = quiet >= self._quiet_seconds or (self.is_stalled and quiet >= tuning.SILENCE_SECONDS)
        return self.is_stalled or self.is_dead


class Watch:
    """The thread that looks at the calls of one link, or of one server, at each tick."""

    def __init__(self, each_tick: Callable[[], None] = lambda: None) -> None:
        self._each_tick = each_tick
        self._calls: dict[Guard, Callable[[], None]] = {}
        self._changed, self._is_running, self._is_closed = threading.Condition(), False, False

    @contextmanager
    def guarding(self, guard: Guard, give_up: Callable[[], None]) -> Iterator[None]:
        with self._changed:
            self._calls[guard] = give_up
            if not self._is_running:
                threading.Thread(target=self._run, name="watch", daemon=True).start()
                self._is_running = True
        try:
            yield
        finally:
            self._calls.pop(guard, None)

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify()

    def _run(self) -> None:
        while True:
            with self._changed:
                if self._changed.wait_for(lambda: self._is_closed, tick()) or not self._calls:
                    self._is_running = False
                    return
                calls = self._calls.copy()
            self._each_tick()
            for guard, give_up in calls.items():
                if guard.has_failed() and self._calls.pop(guard, None) is not None:
                    give_up()
