"""What the two apps' services have in common: they outlive failures, and tell the screen what they do."""

import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from shared.errors import Error, ReplacedError
from shared.phone import clock
from shared.phone.device import Background, Internet
from shared.phone.language.failures import Failure
from shared.phone.running import log_files
from shared.phone.running.state_files import Activity, Choices, StateFile
from shared.storage.home import role_at

log = logging.getLogger("ddd")

_RETRY_SECONDS = 5.0
_BUSY_SECONDS, _IDLE_SECONDS = 0.1, 0.5


class Service:
    """Thread-safe."""

    def __init__(self, device: Background, stop: threading.Event) -> None:
        self.device, self.stop = device, stop
        self.choices = StateFile(device.home, Choices)
        self.activity = Activity(process=os.getpid())
        self._shown, self._lock = StateFile(device.home, Activity), threading.Lock()
        self._wake = threading.Event()
        self._usable = -1.0, Internet.NONE
        device.on_change(self._on_change)

    def run(self, work: Callable[[], None]) -> None:
        """Once the app has joined, runs `work` again whenever it ends, until stopped."""
        with log_files.kept(self.device.home, "service"):
            while not self.stop.is_set():
                if not self._has_joined():
                    self.stop.wait(_IDLE_SECONDS)
                    continue
                self.activity = Activity(process=os.getpid())
                try:
                    work()
                except ReplacedError:
                    log.info("the home was deleted or replaced, and is opened again.")
                    self.stop.wait(_IDLE_SECONDS)
                except Exception as error:
                    self.activity = Activity(process=os.getpid())
                    self.fail(error)
                    self._shown.write(self.activity)
                    self.stop.wait(_RETRY_SECONDS)
            self._shown.write(Activity())

    def pause(self) -> bool:
        """For the one main loop: shows the activity, and waits a moment. False once it is time to stop."""
        self._shown.write(self.activity)
        self._wake.wait(_BUSY_SECONDS if self.activity.doing else _IDLE_SECONDS)
        self._wake.clear()
        return not self.stop.is_set()

    def tell(self, **changes: Any) -> None:
        with self._lock:
            self.activity = replace(self.activity, **changes)

    def progress(self, doing: str, done: int, total: int) -> None:
        self.tell(doing=doing, done=done, total=total)

    def internet(self) -> Internet:
        """As far as the user allows it. Cheap enough to ask for every chunk of a transfer."""
        if clock.now() - self._usable[0] > 1:
            self._usable = clock.now(), self.choices.read().usable(self.device.internet())
        return self._usable[1]

    def may_use_internet(self) -> bool:
        return self.internet() is not Internet.NONE

    def fail(self, error: Exception) -> None:
        log.warning("%s", error, exc_info=not isinstance(error, Error | OSError))
        self.tell(trouble=Failure.of(error).name)

    @contextmanager
    def beside(self, errand: Callable[[], None]) -> Iterator[None]:
        """Repeats a slow job in another thread until the block ends."""
        done = threading.Event()

        def repeat() -> None:
            while not done.is_set():
                try:
                    errand()
                except Exception as error:
                    self.fail(error)
                    done.wait(_RETRY_SECONDS)
                done.wait(_IDLE_SECONDS)

        threading.Thread(target=repeat, name="errands", daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def _on_change(self) -> None:
        self._usable = -1.0, self._usable[1]
        self._wake.set()

    def _has_joined(self) -> bool:
        try:
            return role_at(self.device.home) is not None
        except Error:
            return True  # The work will say what is wrong.
