"""One connection to an adapter, for one gRPC call at a time.

It is made of `ssl` and h2, since grpcio cannot do it: an adapter's certificate names no host, and Java
refuses its common name as SNI. A call has no deadline, and fails only once nothing has moved for a while.
"""

import io
import os
import re
import selectors
import socket
import ssl
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from h2 import events
from h2.config import H2Configuration
from h2.connection import H2Connection
from h2.errors import ErrorCodes
from h2.exceptions import H2Error
from h2.settings import SettingCodes

from bundle_server.records.adapters import Place
from bundle_server.services.adapters.certificate import name_of
from shared.crypto import tls
from shared.errors import ContactError
from shared.link.statuses import Status
from shared.storage import disk

SILENCE_SECONDS = 30.0

_FRAME = 8192  # Crosses well within that time at 16 kbit/s.
_WINDOW = 16 * 1024 * 1024  # The system's buffers are all that hold it.
_STATUSES = {str(each.value): each for each in Status}
_TOO_LARGE = re.compile("exceeds maximum size|larger than max|too large")  # In Java's, C's and Go's words.


class DownError(ContactError):
    """It may be so for every client."""


class TooLargeError(ContactError):
    """The call, or its answer, is past a limit of the adapter's."""


class CancelledError(ContactError):
    """The adapter ended the call, and gave no status."""


class _Http2(H2Connection):
    is_retired = False

    def _receive_goaway_frame(self, frame: Any) -> tuple[list[Any], list[events.Event]]:
        """h2 would take no frame after this one, though the call that has begun may go on."""
        self.is_retired = True
        return [], []


class Link:
    """It connects when a call needs it to, and again after a break."""

    def __init__(
        self,
        place: Place,
        identity: tls.Identity,
        check: Callable[[str], None],
        stop: threading.Event,
        patience: float | None = None,
    ) -> None:
        """`check` is given the adapter's key before any call is made, and raises if that is the wrong one."""
        self._place, self._identity, self._check, self._stop = place, identity, check, stop
        self._patience = patience or SILENCE_SECONDS
        self._connection: _Connection | None = None

    def open(self) -> "_Connection":
        if self._connection and self._connection.http2.is_retired:
            self.close()
        if self._connection is None:
            with self._closed_by_failure():
                self._connection = self._connect()
                if self._place.is_tls:
                    self._check(self._connection.key())
        return self._connection

    def call(self, path: str, body: Iterable[bytes], take: Callable[[bytes], object]) -> None:
        """Hands the answer's body to `take`, a part at a time."""
        connection = self.open()
        headers = [(":method", "POST"), (":scheme", "https" if self._place.is_tls else "http")]
        headers += [(":path", path), (":authority", re.sub(r"%.*\]", "]", str(self._place.address)))]
        headers += [("te", "trailers"), ("content-type", "application/grpc")]
        with self._closed_by_failure():
            answer = connection.call(headers, body, take)
        status = _STATUSES.get(answer.get("grpc-status", ""), Status.UNKNOWN)
        # Its text is left out of our errors: it may quote a message.
        said = unquote(answer.get("grpc-message", ""))
        if answer.get(":status") == "413" or (
            status is Status.RESOURCE_EXHAUSTED and _TOO_LARGE.search(said)
        ):
            raise TooLargeError("its answer is past its own limit on a call. Raise that limit.")
        if status is not Status.OK:
            kind = DownError if status in (Status.UNAVAILABLE, Status.DEADLINE_EXCEEDED) else ContactError
            raise kind(f"the call ended with {status.name}. Its own log may say why.")

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    @contextmanager
    def _closed_by_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self.close()
            if isinstance(error, OSError | H2Error):
                raise DownError(f"it is UNAVAILABLE ({_cause_of(error)}).") from error
            raise

    def _connect(self) -> "_Connection":
        plain = self._dial()
        try:
            return self._greet(plain, self._place.is_tls)
        except (OSError, H2Error) as error:
            other = Place(self._place.address, not self._place.is_tls)
            # Only to name the mistake. No call is ever made the other way.
            with suppress(OSError, H2Error), closing(self._greet(self._dial(), other.is_tls)):
                what = "speaks TLS" if other.is_tls else "does not speak TLS"
                raise DownError(f"it {what}. Add the app again, with `--adapter {other}`.") from error
            raise

    def _dial(self) -> socket.socket:
        plain = socket.create_connection((self._place.address.host, self._place.address.port), self._patience)
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return plain

    def _greet(self, plain: socket.socket, is_tls: bool) -> "_Connection":
        try:
            own = _context_of(self._identity).wrap_socket(plain) if is_tls else plain
        except BaseException:
            plain.close()
            raise
        connection = _Connection(own, self._stop, self._patience)
        try:
            connection.greet()
        except BaseException:
            connection.close()
            raise
        return connection


class _Connection:
    def __init__(self, own: socket.socket, stop: threading.Event, patience: float) -> None:
        self._socket, self._stop, self._patience = own, stop, patience
        self.http2 = _Http2(H2Configuration(header_encoding="latin-1"))
        self._unsent, self._moved_at = b"", time.monotonic()
        self._selector = selectors.DefaultSelector()
        self._selector.register(own, selectors.EVENT_READ)
        own.setblocking(False)

    def close(self) -> None:
        self._selector.close()
        self._socket.close()

    def greet(self) -> None:
        self.http2.initiate_connection()
        self.http2.update_settings({SettingCodes.INITIAL_WINDOW_SIZE: _WINDOW, SettingCodes.ENABLE_PUSH: 0})
        self.http2.increment_flow_control_window(_WINDOW)
        while not any(isinstance(each, events.RemoteSettingsChanged) for each in self._move()):
            pass

    def key(self) -> str:
        """The handshake has shown that the adapter has this key."""
        assert isinstance(self._socket, ssl.SSLSocket)
        certificate = ssl.DER_cert_to_PEM_cert(self._socket.getpeercert(binary_form=True) or b"")
        try:
            return name_of(tls.public_key_of(certificate))
        except Exception as error:  # The parser has several kinds.
            raise DownError("its certificate cannot be read. Check the address.") from error

    def call(
        self, headers: list[tuple[str, str]], body: Iterable[bytes], take: Callable[[bytes], object]
    ) -> dict[str, str]:
        """Returns the answer's headers and trailers. It may come before all of the body has gone."""
        stream, self._moved_at = self.http2.get_next_available_stream_id(), time.monotonic()
        self.http2.send_headers(stream, headers)
        sending, answer = self._send(stream, body), dict[str, str]()
        while True:
            while len(self._unsent) < 8 * _FRAME and next(sending, False):
                self._unsent += self.http2.data_to_send()
            for event in self._move():
                if getattr(event, "stream_id", None) != stream:
                    continue
                if isinstance(event, events.ResponseReceived | events.TrailersReceived):
                    answer |= {str(name): str(value) for name, value in event.headers}
                elif isinstance(event, events.DataReceived):
                    take(event.data)
                    self.http2.acknowledge_received_data(event.flow_controlled_length, stream)
                elif isinstance(event, events.StreamEnded):
                    with suppress(H2Error):  # Unless all has gone, the rest is not wanted.
                        self.http2.reset_stream(stream, ErrorCodes.CANCEL)
                    return answer
                elif isinstance(event, events.StreamReset):
                    kind = CancelledError if event.error_code == ErrorCodes.CANCEL else DownError
                    raise kind("it broke the call off. Its own log may say why.")

    def _send(self, stream: int, body: Iterable[bytes]) -> Iterator[bool]:
        """Gives True for each frame, and False while the adapter has no room."""
        unasked = 0
        for part in map(io.BytesIO, body):
            while part.tell() < len(part.getvalue()):
                if (room := min(_FRAME, self.http2.local_flow_control_window(stream))) > 0:
                    self.http2.send_data(stream, data := part.read(room))
                    unasked += len(data)
                if unasked >= _FRAME:
                    # Buffers on the way can hide minutes of a slow link's progress. The answer to empty
                    # settings shows it. Pings would too, but gRPC servers hang up on those who send many.
                    self.http2.update_settings({})
                    unasked = 0
                yield room > 0
        self.http2.end_stream(stream)
        yield True

    def _move(self) -> list[events.Event]:
        """Sends what it can, waits a little, and returns what has come."""
        self._unsent += self.http2.data_to_send()
        wanted = selectors.EVENT_READ | (selectors.EVENT_WRITE if self._unsent else 0)
        self._selector.modify(self._socket, wanted)
        ready = sum(mask for _, mask in self._selector.select(0.5))
        found: list[events.Event] = []
        if ready & selectors.EVENT_READ:  # First, since a refusal may stand just before the connection's end.
            with suppress(BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
                if not (data := self._socket.recv(65536)):  # Past TLS's largest record, so none stays behind.
                    raise ConnectionResetError("it hung up")
                found = self.http2.receive_data(data)
        elif ready:
            with suppress(BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
                self._unsent = self._unsent[self._socket.send(self._unsent) :]
        # An adapter that hangs may still send pings.
        is_idle = found and all(isinstance(each, events.PingReceived) for each in found)
        if ready & selectors.EVENT_READ and not is_idle:
            self._moved_at = time.monotonic()
        if self._stop.is_set() or time.monotonic() - self._moved_at > self._patience:
            raise TimeoutError
        return found


def _context_of(identity: tls.Identity) -> ssl.SSLContext:
    """`ssl` reads a key only from a file. That one is sealed with a password that is never stored."""
    context, password = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), os.urandom(32).hex().encode()
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    context.set_alpn_protocols(["h2"])
    with disk.explained("write a temporary file"), tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "identity.pem")
        file.write_bytes(identity.sealed_key(password) + identity.certificate.encode())
        context.load_cert_chain(file, password=password)
    return context


def _cause_of(error: OSError | H2Error) -> str:
    if isinstance(error, TimeoutError):
        return "it does not answer"
    if isinstance(error, H2Error):
        return "it does not speak gRPC"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed: {(error.reason or 'it hung up').replace('_', ' ').lower()}"
    return (error.strerror or str(error)).lower()
