"""One HTTP/2 connection: its windows, its pings, and how it ends."""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias, cast

from grpclib import protocol
from grpclib.config import Configuration
from grpclib.protocol import AbstractHandler, EventsProcessor, H2Protocol, Stream
from h2 import events
from h2.config import H2Configuration
from h2.connection import H2Connection
from h2.errors import ErrorCodes
from h2.settings import SettingCodes, Settings
from hyperframe.frame import GoAwayFrame

from shared.link import tuning
from shared.link.stacks.interface import FAR_NAME
from shared.link.stacks.on_grpclib.calls import Headers, OpenCall
from shared.link.stacks.on_grpclib.loop import Loop
from shared.link.statuses import Status

Accepting: TypeAlias = Callable[["Connection", Stream, Headers], None]

_FRAME = 128 * 1024  # Each frame costs Python's time, and HTTP/2's own are an eighth of this.
_ENDLESS = 2**30  # Only streams are held back, so that one that is not read stalls no other.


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
        # h2 would spell all its data in hex, for a log that is off.
        frame._body_repr = str  # noqa: SLF001
        return super()._receive_frame(frame)

    def _receive_goaway_frame(self, frame: GoAwayFrame) -> tuple[list[Any], list[events.Event]]:
        """h2 would take no frame after this one, though the calls that have begun may go on."""
        return [], [events.ConnectionTerminated()]


class _Events(EventsProcessor):
    """Gives the calls their data and their ends, and leaves the rest to grpclib."""

    def __init__(self, owner: "Connection") -> None:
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
            case events.PingAckReceived():
                self._owner.ping_later()
            case events.ConnectionTerminated():
                self._owner.retire()
            case _ if type(event) in self.processors and not isinstance(event, events.DataReceived):
                super().process(event)


class Connection(H2Protocol, AbstractHandler):
    """One TLS connection and its calls: to the holder of a certificate, or from anybody to a server."""

    def __init__(self, loop: Loop, *, certificate: bytes = b"", server: Accepting | None = None) -> None:
        h2_config = H2Configuration(not server, header_encoding="latin-1", validate_inbound_headers=False)
        super().__init__(self, Configuration(), h2_config)
        self.calls: dict[Stream, OpenCall] = {}
        self.takes_calls = False
        self.dropped = asyncio.Event()
        self._loop, self._certificate, self._server = loop, certificate, server
        self._idle: asyncio.TimerHandle | None = None
        self._unread = 0
        self._next_ping: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._wire = _Wire(cast(asyncio.Transport, transport), self.drop)
        self.peer = transport.get_extra_info("peername")
        self.h2 = _H2(self.h2_config)
        self.connection = protocol.Connection(self.h2, self._wire, config=self.config)
        self.processor = _Events(self)
        session = transport.get_extra_info("ssl_object")
        shown = session.getpeercert(binary_form=True)
        self.is_far = getattr(session, "asked_for", session.server_hostname) == FAR_NAME
        if self._loop.is_closed or not (self._server or shown == self._certificate):
            self.drop()
            return
        with suppress(OSError):
            transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        settings = {
            SettingCodes.ENABLE_PUSH: 0,
            SettingCodes.INITIAL_WINDOW_SIZE: tuning.window(self.is_far),
            SettingCodes.MAX_FRAME_SIZE: _FRAME,
            SettingCodes.MAX_HEADER_LIST_SIZE: self.h2.DEFAULT_MAX_HEADER_LIST_SIZE,
        }
        self.h2.local_settings = Settings(not self._server, settings)
        self.h2.max_inbound_frame_size = _FRAME
        self.h2.initiate_connection()
        self._keep_open()
        self.ping_later()
        self._loop.at_close.add(self.drop)
        self.takes_calls = True
        self._rest()

    def data_received(self, data: bytes) -> None:
        if self.dropped.is_set():
            return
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

    def accept(self, stream: Stream, headers: Headers, release_stream: Callable[[], None]) -> None:
        if self._server:
            self._server(self, stream, headers)

    def cancel(self, stream: Stream) -> None:
        if call := self.calls.get(stream):
            call.end(Status.CANCELLED)

    def close(self) -> None:
        self.drop()

    def add(self, stream: Stream, call: OpenCall) -> None:
        self.calls[stream] = call
        self._rest()

    def widen(self, stream: Stream, size: int) -> None:
        self.h2.increment_flow_control_window(size, stream.id)
        self.connection.flush()

    def remove(self, stream: Stream) -> None:
        del self.calls[stream]
        if stream.id and self.processor.streams.pop(stream.id, None) and stream.closable:
            stream.reset_nowait(ErrorCodes.CANCEL)
        self.connection.stream_close_waiter.set()
        self._rest()

    def ping_later(self) -> None:
        """One at a time. Several would bunch up behind slow data, and grpcio hangs up on that."""
        if self._next_ping:
            self._next_ping.cancel()
        self._next_ping = asyncio.get_running_loop().call_later(tuning.ping_seconds(self.is_far), self._ping)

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
            self._loop.at_close.discard(self.drop)
            self._wire.close()
            if self._next_ping:
                self._next_ping.cancel()
            for call in list(self.calls.values()):
                call.end(Status.UNAVAILABLE)
            self._rest()
            asyncio.get_running_loop().call_soon(self.connection.close)  # It may be amid its events now.

    def _ping(self) -> None:
        if self.calls:
            self.h2.ping(bytes(8))
            self.connection.flush()
        elif not self.dropped.is_set():
            self.ping_later()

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


def _http_status(event: events.ResponseReceived) -> str | None:
    return dict(cast(Headers, event.headers)).get(":status")
