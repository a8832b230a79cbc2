"""The thread in which a channel or a server does all of its I/O."""

import asyncio
import threading
from collections.abc import Callable, Coroutine
from typing import Any


class Loop:
    """An event loop in a thread. Closing it runs `at_close` there, and cancels its tasks."""

    def __init__(self) -> None:
        self.at_close: set[Callable[[], None]] = set()
        self.is_closed = False
        self._lock = threading.RLock()  # Reentrant, since the garbage collector may cancel a call.
        self._stop = asyncio.Event()
        self._loop = asyncio.SelectorEventLoop()
        self._loop.set_exception_handler(self._report)
        self._thread = threading.Thread(target=self._run, name="link", daemon=True)
        self._thread.start()

    def post(self, action: Callable[..., object], *arguments: object) -> bool:
        """Says whether it will be done."""
        with self._lock:
            if not self.is_closed:
                self._loop.call_soon_threadsafe(action, *arguments)
            return not self.is_closed

    def run(self, work: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def close(self) -> None:
        with self._lock:
            self.post(self._stop.set)
            self.is_closed = True
        self._thread.join()

    def _run(self) -> None:
        async def main() -> None:
            await self._stop.wait()
            for action in list(self.at_close):
                action()

        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:  # It cancels the tasks that are left.
            runner.run(main())

    @staticmethod
    def _report(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        if not isinstance(context.get("exception"), OSError):  # Such as a crowd that takes every descriptor.
            loop.default_exception_handler(context)
