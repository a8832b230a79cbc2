"""How an app acts on each message exactly once: what it does and the acknowledgement share a commit."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, TypeAlias

from bundle_apps.kit.core import Error, FullError, InputError, Message, Records, Store

if TYPE_CHECKING:
    from bundle_apps.kit.core import Client, Server

log = logging.getLogger("ddd")

Handler: TypeAlias = Callable[[Message, Records], object]
"""Raises `InputError` for a message that can never be acted on, and `LaterError` for one that must wait."""

_BATCH_SECONDS = 0.2
_IDLE_SECONDS = 1.0
_STOP_SECONDS = 3.0
_REMEMBERED = 10_000
BUGS = ArithmeticError, AssertionError, AttributeError, LookupError, RecursionError, TypeError, ValueError


class LaterError(Exception):
    """The message stays unread, and its client's later ones wait behind it."""


def drain(
    end: "Client | Server",
    store: Store,
    app: str,
    handle: Handler,
    finish: Callable[[Records], bool] | None = None,
) -> None:
    """Handles what has arrived. Any number of threads, processes and servers may do so at once.

    `finish` does some of the work that messages have left behind, and tells whether that was all. Until it
    was, over as many commits as it takes, they stay unread, and so their transports wait.
    """
    held: set[str] = set()

    def waiting() -> Iterator[Message]:
        return (message for message in end.receive(app) if message.client not in held)

    def take(message: Message, records: Records) -> None:
        handle(message, records)
        if finish:
            records.put(("handled", message.id), True)
        else:
            message.acknowledge()

    def take_some() -> None:
        deadline = time.monotonic() + _BATCH_SECONDS
        for message in waiting():
            try:
                store.write(partial(take, message))
            except InputError as error:
                log.warning("%s dropped message %s: %s", app, message.id, error, extra={"app": app})
                message.acknowledge()
            except (LaterError, FullError) as error:
                if isinstance(error, FullError):
                    report(f"{app} holds up client {message.client}: a quota has no room for an answer.")
                held.add(message.client)
            except BUGS as error:  # It must neither lose the message nor stop the other clients.
                report(f"{app} cannot act on message {message.id}, and keeps it: {error!r}")
                held.add(message.client)
            if time.monotonic() > deadline:
                return

    def batch(records: Records) -> None:
        if not next(records.scan(("handled",)), None):
            take_some()
        if finish and finish(records):
            handled = {identity for (identity,), _ in records.scan(("handled",))}
            for message in islice((each for each in end.receive(app) if each.id in handled), len(handled)):
                message.acknowledge()
            records.clear(("handled",))

    def defer(records: Records) -> None:
        for message in (each for each in end.receive(app) if each.client in held):
            message.defer()

    while next(waiting(), None):
        store.write(batch)
    if held:
        store.write(defer)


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

    first = {app: server.listen(app, stop, patience=patience) for app in apps}

    def listen(app: str) -> None:
        for _ in first.pop(app, None) or server.listen(app, stop, patience=patience):
            wake.set()

    with ExitStack() as stack:
        stack.enter_context(repeating(*(partial(listen, app) for app in apps), stop=stop))
        stack.enter_context(repeating(step, wake=wake, stop=stop))
        yield


@contextmanager
def repeating(
    *steps: Callable[[], object], wake: threading.Event | None = None, stop: threading.Event | None = None
) -> Iterator[None]:
    """Repeats each step in a thread, whatever becomes of it: at once if it returned true, or else later."""
    waking, stopping = wake or threading.Event(), stop or threading.Event()

    def repeat(step: Callable[[], object]) -> None:
        while not stopping.is_set():
            try:
                if step():
                    continue
            except Exception as error:
                report(str(error) if isinstance(error, Error) else repr(error))
            waking.wait(_IDLE_SECONDS)
            if not stopping.is_set():
                waking.clear()

    threads = [threading.Thread(target=repeat, args=(step,), name="app", daemon=True) for step in steps]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stopping.set()
        waking.set()
        deadline = time.monotonic() + _STOP_SECONDS
        for thread in threads:
            thread.join(deadline - time.monotonic())


_reported: dict[str, float] = {}


def report(text: str) -> None:
    """The same trouble is logged once in ten minutes."""
    now = time.monotonic()
    for known in [known for known, at in list(_reported.items()) if now - at > 600]:
        _reported.pop(known, None)
    if text not in _reported:
        _reported[text] = now
        log.error("%s", text)
