"""How an app acts on each message exactly once: what it does and the acknowledgement share a commit."""

import logging
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, TypeAlias

from bundle_apps.kit.public_api import FullError, InputError, Message, Records, Store
from bundle_apps.kit.workers import report

if TYPE_CHECKING:
    from bundle_apps.kit.public_api import Client, Server

log = logging.getLogger("ddd")

Handler: TypeAlias = Callable[[Message, Records], object]
"""Raises `InputError` for a message that can never be acted on, and `LaterError` for one that must wait."""

_BATCH_SECONDS = 0.2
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

    `finish` does some of the work that the messages have left behind, and returns whether that was all.
    Until it returns true, which may take several commits, they stay unread, and so their transports wait.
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
