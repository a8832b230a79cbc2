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
        """`delay` is in seconds, each way. `rate` is in bytes a second, and may be changed at any time.

        With a delay, a connection's first bytes also wait for the round trip of TCP's own handshake.
        """
        self._delay, self.rate = delay, rate
        # When each connection was made ("open"). With a delay also when bytes arrived ("up" or "down"),
        # and when an end closed ("close").
        self.log: list[tuple[float, str, int]] = []
        self._target = Address.parse(target)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self._lock = threading.Lock()
        self._sockets: list[socket.socket] = []
        self._left, self._silently, self.crossed = 2**62, False, 0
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
            self._passed_on(data, sink)

        free_at = time.monotonic() + 2 * self._delay
        with suppress(RuntimeError), ThreadPoolExecutor(1) as line:
            with suppress(OSError):
                while data := source.recv(16384):
                    free_at = max(free_at, time.monotonic()) + (len(data) / self.rate if self.rate else 0)
                    line.submit(pass_on, data, free_at + self._delay)
                    time.sleep(max(0, free_at - time.monotonic() - 2 * self._delay))  # Its queue is full.
            self.log.append((time.monotonic(), "close", 0))
        with suppress(OSError):
            sink.shutdown(socket.SHUT_WR)

    def _pump(self, source: socket.socket, sink: socket.socket) -> None:
        with suppress(OSError):
            while data := source.recv(1024 if self.rate else 16384):
                if rate := self.rate:
                    time.sleep(len(data) / rate)
                if not self._passed_on(data, sink):
                    return
        with suppress(OSError):
            sink.shutdown(socket.SHUT_WR)

    def _passed_on(self, data: bytes, sink: socket.socket) -> bool:
        """False if the contact has ended among these bytes."""
        with self._lock:
            allowed = data[: self._left]
            self._left -= len(allowed)
            self.crossed += len(allowed)
        sink.sendall(allowed)
        if len(allowed) < len(data) and not self._silently:
            with self._lock:
                self._drop_all()
        return len(allowed) == len(data)

    def _drop_all(self) -> None:
        while self._sockets:
            with self._sockets.pop() as each, suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
