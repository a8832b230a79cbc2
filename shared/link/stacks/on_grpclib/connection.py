"""The stack of phones, in pure Python.

It stands on grpclib's connections and streams, and not on its `Channel` and `Server`. Those buffer a message
of any size, drop what has arrived when a stream is reset, and break every call when a server says goodbye.

Each channel and each server has an event loop in a thread of its own, which alone touches grpclib and h2.
Other threads post work to it, and wait only on their own `_Call`.
"""

import asyncio
import os
import socket
import ssl
import struct
import tempfile
import threading
import time
from collections.abc import Callable, Coroutine, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias, cast

from grpclib.config import Configuration
from grpclib.metadata import (
    Deadline,
    decode_grpc_message,
    decode_metadata,
    encode_grpc_message,
    encode_metadata,
    encode_timeout,
)
from grpclib.protocol import AbstractHandler, Connection, EventsProcessor, H2Protocol, Stream
from h2 import events
from h2.config import H2Configuration
from h2.connection import H2Connection
from h2.errors import ErrorCodes
from h2.exceptions import ProtocolError
from h2.settings import SettingCodes, Settings
from hyperframe.frame import GoAwayFrame

from shared.crypto import tls
from shared.link import tuning
from shared.link.methods import Method
from shared.link.stacks.interface import Call, Channel, Handler, Metadata
from shared.link.statuses import Status, StatusError
from shared.storage import disk
from shared.text.address import Address

_Headers: TypeAlias = list[tuple[str, str]]

_PREFIX = struct.Struct(">?I")  # Of each message: whether it is compressed, and its length.
_CONTENT_TYPE = ("content-type", "application/grpc")
_FRAME = 128 * 1024  # Each frame costs Python's time, and HTTP/2's own are an eighth of this.
_ENDLESS = 2**30  # Only streams are held back, so that one that is not read stalls no other.
_HANDSHAKE_SECONDS = 120  # As long as grpcio's server waits.


def connect(address: Address, certificate: str) -> Channel:
    return _Channel(address, certificate)


@contextmanager
def listen(address: Address, identity: tls.Identity, handlers: Iterable[Handler]) -> Iterator[int]:
    context = _context_of(identity)
    with ExitStack() as stack:
        sockets = [stack.enter_context(each) for each in _bound(address)]
        workers = stack.enter_context(ThreadPoolExecutor(tuning.WORKERS, "rpc"))
        server = _Server(stack.enter_context(closing(_Loop())), handlers, workers)
        server.loop.run(server.start(sockets, context))
        stack.callback(lambda: server.loop.run(server.stop()))
        yield sockets[0].getsockname()[1]


def _context_of(identity: tls.Identity) -> ssl.SSLContext:
    """`ssl` reads a key only from a file. That one is sealed with a password that is never stored."""
    context, password = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), os.urandom(32).hex().encode()
    context.set_alpn_protocols(["h2"])
    context.num_tickets = 0  # Nobody resumes a session.
    with disk.explained("write a temporary file"), tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "identity.pem")
        file.write_bytes(identity.sealed_key(password) + identity.certificate.encode())
        context.load_cert_chain(file, password=password)
    return context


def _bound(address: Address) -> list[socket.socket]:
    """As grpcio binds: a wildcard for IPv4 and IPv6 alike, and a name at all of its addresses that work."""
    if address.is_wildcard and socket.has_dualstack_ipv6():
        return [socket.create_server(("::", address.port), family=socket.AF_INET6, dualstack_ipv6=True)]
    sockets, port, failures = [], address.port, []
    for family, *_, place in socket.getaddrinfo(address.host, port, type=socket.SOCK_STREAM):
        try:
            sockets.append(socket.create_server((place[0], port, *place[2:]), family=family))
            port = sockets[0].getsockname()[1]
        except OSError as error:
            failures.append(error)
    if not sockets:
        raise failures[0]
    return sockets


class _Loop:
    """An event loop in a thread. Closing it ends its connections and its calls."""

    def __init__(self) -> None:
        self.connections: set[_Connection] = set()
        self.is_closed = False
        self._lock = threading.RLock()  # Reentrant, since the garbage collector may cancel a call.
        self._stop = asyncio.Event()
        self._loop = asyncio.SelectorEventLoop()
        self._loop.set_exception_handler(self._report)
        self._thread = threading.Thread(target=self._run, name="link", daemon=True)
        self._thread.start()

    def post(self, action: Callable[..., object], *arguments: object) -> bool:
        """Says whether it will be done."""
        with self._lock:
            if not self.is_closed:
                self._loop.call_soon_threadsafe(action, *arguments)
            return not self.is_closed

    def run(self, work: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def close(self) -> None:
        with self._lock:
            self.post(self._stop.set)
            self.is_closed = True
        self._thread.join()

    def _run(self) -> None:
        async def main() -> None:
            await self._stop.wait()
            for connection in list(self.connections):
                connection.drop()

        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:  # It cancels the tasks that are left.
            runner.run(main())

    @staticmethod
    def _report(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        if not isinstance(context.get("exception"), OSError):  # Such as a crowd that takes every descriptor.
            loop.default_exception_handler(context)


class _Call:
    """What a call is at both ends: messages that threads read and send, and one task that sends them."""

    def __init__(self, loop: _Loop) -> None:
        self._loop = loop
        self._changed = threading.Condition()  # Guards the five below.
        self._arrived, self._wanted = bytearray(), 0
        self._ending: StatusError | None = None  # What follows `_arrived`. OK if the peer has said all.
        self._is_sending = self._is_over = False
        self._outgoing: asyncio.Queue[bytes | StatusError] = asyncio.Queue()
        self._connection: _Connection | None = None
        self._task: asyncio.Task[None] | None = None
        self._deadline: asyncio.TimerHandle | None = None

    # For threads.

    def messages(self) -> Iterator[bytes]:
        """Each one that has arrived whole, even if the call has broken since."""
        owed = 0
        while prefix := self._read(_PREFIX.size, may_end=True):
            is_compressed, length = _PREFIX.unpack(prefix)
            if is_compressed:
                raise self._refuse(StatusError(Status.INTERNAL, "a message is compressed."))
            if length > tuning.LARGEST_MESSAGE:
                text = f"Received message larger than max ({length} vs. {tuning.LARGEST_MESSAGE})"
                raise self._refuse(StatusError(Status.RESOURCE_EXHAUSTED, text))
            if (owed := owed + _PREFIX.size + length) >= tuning.WINDOW // 4:
                self._loop.post(self.widen, owed)
                owed = 0
            yield self._read(length)

    def send(self, message: bytes) -> bool:
        """Waits until the peer's window has taken it. False if the call is over."""
        with self._changed:
            self._is_sending = True
        self._loop.post(self._outgoing.put_nowait, _framed(message))
        with self._changed:
            self._changed.wait_for(lambda: self._is_over or not self._is_sending)
            return not self._is_over

    def finish(self, status: StatusError) -> None:
        """Follows the last message."""
        self._loop.post(self._outgoing.put_nowait, status)

    def cancel(self) -> None:
        with self._changed:
            self._arrived, self._ending = bytearray(), StatusError(Status.CANCELLED)
            self._changed.notify_all()
        if not self._is_over:
            self._loop.post(self.end, Status.CANCELLED)

    def _read(self, size: int, *, may_end: bool = False) -> bytes:
        with self._changed:
            self._wanted = size
            self._changed.wait_for(lambda: self._ending or len(self._arrived) >= size)
            if self._ending is None or len(self._arrived) >= size:
                data = bytes(memoryview(self._arrived)[:size])
                del self._arrived[:size]
                return data
            if self._ending.status != Status.OK:
                raise StatusError(self._ending.status, self._ending.text)
            if self._arrived or not may_end:
                raise StatusError(Status.INTERNAL, "a message ends early.")
            return b""

    def _refuse(self, failure: StatusError) -> StatusError:
        """A message is not taken. Gives what its reader raises."""
        return failure

    # For the loop.

    def begin(self, work: Coroutine[Any, Any, None], seconds: float | None) -> None:
        def done(task: asyncio.Task[None]) -> None:
            self.end(Status.CANCELLED if task.cancelled() else Status.UNAVAILABLE)
            if not task.cancelled():
                with suppress(OSError, ProtocolError):  # The connection, or the stream, has gone.
                    task.result()

        self._task = asyncio.create_task(work)
        self._task.add_done_callback(done)
        if seconds is not None:
            self._deadline = asyncio.get_running_loop().call_later(
                seconds, self.end, Status.DEADLINE_EXCEEDED
            )

    def attach(self, connection: "_Connection", stream: Stream) -> None:
        self._connection, self._stream = connection, stream
        connection.add(stream, self)

    def take(self, data: bytes) -> None:
        with self._changed:
            if self._ending is None:
                self._arrived += data
                if len(self._arrived) >= self._wanted:
                    self._changed.notify_all()

    def take_end(self) -> None:
        """The peer has sent all that it will."""
        with self._changed:
            self._ending = self._ending or StatusError(Status.OK)
            self._changed.notify_all()

    def widen(self, size: int) -> None:
        if self._connection and not self._is_over and self._stream.closable:
            self._connection.h2.increment_flow_control_window(size, self._stream.id)
            self._connection.connection.flush()

    def end(self, status: Status, text: str = "") -> None:
        """Only the first time counts."""
        if self._is_over:
            return
        # The peer knows the deadline too, and may be the first to act on it.
        is_late = self._deadline and self._deadline.when() <= time.monotonic()
        if is_late and status in (Status.CANCELLED, Status.UNAVAILABLE):
            status = Status.DEADLINE_EXCEEDED
        with self._changed:
            self._is_over, self._ending = True, self._ending or StatusError(status, text)
            self._changed.notify_all()
        for each in (self._task, self._deadline):
            if each:
                each.cancel()
        if self._connection:
            self._connection.remove(self._stream)

    async def _send_all(self, item: bytes | StatusError) -> StatusError:
        """Sends `item` and the messages after it, and gives the status that follows them."""
        while isinstance(item, bytes):
            await self._stream.send_data(item)
            with self._changed:
                self._is_sending = False
                self._changed.notify_all()
            item = await self._outgoing.get()
        return item


class _Outgoing(_Call):
    """A call that this end makes."""

    def responses(self) -> Iterator[bytes]:
        return self.messages()

    def send_requests(self, requests: Iterable[bytes]) -> None:
        if all(map(self.send, requests)):
            self.finish(StatusError(Status.OK))

    async def run(self, channel: "_Channel", headers: _Headers, only: bytes | None) -> None:
        connection = await channel.connected()
        self.attach(connection, stream := connection.connection.create_stream())
        await stream.send_request(headers, _processor=connection.processor)
        if only is None:
            await self._send_all(await self._outgoing.get())
            await stream.end()
        else:
            await stream.send_data(_framed(only), end_stream=True)
        await asyncio.Future()  # Until `end` cancels it.

    def take_end(self) -> None:
        trailers = dict(self._stream.trailers or self._stream.headers or ())
        try:
            status = Status(int(trailers["grpc-status"]))
        except (KeyError, ValueError):
            status = Status.UNKNOWN
        self.end(status, decode_grpc_message(trailers.get("grpc-message", "")))


class _Incoming(_Call):
    """A call that this end answers."""

    metadata: Metadata

    def is_waiting(self) -> bool:
        return not self._is_over

    def answer(self, handler: Handler) -> None:
        """In a worker."""
        status = StatusError(Status.UNKNOWN)
        try:
            if self.is_waiting() or handler.method.streams_requests:  # What crossed of an upload is kept.
                with closing(handler.answer(self.messages(), self)) as responses:
                    if all(map(self.send, responses)):
                        status = StatusError(Status.OK)
        except StatusError as error:
            status = StatusError(error.status, error.text)  # Without the handler's frames.
        finally:
            self.finish(status)

    def _refuse(self, failure: StatusError) -> StatusError:
        self.finish(failure)  # Whatever the handler makes of it.
        return failure

    async def run(self) -> None:
        headers, item = [(":status", "200"), _CONTENT_TYPE], await self._outgoing.get()
        if isinstance(item, bytes):
            await self._stream.send_headers(headers)
            headers = []
        last = await self._send_all(item)
        headers.append(("grpc-status", str(last.status.value)))
        if last.text:
            headers.append(("grpc-message", encode_grpc_message(last.text.encode(errors="replace").decode())))
        await self._stream.send_headers(headers, end_stream=True)
        if self._stream.closable:
            self._stream.reset_nowait(ErrorCodes.NO_ERROR)  # The answer stands, and the rest is not wanted.


class _Wire(asyncio.Transport):
    """grpclib writes each frame by itself. This makes one write of all that a turn of the loop has made."""

    def __init__(self, transport: asyncio.Transport, drop: Callable[[], None]) -> None:
        super().__init__()
        self.written = 0
        self._transport, self._drop = transport, drop
        self._frames: list[bytes] = []
        self._is_closed = False

    def write(self, data: Any) -> None:
        if not self._frames:
            asyncio.get_running_loop().call_soon(self._flush)
        self._frames.append(data)
        self.written += len(data)

    def is_closing(self) -> bool:
        return self._is_closed

    def close(self) -> None:
        """At once: TLS's own goodbye would wait for a peer that may have gone."""
        if not self._is_closed:
            self._is_closed = True
            self._transport.abort()
            self._drop()

    def _flush(self) -> None:
        frames, self._frames = self._frames, []
        if not self._is_closed:
            self._transport.write(b"".join(frames))


class _H2(H2Connection):
    def _receive_frame(self, frame: Any) -> list[events.Event]:
        frame._body_repr = str  # h2 would spell all its data in hex, for a log that is off.
        return super()._receive_frame(frame)

    def _receive_goaway_frame(self, frame: GoAwayFrame) -> tuple[list[Any], list[events.Event]]:
        """h2 would take no frame after this one, though the calls that have begun may go on."""
        return [], [events.ConnectionTerminated()]


class _Events(EventsProcessor):
    """Gives the calls their data and their ends, and leaves the rest to grpclib."""

    def __init__(self, owner: "_Connection") -> None:
        super().__init__(owner, owner.connection)
        self._owner = owner

    def process(self, event: events.Event) -> None:
        stream = self.streams.get(getattr(event, "stream_id", 0))
        call = self._owner.calls.get(stream) if stream else None
        match event:
            case events.DataReceived() if call:
                call.take(event.data)
                if padding := event.flow_controlled_length - len(event.data):
                    call.widen(padding)
            case events.StreamEnded() if call:
                call.take_end()
            case events.ResponseReceived() if call and (code := _http_status(event)) != "200":
                call.end(Status.UNIMPLEMENTED if code == "404" else Status.UNKNOWN)
            case events.ConnectionTerminated():
                self._owner.retire()
            case _ if type(event) in self.processors and not isinstance(event, events.DataReceived):
                super().process(event)


class _Connection(H2Protocol, AbstractHandler):
    """One TLS connection and its calls: to the holder of a certificate, or from anybody to a server."""

    def __init__(self, loop: _Loop, *, certificate: bytes = b"", server: "_Server | None" = None) -> None:
        config = Configuration(
            _keepalive_time=tuning.PING_SECONDS,
            _keepalive_timeout=tuning.PING_ANSWER_SECONDS,
            _http2_max_pings_without_data=0,
            _http2_min_sent_ping_interval_without_data=tuning.PING_SECONDS / 2,
        )
        h2_config = H2Configuration(not server, header_encoding="latin-1", validate_inbound_headers=False)
        super().__init__(self, config, h2_config)
        self.calls: dict[Stream, _Call] = {}
        self.takes_calls = False
        self.dropped = asyncio.Event()
        self._loop, self._certificate, self._server = loop, certificate, server
        self._idle: asyncio.TimerHandle | None = None
        self._unread = 0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._wire = _Wire(cast(asyncio.Transport, transport), self.drop)
        self.h2 = _H2(self.h2_config)
        self.connection = Connection(self.h2, self._wire, config=self.config)
        self.processor = _Events(self)
        shown = transport.get_extra_info("ssl_object").getpeercert(binary_form=True)
        if self._loop.is_closed or not (self._server or shown == self._certificate):
            self.drop()
            return
        with suppress(OSError):
            transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        settings = {
            SettingCodes.ENABLE_PUSH: 0,
            SettingCodes.INITIAL_WINDOW_SIZE: tuning.WINDOW,
            SettingCodes.MAX_FRAME_SIZE: _FRAME,
            SettingCodes.MAX_HEADER_LIST_SIZE: self.h2.DEFAULT_MAX_HEADER_LIST_SIZE,
        }
        self.h2.local_settings = Settings(not self._server, settings)
        self.h2.max_inbound_frame_size = _FRAME
        self.h2.initiate_connection()
        self._keep_open()
        self.connection.initialize()
        self._loop.connections.add(self)
        self.takes_calls = True
        self._rest()

    def data_received(self, data: bytes) -> None:
        if self.dropped.is_set():
            return
        self.connection.ping_ack_process()  # On a slow link, the answer to a ping waits behind the data.
        before = self._wire.written
        super().data_received(data)
        self._keep_open()
        # Pings and the like are answered whatever the window. A peer that never reads could pile those up.
        is_read = self.connection.write_ready.is_set()
        self._unread = 0 if is_read else self._unread + self._wire.written - before
        if self._unread > tuning.WINDOW:
            self.drop()

    def connection_lost(self, exc: BaseException | None) -> None:
        self.drop()

    def accept(self, stream: Stream, headers: _Headers, release_stream: Callable[[], None]) -> None:
        if self._server:
            self._server.accept(self, stream, headers)

    def cancel(self, stream: Stream) -> None:
        if call := self.calls.get(stream):
            call.end(Status.CANCELLED)

    def close(self) -> None:
        self.drop()

    def add(self, stream: Stream, call: _Call) -> None:
        self.calls[stream] = call
        self._rest()

    def remove(self, stream: Stream) -> None:
        del self.calls[stream]
        if stream.id and self.processor.streams.pop(stream.id, None) and stream.closable:
            stream.reset_nowait(ErrorCodes.CANCEL)
        self.connection.stream_close_waiter.set()
        self._rest()

    def retire(self) -> None:
        """Its calls go on. A server asks the caller to make no more, and the caller closes after the last."""
        if self._server and self.takes_calls:
            self._wire.write(GoAwayFrame(last_stream_id=2**31 - 1).serialize())
        self.takes_calls = False
        self._rest()

    def drop(self) -> None:
        if not self.dropped.is_set():
            self.dropped.set()
            self.takes_calls = False
            self._loop.connections.discard(self)
            self._wire.close()
            for call in list(self.calls.values()):
                call.end(Status.UNAVAILABLE)
            self._rest()
            asyncio.get_running_loop().call_soon(self.connection.close)  # It may be amid its events now.

    def _keep_open(self) -> None:
        if self.h2.inbound_flow_control_window < _ENDLESS // 2 and not self.dropped.is_set():
            self.h2.increment_flow_control_window(_ENDLESS - self.h2.inbound_flow_control_window)
            self.connection.flush()

    def _rest(self) -> None:
        """Sets what happens if no call comes."""
        if self._idle:
            self._idle.cancel()
        if self.calls or self.dropped.is_set():
            return
        later = asyncio.get_running_loop().call_later
        if not self.takes_calls:
            self._idle = later(tuning.SILENCE_SECONDS if self._server else 0, self.drop)
        elif self._server:
            self._idle = later(tuning.IDLE_SECONDS, self.retire)


class _Channel:
    def __init__(self, address: Address, certificate: str) -> None:
        self._address, self._certificate = address, ssl.PEM_cert_to_DER_cert(certificate)
        self._connection: _Connection | None = None
        self._connecting = asyncio.Lock()
        self._loop = _Loop()

    def start(
        self, method: Method, requests: Iterable[bytes], metadata: Metadata, seconds: float | None
    ) -> Call:
        headers = [(":method", "POST"), (":scheme", "https"), (":path", method.path)]
        headers += [(":authority", tls.HOST_NAME), ("te", "trailers"), _CONTENT_TYPE]
        headers += [("grpc-timeout", encode_timeout(seconds))] if seconds else []
        headers += encode_metadata(metadata)
        call, only = _Outgoing(self._loop), None if method.streams_requests else next(iter(requests))
        if not self._loop.post(lambda: call.begin(call.run(self, headers, only), seconds)):
            raise StatusError(Status.CANCELLED)
        if method.streams_requests:
            threading.Thread(target=call.send_requests, args=(requests,), name="upload", daemon=True).start()
        return call

    def close(self) -> None:
        self._loop.close()

    async def connected(self) -> _Connection:
        async with self._connecting:
            if not (self._connection and self._connection.takes_calls):
                async with asyncio.timeout(2 * tuning.CONNECT_SECONDS):  # As long as grpcio waits.
                    _, self._connection = await asyncio.get_running_loop().create_connection(
                        lambda: _Connection(self._loop, certificate=self._certificate),
                        self._address.host,
                        self._address.port,
                        ssl=tls.unchecked_context(),  # The connection checks the certificate itself.
                        server_hostname=tls.HOST_NAME,
                    )
            if not self._connection.takes_calls:
                raise ConnectionAbortedError
            return self._connection


class _Server:
    def __init__(self, loop: _Loop, handlers: Iterable[Handler], workers: ThreadPoolExecutor) -> None:
        self.loop, self._workers = loop, workers
        self._handlers = {each.method.path: each for each in handlers}
        self._room = threading.Semaphore(tuning.MOST_CALLS)
        self._listeners: list[asyncio.Server] = []

    async def start(self, sockets: Iterable[socket.socket], context: ssl.SSLContext) -> None:
        for each in sockets:
            listener = await asyncio.get_running_loop().create_server(
                lambda: _Connection(self.loop, server=self),
                sock=each,
                backlog=tuning.MOST_CALLS,
                ssl=context,
                ssl_handshake_timeout=_HANDSHAKE_SECONDS,
            )
            self._listeners.append(listener)

    async def stop(self) -> None:
        for listener in self._listeners:
            asyncio.get_running_loop().remove_reader(listener.sockets[0])
            await asyncio.sleep(0)  # asyncio leaks a socket that it has accepted in the turn before `close`.
            listener.close()
        connections = list(self.loop.connections)
        for connection in connections:
            connection.retire()
        with suppress(TimeoutError):
            async with asyncio.timeout(tuning.GRACE_SECONDS):
                for connection in connections:
                    await connection.dropped.wait()

    def accept(self, connection: _Connection, stream: Stream, headers: _Headers) -> None:
        call, handler = _Incoming(self.loop), self._handlers.get(dict(headers).get(":path", ""))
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


def _framed(message: bytes) -> bytes:
    return _PREFIX.pack(False, len(message)) + message


def _http_status(event: events.ResponseReceived) -> str | None:
    return dict(cast(_Headers, event.headers)).get(":status")
