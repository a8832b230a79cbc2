"""One call: gRPC's framing of messages, its status, and how threads hand them to the loop."""

import asyncio
import struct
import threading
import time
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Iterator
from contextlib import closing, suppress
from typing import Any, Protocol, TypeAlias

from grpclib.metadata import (
    decode_grpc_message,
    encode_grpc_message,
)
from grpclib.protocol import Connection, EventsProcessor, Stream
from h2.errors import ErrorCodes
from h2.exceptions import ProtocolError

from shared.link import tuning
from shared.link.sockets import Tally, Traffic
from shared.link.stacks.interface import Handler, Metadata
from shared.link.stacks.on_grpclib.loop import Loop
from shared.link.statuses import Status, StatusError

Headers: TypeAlias = list[tuple[str, str]]

_PREFIX = struct.Struct(">?I")  # Of each message: whether it is compressed, and its length.
CONTENT_TYPE = ("content-type", "application/grpc")


class Carrying(Protocol):
    """What a call needs of its connection."""

    connection: Connection
    processor: EventsProcessor

    def add(self, stream: Stream, call: "OpenCall") -> None: ...

    def widen(self, stream: Stream, size: int) -> None: ...

    def remove(self, stream: Stream) -> None: ...


class OpenCall:
    """What a call is at both ends: messages that threads read and send, and one task that sends them."""

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._changed = threading.Condition()  # Guards the five below.
        self._arrived, self._wanted = bytearray(), 0
        self._ending: StatusError | None = None  # What follows `_arrived`. OK if the peer has said all.
        self._is_sending = self._is_over = False
        self._outgoing: asyncio.Queue[bytes | StatusError] = asyncio.Queue()
        self._connection: Carrying | None = None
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

    def attach(self, connection: Carrying, stream: Stream) -> None:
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
            self._connection.widen(self._stream, size)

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


class Outgoing(OpenCall):
    """A call that this end makes."""

    def responses(self) -> Iterator[bytes]:
        return self.messages()

    def send_requests(self, requests: Iterable[bytes]) -> None:
        if all(map(self.send, requests)):
            self.finish(StatusError(Status.OK))

    async def run(
        self, connected: Callable[[], Awaitable[Carrying]], headers: Headers, only: bytes | None
    ) -> None:
        connection = await connected()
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


class Incoming(OpenCall):
    """A call that this end answers."""

    metadata: Metadata
    tally: Tally
    is_far: bool

    def traffic(self) -> Traffic:
        return self.tally.count()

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
        headers, item = [(":status", "200"), CONTENT_TYPE], await self._outgoing.get()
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


def _framed(message: bytes) -> bytes:
    return _PREFIX.pack(False, len(message)) + message
