"""The two ends: a channel that calls, and a server that hands calls to worker threads."""

import asyncio
import os
import ssl
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from weakref import WeakSet

from grpclib.metadata import (
    Deadline,
    decode_metadata,
    encode_metadata,
    encode_timeout,
)
from grpclib.protocol import Stream

from shared.crypto import tls
from shared.link import tuning
from shared.link.dialling import unchecked_context
from shared.link.methods import Method
from shared.link.sockets import Counted, Listener, Tally, bound
from shared.link.stacks.interface import FAR_NAME, Call, Channel, Handler, Metadata
from shared.link.stacks.on_grpclib.calls import CONTENT_TYPE, Headers, Incoming, Outgoing
from shared.link.stacks.on_grpclib.connection import Connection
from shared.link.stacks.on_grpclib.loop import Loop
from shared.link.statuses import Status, StatusError
from shared.storage import disk
from shared.text.address import Address


def connect(dial: Callable[[], Counted], certificate: str, is_far: bool) -> Channel:
    return _Channel(dial, certificate, FAR_NAME if is_far else tls.HOST_NAME)


@contextmanager
def listen(address: Address, identity: tls.Identity, handlers: Iterable[Handler]) -> Iterator[int]:
    context = _context_of(identity)
    with ExitStack() as stack:
        sockets = [stack.enter_context(each) for each in bound(address)]
        workers = stack.enter_context(ThreadPoolExecutor(tuning.WORKERS, "rpc"))
        server = _Server(stack.enter_context(closing(Loop())), handlers, workers)
        server.loop.run(server.start(sockets, context))
        stack.callback(lambda: server.loop.run(server.stop()))
        yield sockets[0].getsockname()[1]


def _context_of(identity: tls.Identity) -> ssl.SSLContext:
    """`ssl` reads a key only from a file. That one is sealed with a password that is never stored."""
    context, password = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), os.urandom(32).hex().encode()
    context.set_alpn_protocols(["h2"])
    context.num_tickets = 0  # Nobody resumes a session.
    context.sni_callback = lambda session, name, _: setattr(session, "asked_for", name)
    with disk.explained("write a temporary file"), tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "identity.pem")
        file.write_bytes(identity.sealed_key(password) + identity.certificate.encode())
        context.load_cert_chain(file, password=password)
    return context


async def _dialled(dial: Callable[[], Counted]) -> Counted:
    """In a thread that nothing waits for, so that a channel closes at once."""
    outcome = Future[Counted]()

    def run() -> None:
        if outcome.set_running_or_notify_cancel():
            try:
                outcome.set_result(dial())
            except OSError as error:
                outcome.set_exception(error)

    def discard(done: Future[Counted]) -> None:
        if not done.cancelled() and not done.exception():
            done.result().close()

    threading.Thread(target=run, name="dial", daemon=True).start()
    try:
        return await asyncio.wrap_future(outcome)
    except asyncio.CancelledError:
        outcome.add_done_callback(discard)
        raise


class _Channel:
    def __init__(self, dial: Callable[[], Counted], certificate: str, name: str) -> None:
        self._name = name
        self._dial, self._certificate = dial, ssl.PEM_cert_to_DER_cert(certificate)
        self._connection: Connection | None = None
        self._connecting = asyncio.Lock()
        self._loop = Loop()

    def start(
        self, method: Method, requests: Iterable[bytes], metadata: Metadata, seconds: float | None
    ) -> Call:
        headers = [(":method", "POST"), (":scheme", "https"), (":path", method.path)]
        headers += [(":authority", tls.HOST_NAME), ("te", "trailers"), CONTENT_TYPE]
        headers += [("grpc-timeout", encode_timeout(seconds))] if seconds else []
        headers += encode_metadata(metadata)
        call, only = Outgoing(self._loop), None if method.streams_requests else next(iter(requests))
        if not self._loop.post(lambda: call.begin(call.run(self._connected, headers, only), seconds)):
            raise StatusError(Status.CANCELLED)
        if method.streams_requests:
            threading.Thread(target=call.send_requests, args=(requests,), name="upload", daemon=True).start()
        return call

    def close(self) -> None:
        self._loop.close()

    async def _connected(self) -> Connection:
        async with self._connecting:
            if not (self._connection and self._connection.takes_calls):
                _, self._connection = await asyncio.get_running_loop().create_connection(
                    lambda: Connection(self._loop, certificate=self._certificate),
                    sock=await _dialled(self._dial),
                    ssl=unchecked_context(),  # The connection checks the certificate itself.
                    server_hostname=self._name,
                    ssl_handshake_timeout=tuning.HANDSHAKE_SECONDS,
                )
            if not self._connection.takes_calls:
                raise ConnectionAbortedError
            return self._connection


class _Server:
    def __init__(self, loop: Loop, handlers: Iterable[Handler], workers: ThreadPoolExecutor) -> None:
        self.loop, self._workers = loop, workers
        self._handlers = {each.method.path: each for each in handlers}
        self._room = threading.Semaphore(tuning.MOST_CALLS)
        self._listeners: list[asyncio.Server] = []
        self._connections = WeakSet[Connection]()

    async def start(self, sockets: Iterable[Listener], context: ssl.SSLContext) -> None:
        for each in sockets:
            listener = await asyncio.get_running_loop().create_server(
                partial(self._greet, each),
                sock=each,
                backlog=tuning.MOST_CALLS,
                ssl=context,
                ssl_handshake_timeout=tuning.HANDSHAKE_SECONDS,
            )
            self._listeners.append(listener)

    async def stop(self) -> None:
        for listener in self._listeners:
            asyncio.get_running_loop().remove_reader(listener.sockets[0])
            await asyncio.sleep(0)  # asyncio leaks a socket that it has accepted in the turn before `close`.
            listener.close()
        connections = [each for each in self._connections if each.drop in self.loop.at_close]
        for connection in connections:
            connection.retire()
        with suppress(TimeoutError):
            async with asyncio.timeout(tuning.GRACE_SECONDS):
                for connection in connections:
                    await connection.dropped.wait()

    def _greet(self, listener: Listener) -> Connection:
        self._connections.add(connection := Connection(self.loop, server=partial(self._accept, listener)))
        return connection

    def _accept(self, listener: Listener, connection: Connection, stream: Stream, headers: Headers) -> None:
        call, handler = Incoming(self.loop), self._handlers.get(dict(headers).get(":path", ""))
        call.tally, call.is_far = listener.tallies.get(connection.peer, Tally()), connection.is_far
        call.attach(connection, stream)
        try:
            call.metadata, deadline = dict(decode_metadata(headers)), Deadline.from_headers(headers)
        except (ValueError, OverflowError):
            call.end(Status.INTERNAL)
            return
        call.begin(call.run(), deadline.time_remaining() if deadline else None)
        if handler is None:
            call.finish(StatusError(Status.UNIMPLEMENTED, "Method not found!"))
        elif not self._room.acquire(blocking=False):
            call.finish(StatusError(Status.RESOURCE_EXHAUSTED, "Concurrent RPC limit exceeded!"))
        else:
            self._workers.submit(call.answer, handler).add_done_callback(lambda _: self._room.release())
