"""Runs asyncio servers in a thread of their own."""

import asyncio
import os
import socket
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TypeAlias

from bundle_apps.kit.core import InputError

Place: TypeAlias = tuple[str, int]


def spelt(place: Place) -> str:
    return f"[{place[0]}]:{place[1]}" if ":" in place[0] else f"{place[0]}:{place[1]}"


@contextmanager
def listening(services: Sequence[tuple[Place, Callable[[], asyncio.BaseProtocol]]]) -> Iterator[list[Place]]:
    """Gives where each listens, with any port 0 filled in."""
    stop, loop = asyncio.Event(), asyncio.new_event_loop()

    async def serve() -> None:
        servers = [
            await loop.create_server(each[1], sock=bound)
            for each, bound in zip(services, sockets, strict=True)
        ]
        await stop.wait()
        for server in servers:
            server.close()

    def run() -> None:
        loop.set_exception_handler(lambda *_: None)  # Each protocol reports its own failures.
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            runner.run(serve())

    with ExitStack() as stack:
        stack.callback(lambda: loop.is_running() or loop.close())
        sockets = [stack.enter_context(_bound(place)) for place, _ in services]
        thread = threading.Thread(target=run, name="mail", daemon=True)
        thread.start()
        stack.callback(thread.join, 10)
        stack.callback(loop.call_soon_threadsafe, stop.set)
        yield [
            (place[0], bound.getsockname()[1]) for (place, _), bound in zip(services, sockets, strict=True)
        ]


def _bound(place: Place) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in place[0] else socket.AF_INET
        bound = socket.create_server(place, family=family, dualstack_ipv6=place[0] == "::")
        bound.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Or each reply in parts waits 40 ms.
        return bound
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
        raise InputError(
            f"cannot listen on {spelt(place)}: {cause.lower()}. Choose another address."
        ) from error
