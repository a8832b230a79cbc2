"""Copies bytes between grpcio and sockets of our own, since grpcio neither takes a socket nor shows its own.

TLS passes through unopened.
"""

import selectors
import socket
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress

from shared.link.sockets import Counted, shut

_BUFFER = 256 * 1024


class Relay:
    """Joins each connection that `listeners` accept to the one that `onward` makes for it.

    Of the two, one is `Counted` and leads to the peer. The other leads to grpcio.
    """

    def __init__(
        self, listeners: Sequence[socket.socket], onward: Callable[[socket.socket], socket.socket]
    ) -> None:
        self._onward = onward
        self._open, self._lock, self._is_closed = set[socket.socket](), threading.Lock(), False
        self._stop, stopped = socket.socketpair()
        self._thread = threading.Thread(
            target=self._accept, args=(listeners, stopped), name="relay", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for connection in self._open:
                shut(connection)
        self._stop.close()
        self._thread.join()

    def _accept(self, listeners: Sequence[socket.socket], stopped: socket.socket) -> None:
        with ExitStack() as stack:
            selector = stack.enter_context(selectors.DefaultSelector())
            for each in (*listeners, stopped):
                stack.enter_context(each).setblocking(False)
                selector.register(each, selectors.EVENT_READ, each)
            while stopped not in (ready := [key.data for key, _ in selector.select()]):
                for listener in ready:
                    try:
                        near = listener.accept()[0]
                    except OSError:  # Such as when descriptors have run out.
                        threading.Event().wait(0.1)
                    else:
                        threading.Thread(target=self._join, args=(near,), name="relay", daemon=True).start()

    def _join(self, near: socket.socket) -> None:
        with suppress(OSError), near, self._onward(near) as far:
            peer, stack = (near, far) if isinstance(near, Counted) else (far, near)
            stack.setblocking(True)
            if stack.family == socket.AF_INET:
                stack.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with self._lock:
                if self._is_closed:
                    return
                self._open |= {near, far}
            sending = threading.Thread(
                target=_copy, args=(stack, peer, socket.SHUT_RDWR), name="relay", daemon=True
            )
            sending.start()
            _copy(peer, stack, socket.SHUT_WR)  # grpcio reads all that came, and then closes its end.
            sending.join()
            with self._lock:
                self._open -= {near, far}


def _copy(source: socket.socket, sink: socket.socket, ending: int) -> None:
    buffer = memoryview(bytearray(_BUFFER))
    with suppress(OSError):
        while size := source.recv_into(buffer):
            sink.sendall(buffer[:size])
    shut(sink, ending)
