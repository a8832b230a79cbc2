"""Asks Linux how much has arrived on a connection that grpcio has accepted, to spare a server the relay."""

import socket
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from urllib.parse import unquote

from shared.link.sockets import Traffic, kernels_count

_DESCRIPTORS = Path("/proc/self/fd")


@cache
def is_available() -> bool:
    """Tried out, since sandboxes and emulators of Linux leave the count out."""
    if sys.platform != "linux":
        return False
    with (
        suppress(OSError),
        socket.create_server(("127.0.0.1", 0)) as listener,
        socket.create_connection(listener.getsockname()) as near,
        listener.accept()[0] as far,
    ):
        near.sendall(b"ddd")
        far.recv(3)
        return Arrivals(f"ipv4:127.0.0.1:{near.getsockname()[1]}", far.getsockname()[1]).count().bytes >= 3
    return False


class Arrivals:
    def __init__(self, peer: str, port: int) -> None:
        """`peer` is as grpcio spells it, and `port` is ours."""
        host, _, peer_port = unquote(peer).partition(":")[2].rpartition(":")
        self._ends = _bare(host), peer_port, port
        self._descriptor, self._count = -1, Traffic()

    def count(self) -> Traffic:
        """It stays as it was once the connection has gone."""
        with suppress(OSError):
            if not self._read(self._descriptor):
                any(self._read(int(each.name)) for each in _DESCRIPTORS.iterdir())
        return self._count

    def _read(self, descriptor: int) -> bool:
        # Borrowed, not duplicated: to close a duplicate of a database's file would give up its locks.
        with suppress(OSError, ValueError):
            # With that flag, Python leaves its mode alone, even if a default timeout has been set.
            borrowed = socket.socket(type=socket.SOCK_STREAM | socket.SOCK_NONBLOCK, fileno=descriptor)
            try:
                if borrowed.family in (socket.AF_INET, socket.AF_INET6):
                    host, port, *_ = borrowed.getpeername()
                    if (_bare(host), str(port), borrowed.getsockname()[1]) == self._ends:
                        self._descriptor, self._count = descriptor, kernels_count(borrowed)
                        return True
            finally:
                borrowed.detach()
        return False


def _bare(host: str) -> str:
    return host.strip("[]").partition("%")[0].removeprefix("::ffff:")
