"""A link on loopback that dies, or falls silent, after a fixed number of bytes."""

import socket
import threading
from contextlib import suppress

from shared.address import Address


class Proxy:
    """Counts every byte of TCP payload, in both directions and over all connections of a contact."""

    def __init__(self, target: str) -> None:
        self._target = Address.parse(target)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self._lock = threading.Lock()
        self._sockets: list[socket.socket] = []
        self._left, self._silently = 2**62, False
        threading.Thread(target=self._accept, daemon=True).start()

    def allow(self, budget: int | None, *, silently: bool = False) -> None:
        """Begins a contact. `silently`, the link stays open at the end of it, and carries nothing more."""
        with self._lock:
            self._drop_all()
            self._left, self._silently = budget or 2**62, silently

    def close(self) -> None:
        with self._lock:
            self._sockets.append(self._listener)
            self._drop_all()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                far = socket.create_connection((self._target.host, self._target.port))
                with self._lock:
                    self._sockets += [near, far]
                for source, sink in ((near, far), (far, near)):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pump, args=(source, sink), daemon=True).start()

    def _pump(self, source: socket.socket, sink: socket.socket) -> None:
        with suppress(OSError):
            while data := source.recv(16384):
                with self._lock:
                    allowed = data[: self._left]
                    self._left -= len(allowed)
                sink.sendall(allowed)
                if len(allowed) < len(data):
                    if not self._silently:
                        with self._lock:
                            self._drop_all()
                    return
            sink.shutdown(socket.SHUT_WR)

    def _drop_all(self) -> None:
        while self._sockets:
            with self._sockets.pop() as each, suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
