"""Runs asyncio servers in a thread of their own."""

import asyncio
import socket
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TypeAlias

from bundle_apps.kit.public_api import InputError

Place: TypeAlias = tuple[str, int]


def spelt(place: Place) -> str:
    return f"[{place[0]}]:{place[1]}" if ":" in place[0] else f"{place[0]}:{place[1]}"


@contextmanager
def listening(services: Sequence[tuple[Place, Callable[[], asyncio.BaseProtocol]]]) -> Iterator[list[Place]]:
    """Serves each protocol at its place. Gives the places, with any port 0 replaced by the real one."""
    # Windows' default loop closes a listening socket for good when one caller hangs up too early.
    loop = asyncio.SelectorEventLoop()
    stop = asyncio.Event()

    async def serve() -> None:
        servers = [await loop.create_server(protocol, sock=bound) for bound, protocol in protocols.items()]
        await stop.wait()
        for server in servers:
            server.close()

    def run() -> None:
        loop.set_exception_handler(lambda *_: None)  # Each protocol reports its own failures.
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            runner.run(serve())

    with ExitStack() as stack:
        stack.callback(lambda: None if loop.is_running() else loop.close())
        protocols = {stack.enter_context(_bound(place)): protocol for place, protocol in services}
        thread = threading.Thread(target=run, name="mail", daemon=True)
        thread.start()
        stack.callback(thread.join, 10)
        stack.callback(loop.call_soon_threadsafe, stop.set)
        ports = [bound.getsockname()[1] for bound in protocols]
        yield [(host, port) for ((host, _), _), port in zip(services, ports, strict=True)]


def _bound(place: Place) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in place[0] else socket.AF_INET
        bound = socket.create_server(place, family=family, dualstack_ipv6=place[0] == "::")
        bound.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Or each reply in parts waits 40 ms.
        return bound
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0] if (error.errno or 0) > 0 else "unknown host"
        raise InputError(
            f"cannot listen on {spelt(place)}: {cause.lower()}. Choose another address."
        ) from error
