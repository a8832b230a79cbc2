"""Copies bytes between grpcio and sockets of our own, since grpcio neither takes a socket nor shows its own.

TLS passes through unopened.
"""

import errno
import logging
import mmap
import selectors
import socket
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import TypeAlias

from shared.link import tuning
from shared.link.sockets import Counted, shut

log = logging.getLogger("ddd")

_BUFFER = 256 * 1024
_POLL_SECONDS, _STARVED, _STUCK = 0.02, 5, 500  # The last two in polls.


class Readers:
    """The streams of data that are being read from one connection.

    grpcio drops what it has read ahead when it hears of a break. So it hears only once they have run dry.
    """

    def __init__(self) -> None:
        self._taken, self._busy = 0, set[object]()

    def read(self, messages: Iterable[bytes]) -> Iterator[bytes]:
        for message in messages:
            self._taken += 1
            with self._using():
                yield message

    def wait_until_dry(self, given_up: threading.Event) -> None:
        """grpcio does not say what it holds, so a reader that waits in vain is the only sign."""
        state, polls = (self._taken, False), 0
        while polls < (_STUCK if state[1] else _STARVED) and not given_up.wait(_POLL_SECONDS):
            before, state = state, (self._taken, bool(self._busy))
            polls = polls + 1 if state == before else 0

    @contextmanager
    def _using(self) -> Iterator[None]:
        self._busy.add(token := object())
        try:
            yield
        finally:
            self._busy.remove(token)


Onward: TypeAlias = Callable[[socket.socket], tuple[socket.socket, Readers]]


class Relay:
    """Joins each connection that `listeners` accept to the one that `onward` makes for it.

    Of the two, one is `Counted` and leads to the peer. The other leads to grpcio.
    """

    def __init__(self, listeners: Sequence[socket.socket], onward: Onward) -> None:
        self._onward, self._has_warned = onward, False
        self._open, self._lock, self._closed = set[socket.socket](), threading.Lock(), threading.Event()
        self._sending = set[threading.Thread]()
        self._stop, stopped = socket.socketpair()
        self._thread = threading.Thread(
            target=self._accept, args=(listeners, stopped), name="relay", daemon=True
        )
        self._thread.start()

    def flush(self) -> None:
        """Once grpcio has closed its ends, this gives its last words a moment to leave."""
        deadline = time.monotonic() + tuning.GRACE_SECONDS
        for thread in self._sending.copy():
            thread.join(max(0, deadline - time.monotonic()))

    def close(self) -> None:
        with self._lock:
            self._closed.set()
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
                        with ExitStack() as accepted:
                            near = accepted.enter_context(listener.accept()[0])
                            _started(self._join, near)
                            accepted.pop_all()
                    except OSError as error:  # Such as when descriptors have run out.
                        self._warn_if_exhausted(error)
                        self._closed.wait(0.1)

    def _join(self, near: socket.socket) -> None:
        with suppress(OSError), ExitStack() as stack:
            stack.enter_context(self._held(near))
            try:
                far, readers = self._onward(near)
            except OSError as error:
                self._warn_if_exhausted(error)
                raise
            stack.enter_context(self._held(far))
            peer, grpcio = (near, far) if isinstance(near, Counted) else (far, near)
            grpcio.setblocking(True)
            if grpcio.family == socket.AF_INET:
                grpcio.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._sending.add(sending := _started(_send, grpcio, peer))
            _copy(peer, grpcio)
            readers.wait_until_dry(self._closed)
            shut(grpcio, socket.SHUT_WR)  # It reads all that came, and then closes its end.
            sending.join()
            self._sending.remove(sending)

    def _warn_if_exhausted(self, error: OSError) -> None:
        if error.errno == errno.EMFILE and not self._has_warned:
            self._has_warned = True
            log.error("callers are turned away: this program may open no more files. Raise `ulimit -n`.")

    @contextmanager
    def _held(self, connection: socket.socket) -> Iterator[None]:
        with connection:
            with self._lock:
                if self._closed.is_set():
                    raise ConnectionAbortedError
                self._open.add(connection)
            try:
                yield
            finally:
                with self._lock:
                    self._open.remove(connection)


def _started(work: Callable[..., object], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=work, args=arguments, name="relay", daemon=True)
    try:
        thread.start()
    except RuntimeError as error:
        raise OSError("threads have run out") from error
    return thread


def _send(grpcio: socket.socket, peer: socket.socket) -> None:
    _copy(grpcio, peer)
    shut(peer)


def _copy(source: socket.socket, sink: socket.socket) -> None:
    with suppress(OSError):
        buffer = memoryview(mmap.mmap(-1, _BUFFER))  # Of this, a quiet connection takes up one page.
        while size := source.recv_into(buffer):
            sink.sendall(buffer[:size])
