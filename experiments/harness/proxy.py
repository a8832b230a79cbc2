"""A link on loopback that dies, or falls silent, after a fixed number of bytes. Or one that is slow."""

import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

from shared.text.address import Address


class Proxy:
    """Counts every byte of TCP payload, in both directions and over all connections of a contact."""

    def __init__(self, target: str, delay: float = 0, rate: float = 0) -> None:
        """`delay` is in seconds, each way. `rate` is in bytes a second, and may be changed at any time."""
        self._delay, self.rate = delay, rate
        # When each connection was made ("open") and, with a delay, when bytes arrived ("up" or "down").
        self.log: list[tuple[float, str, int]] = []
        self._target = Address.parse(target)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self._lock = threading.Lock()
        self._sockets: list[socket.socket] = []
        self._left, self._silently = 2**62, False
        threading.Thread(target=self._accept, daemon=True).start()

    def allow(self, budget: int | None, *, silently: bool = False) -> None:
        """Begins a contact of `budget` bytes. Then the link closes or, `silently`, stays open but dead."""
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
                self.log.append((time.monotonic(), "open", 0))
                for source, sink, way in ((near, far, "up"), (far, near, "down")):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    pump = partial(self._pump_late, way) if self._delay else self._pump
                    threading.Thread(target=pump, args=(source, sink), daemon=True).start()

    def _pump_late(self, way: str, source: socket.socket, sink: socket.socket) -> None:
        def pass_on(data: bytes, due: float) -> None:
            time.sleep(max(0, due - time.monotonic()))
            self.log.append((time.monotonic(), way, len(data)))
            sink.sendall(data)

        with suppress(OSError, RuntimeError), ThreadPoolExecutor(1) as line:
            while data := source.recv(65536):
                line.submit(pass_on, data, time.monotonic() + self._delay)

    def _pump(self, source: socket.socket, sink: socket.socket) -> None:
        with suppress(OSError):
            while data := source.recv(1024 if self.rate else 16384):
                if rate := self.rate:
                    time.sleep(len(data) / rate)
                with self._lock:
                    allowed = data[: self._left]
                    self._left -= len(allowed)
                sink.sendall(allowed)
                if len(allowed) < len(data):
                    if not self._silently:
                        with self._lock:
                            self._drop_all()
                    return
        with suppress(OSError):
            sink.shutdown(socket.SHUT_WR)

    def _drop_all(self) -> None:
        while self._sockets:
            with self._sockets.pop() as each, suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
