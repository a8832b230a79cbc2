"""How an app acts on each message exactly once: what it does and the acknowledgement share a commit."""

import logging
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, TypeAlias

from bundle_apps.kit.public_api import FullError, InputError, Message, Records, StorageError, Store
from bundle_apps.kit.workers import cause_of, report

if TYPE_CHECKING:
    from bundle_apps.kit.public_api import Client, Server

log = logging.getLogger("ddd")

Handler: TypeAlias = Callable[[Message, Records], object]
"""Raises `InputError` for a message that can never be acted on, and `LaterError` for one that must wait."""

_STINT_SECONDS, _LONGEST_STINT_SECONDS = 0.2, 2.0
_REMEMBERED = 10_000


class LaterError(Exception):
    """The message stays unread, and its client's later ones wait behind it."""


def stint() -> Callable[[], bool]:
    """Gives a function that tells when a transaction has done enough, and should let other writers in.

    That goes by processor time. By the clock alone, a loaded machine would spend each transaction on its
    fixed costs, and so do less the more there is to do.
    """
    worked, began = time.thread_time(), time.monotonic()
    return lambda: (
        time.thread_time() - worked > _STINT_SECONDS or time.monotonic() - began > _LONGEST_STINT_SECONDS
    )


def attempt(store: Store, work: Callable[[Records], object]) -> Exception | None:
    """Inside a `write`: does one item's work. If that raises, it alone is undone, and its error is given."""
    try:
        store.write(work)
    except Exception as error:
        store.read(lambda records: records.get(("handled",)))  # Raises if it is the database that failed.
        return error
    return None


def drain(
    end: "Client | Server",
    store: Store,
    app: str,
    handle: Handler,
    finish: Callable[[Records], bool] | None = None,
    *,
    in_order: bool = True,
) -> None:
    """Handles what has arrived. Any number of threads, processes and servers may do so at once.

    `finish` does some of the work that the messages have left behind, and returns whether that was all.
    Until it returns true, which may take several commits, they stay unread, and so their transports wait.
    A message that fails is kept. With `in_order`, its client's later ones wait behind it.
    """
    held: set[str] = set()  # Clients, and single messages.

    def is_held(message: Message) -> bool:
        return message.client in held or message.id in held

    def waiting() -> Iterator[Message]:
        return (message for message in end.receive(app) if not is_held(message))

    def take(message: Message, records: Records) -> None:
        handle(message, records)
        if finish:
            records.put(("handled", message.id), True)
        else:
            message.acknowledge()

    def take_some() -> None:
        is_over = stint()
        for message in waiting():
            error = attempt(store, partial(take, message))
            if isinstance(error, InputError):
                log.warning("%s dropped message %s: %s", app, message.id, error, extra={"app": app})
                message.acknowledge()
            elif isinstance(error, LaterError | FullError):
                if isinstance(error, FullError):
                    report(f"{app} holds up client {message.client}: a quota has no room for an answer.")
                held.add(message.client)
            elif isinstance(error, StorageError) and _is_lost(message):
                report(str(error))
                held.add(message.id)
            elif error:
                report(f"{app} cannot act on message {message.id}, and keeps it: {cause_of(error)}")
                held.add(message.client if in_order else message.id)
            if is_over():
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
        for message in filter(is_held, end.receive(app)):
            message.defer()

    while next(waiting(), None):
        store.write(batch)
    if held:
        store.write(defer)


def _is_lost(message: Message) -> bool:
    """Reading a damaged message drops it, with a report. An attempt that failed has undone that."""
    try:
        for _ in message.chunks():
            pass
    except StorageError:
        return True
    return False


def is_repeat(records: Records, message: Message, identity: str) -> bool:
    """Whether this identity is among its client's last ones. A restored sender sends some messages again."""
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


def successor(server: "Server", client: str) -> str | None:
    """Who gets that client's messages: itself, unless it was replaced. None if it is revoked or unknown."""
    try:
        return server.find(client)
    except InputError:
        return None
