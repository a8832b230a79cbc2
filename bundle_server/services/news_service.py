"""`Uplink.Watch`: tells a transport which of its slots have changed, so that it need not keep asking.

It looks at the database, so it does not matter which process has queued a message. It writes nothing.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from adm.storage.transaction import Transaction
from bundle_server.node import Node
from bundle_server.records import outlook, registry
from bundle_server.records.outlook import Outlook
from bundle_server.services.uplink_service import UplinkService
from shared.crypto.keys import Names
from shared.errors import ContactError, FullError, RefusedError
from shared.link import tuning
from shared.link.stacks.interface import Caller
from shared.stubs.uplink_pb2 import News, NewsRequest

T = TypeVar("T")

LOOK_SECONDS = 2.0
MOST_CALLS = tuning.WORKERS // 2
"""Each holds a worker. It is the apps' own share, of which watchers get only what the apps leave."""
SPARED_SECONDS = 3600.0
BURST, PAUSE_SECONDS = 30, 60.0
"""A slot that keeps changing is named that many times at once, and then once in each pause."""

UNSURE_SECONDS = 400.0
"""A call on a dead link goes on for less than that."""

_REMEMBERED = 5000  # Transports.


class Told:
    """What one transport has been told, in this call or an earlier one. Thread-safe."""

    def __init__(self) -> None:
        self.call: object = None  # Stands for its newest. An older one may not know that its network is gone.
        self._lock = threading.Lock()
        self._address, self._bundles = "", dict[bytes, int]()
        self._rested_at: dict[bytes, float] = {}  # When each client has its whole burst again.
        self._spared_at = time.monotonic()
        self._named_at: dict[bytes, float] = {}  # By the call that is open, lately.
        self._repeated: set[bytes] = set()

    def begin(self, call: object) -> None:
        """What the last call said near its end may never have arrived, so it is said once more."""
        with self._lock:
            self._bundles |= dict.fromkeys(self._named_at, 0)
            self.call, self._repeated, self._named_at = call, set(self._named_at), {}

    def news(self, seen: Outlook, now: float) -> list[bytes] | None:
        """The clients to name. With none but a new address, it is empty."""
        with self._lock:
            self._rested_at = {key: at for key, at in self._rested_at.items() if at > now}
            changed = {key for key, _ in seen.bundles.items() ^ self._bundles.items()}
            if now - self._spared_at >= SPARED_SECONDS:
                changed, self._spared_at = changed.union(seen.spared), now
            named = [key for key in changed if self._rested_at.get(key, now) - now < BURST * PAUSE_SECONDS]
            self._named_at = {key: at for key, at in self._named_at.items() if now - at < UNSURE_SECONDS}
            for key in named:
                self._rested_at[key] = self._rested_at.get(key, now) + PAUSE_SECONDS
                self._bundles.pop(key, None)
            self._named_at |= dict.fromkeys(set(named) - self._repeated, now)
            self._repeated.difference_update(named)
            self._bundles |= {key: seen.bundles[key] for key in named if key in seen.bundles}
            has_moved, self._address = seen.address != self._address, seen.address
            return named if named or has_moved else None


class NewsService(UplinkService):
    """All of `Uplink`."""

    def __init__(self, node: Node, stopping: threading.Event) -> None:
        super().__init__(node)
        self._stopping, self._lock, self._calls = stopping, threading.Lock(), 0
        self._told: dict[str, Told] = {}

    def Watch(self, request: NewsRequest, caller: Caller) -> Iterator[News]:
        """Even a call that is turned away gets its first News. So to call again is a cheap way to poll."""
        endpoint = self._endpoint(caller)
        if endpoint.direct:
            raise RefusedError("only a transport may wait for news.")
        transport, told = endpoint.transport, self._told_to(endpoint.transport)
        told.begin(call := object())
        yield self._news(transport, told) or News()
        while caller.is_waiting():
            if told.call is not call:
                raise FullError("another program of this transport waits for its news.")
            with self._counted() as calls:
                if calls > MOST_CALLS:
                    raise FullError("too many transports wait for news. Ask again later.")
                if self._stopping.wait(LOOK_SECONDS):
                    raise ContactError("it is stopping. Call again.")
                if told.call is call and caller.is_waiting() and (news := self._news(transport, told)):
                    yield news

    def giving_way_to(self, call: Callable[[Any, Caller], Iterator[T]]) -> Callable[..., Iterator[T]]:
        """Wraps another method whose calls never end, so that each takes a watcher's place."""

        def counted(request: Any, caller: Caller) -> Iterator[T]:
            with self._counted():
                yield from call(request, caller)

        return counted

    def _news(self, transport: str, told: Told) -> News | None:
        named = told.news(self._database.read(partial(self._look, transport)), time.monotonic())
        if named is None:
            return None
        return News(slots=sorted(Names.between(self._keys.sealing, key).slot(transport) for key in named))

    def _look(self, transport: str, tx: Transaction) -> Outlook:
        self._node.check(tx)
        registry.check_transport(tx, transport)
        return outlook.read(tx, transport)

    def _told_to(self, transport: str) -> Told:
        """One that is forgotten only hears of all its slots again."""
        with self._lock:
            told = self._told[transport] = self._told.pop(transport, Told())
            if len(self._told) > _REMEMBERED:
                del self._told[next(iter(self._told))]
            return told

    @contextmanager
    def _counted(self) -> Iterator[int]:
        with self._lock:
            calls = self._calls = self._calls + 1
        try:
            yield calls
        finally:
            with self._lock:
                self._calls -= 1
