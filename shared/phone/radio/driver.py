"""Runs one state machine against one radio, in a thread of its own."""

import logging
import queue
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing
from typing import Generic, Protocol, Self, TypeVar

from shared.phone import clock
from shared.phone.radio.interface import (
    Command,
    Done,
    Event,
    Exchange,
    JoinGroup,
    Radio,
    Search,
    Tick,
    Usable,
)

log = logging.getLogger("ddd")

_LOOK_SECONDS = 3.0  # A permission is granted with no event.


class Machine(Protocol):
    @property
    def deadline(self) -> float: ...

    def step(self, event: Event, now: float) -> tuple[Self, list[Command]]: ...


M = TypeVar("M", bound=Machine)


class Driver(Generic[M]):
    """A context manager. Any thread may `post`, and read `machine`."""

    def __init__(
        self,
        machine: M,
        radio: Radio,
        awake: Callable[[], AbstractContextManager[None]],
        exchange: Callable[[Exchange], str | None] = lambda _: None,
    ) -> None:
        """`exchange` blocks, and gives the cause if it failed."""
        self.machine, self._radio, self._awake, self._exchange = machine, radio, awake, exchange
        self._events: queue.SimpleQueue[Event | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="radio", daemon=True)
        self._locks = ExitStack()
        self._failure: Exception | None = None

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._events.put(None)
        self._thread.join(5)

    def post(self, event: Event) -> None:
        self._events.put(event)

    def check(self) -> None:
        """Raises what has ended its thread, after which `machine` is no longer true."""
        if self._failure:
            raise self._failure

    def _run(self) -> None:
        try:
            self._drive()
        except Exception as error:
            self._failure = error

    def _drive(self) -> None:
        with closing(self._radio), self._locks:
            self._radio.open(self.post)
            event: Event | None = Tick()
            while event:
                self._step(Usable(self._radio.usable()))
                self._step(event)
                try:
                    event = self._events.get(
                        timeout=max(0, min(_LOOK_SECONDS, self.machine.deadline - clock.now()))
                    )
                except queue.Empty:
                    event = Tick()

    def _step(self, event: Event) -> None:
        if isinstance(event, Done) and event.failure:
            log.info("%s failed: %s", type(event.command).__name__, event.failure)
        if event == Usable(False):
            self._locks.close()
        self.machine, commands = self.machine.step(event, clock.now())
        for command in commands:
            # The phone may sleep between searches, but not from joining a group until it has left it.
            if isinstance(command, JoinGroup | Search):
                self._locks.close()
            if isinstance(command, JoinGroup):
                self._locks.enter_context(self._awake())
            if isinstance(command, Exchange):
                self.post(Done(command, self._exchange(command)))
            else:
                self._radio.perform(command)
