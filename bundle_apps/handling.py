"""How an app acts on each message exactly once: what it does and the acknowledgement share a commit."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

from ddd import Error, FullError, InputError, Message, Records, Store

if TYPE_CHECKING:
    from ddd import Client, Server

log = logging.getLogger("ddd")

Handler: TypeAlias = Callable[[Message, Records], object]
"""Raises `InputError` for a message that can never be acted on, and `LaterError` for one that must wait."""

_BATCH_SECONDS = 0.2
_IDLE_SECONDS = 1.0
_REMEMBERED = 1000
_BUGS = ArithmeticError, AssertionError, AttributeError, LookupError, RecursionError, TypeError, ValueError


class LaterError(Exception):
    """The message stays unread, and its client's later ones wait behind it."""


def drain(end: "Client | Server", store: Store, app: str, handle: Handler) -> None:
    """Handles what has arrived. Any number of threads, processes and servers may do so at once."""
    held: set[str] = set()

    def take(message: Message, records: Records) -> None:
        handle(message, records)
        message.acknowledge()

    def batch(_: Records) -> None:
        deadline = time.monotonic() + _BATCH_SECONDS
        for message in waiting():
            try:
                store.write(partial(take, message))
            except InputError as error:
                log.warning("%s dropped message %s: %s", app, message.id, error, extra={"app": app})
                message.acknowledge()
            except (LaterError, FullError):
                held.add(message.client)
            except _BUGS as error:  # It must neither lose the message nor stop the other clients.
                _report(f"{app} cannot act on message {message.id}, and keeps it: {error!r}")
                held.add(message.client)
            if time.monotonic() > deadline:
                return

    def waiting() -> Iterator[Message]:
        return (message for message in end.receive(app) if message.client not in held)

    while next(waiting(), None):
        store.write(batch)


def is_repeat(records: Records, message: Message, identity: str) -> bool:
    """For what a restored sender sends again. Remembers the identities of each client's last messages."""
    if records.get(("seen", message.client, identity)):
        return True
    count = records.get(("seen count", message.client), 0)
    slot = ("seen in turn", message.client, count % _REMEMBERED)
    if oldest := records.get(slot):
        records.delete(("seen", message.client, oldest))
    records.put(slot, identity)
    records.put(("seen", message.client, identity), True)
    records.put(("seen count", message.client), count + 1)
    return False


@contextmanager
def hosting(
    server: "Server", apps: Sequence[str], step: Callable[[], object], patience: float
) -> Iterator[None]:
    """Calls `step` when a message comes and once a second, and has transports wait for it."""
    wake, stop = threading.Event(), threading.Event()

    def listen(app: str) -> None:
        for _ in server.listen(app, stop, patience=patience):
            wake.set()

    with ExitStack() as stack:
        for app in apps:
            stack.enter_context(repeating(partial(listen, app), stop=stop))
        stack.enter_context(repeating(step, wake=wake, stop=stop))
        yield


@contextmanager
def repeating(
    step: Callable[[], object], *, wake: threading.Event | None = None, stop: threading.Event | None = None
) -> Iterator[None]:
    """Calls `step` in a thread, whatever becomes of it: at once if it returned true, else after a pause."""
    waking, stopping = wake or threading.Event(), stop or threading.Event()

    def repeat() -> None:
        while not stopping.is_set():
            try:
                if step():
                    continue
            except Exception as error:
                _report(str(error) if isinstance(error, Error) else repr(error))
            waking.wait(_IDLE_SECONDS)
            if not stopping.is_set():
                waking.clear()

    thread = threading.Thread(target=repeat, name="app", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        waking.set()
        thread.join(5)


_reported: dict[str, float] = {}


def _report(text: str) -> None:
    """The same trouble is logged once in ten minutes."""
    now = time.monotonic()
    for known in [known for known, at in list(_reported.items()) if now - at > 600]:
        _reported.pop(known, None)
    if text not in _reported:
        _reported[text] = now
        log.error("%s", text)
