"""gRPC as all three programs use it: pinned TLS, our errors, and no call that can hang."""

import logging
import os
import socket
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar

# gRPC's core writes to standard error by itself. What matters of that reaches us as errors.
os.environ.setdefault("GRPC_VERBOSITY", "NONE")

import grpc as grpc  # For others to import from here, after that.
from cryptography.exceptions import UnsupportedAlgorithm

from shared import limits, tls
from shared.address import Address
from shared.contact import one_line
from shared.errors import (
    ContactError,
    DiskFullError,
    Error,
    FullError,
    InputError,
    OutdatedError,
    RefusedError,
    StorageError,
    TokenError,
)
from shared.pipeline import ahead
from shared.stubs.carrier_pb2 import Chunk

log = logging.getLogger("ddd")

T = TypeVar("T")
Context: TypeAlias = grpc.ServicerContext
Metadata: TypeAlias = tuple[tuple[str, bytes | str], ...]

CONNECT_SECONDS = 10.0
SILENCE_SECONDS = 30.0

_CHUNK, _LARGEST_CHUNK = 64 * 1024, 1024 * 1024
_STEADY = 3 * 1024 * 1024
_WORKERS = 192
_OPTIONS = [
    ("grpc.max_receive_message_length", 8 * limits.HEAD_SIZE),
    # When a link breaks, gRPC drops what it has read ahead. A small, fixed flow-control window keeps
    # that loss small, and memory with it.
    ("grpc.http2.bdp_probe", 0),
    ("grpc.http2.lookahead_bytes", 256 * 1024),
    # Calls that wait for news have no deadline. Pings notice that the other end has gone.
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.keepalive_timeout_ms", 60_000),
    ("grpc.http2.ping_timeout_ms", 60_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.http2.min_ping_interval_without_data_ms", 5000),
]
_CODES: dict[type[Error], grpc.StatusCode] = {
    FullError: grpc.StatusCode.RESOURCE_EXHAUSTED,
    TokenError: grpc.StatusCode.UNAUTHENTICATED,
    RefusedError: grpc.StatusCode.PERMISSION_DENIED,
    OutdatedError: grpc.StatusCode.NOT_FOUND,
    ContactError: grpc.StatusCode.ABORTED,
    InputError: grpc.StatusCode.INVALID_ARGUMENT,
}


class Watchdog:
    """Cancels a streaming call once it has made no progress for too long."""

    def __init__(self) -> None:
        self.fired = False
        self._last = time.monotonic()

    def watched(self, items: Iterable[T]) -> Iterator[T]:
        for item in items:
            self._last = time.monotonic()
            yield item
            self._last = time.monotonic()

    @contextmanager
    def guarding(self, cancel: Callable[[], object]) -> Iterator[None]:
        done = threading.Event()

        def guard() -> None:
            while not done.wait(self._last + SILENCE_SECONDS - time.monotonic()):
                if time.monotonic() - self._last >= SILENCE_SECONDS:
                    self.fired = True
                    cancel()
                    return

        threading.Thread(target=guard, name="watchdog", daemon=True).start()
        try:
            yield
        finally:
            done.set()


def chunked(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """A broken link loses the chunk that was crossing, and small ones are slow. So they grow as it goes."""

    def grown() -> Iterator[bytes]:
        sent, waiting, size = 0, list[bytes](), 0
        for block in blocks:
            if sent < _STEADY:
                yield from (block[at : at + _CHUNK] for at in range(0, len(block), _CHUNK))
                sent += len(block)
                continue
            waiting.append(block)
            if (size := size + len(block)) >= min(sent // 16, _LARGEST_CHUNK):
                yield b"".join(waiting)
                sent, waiting, size = sent + size, [], 0
        yield from [b"".join(waiting)] if waiting else []

    return ahead(grown(), after=_STEADY // _CHUNK)


class Link:
    """A connection to the holder of one key: that of `pin`, or else whichever `public_key` proves to be."""

    def __init__(self, address: Address, peer: str, pin: bytes | None = None) -> None:
        self.peer = f"the {peer} at {address}"
        self.metadata: Metadata = ()
        try:
            certificate = tls.fetch_certificate(address, CONNECT_SECONDS)
            self.public_key = tls.public_key_of(certificate)
        except (OSError, ValueError, UnsupportedAlgorithm) as error:
            raise ContactError(
                f"cannot reach {self.peer}: {_cause(error)}. Check the address, or try again later."
            ) from error
        if pin not in (None, tls.pin_of(self.public_key)):
            raise RefusedError(
                f"{self.peer} does not have the key in the invite. Either it has lost its keys, and "
                "everybody must join afresh from new invites, or something else answers at its address."
            )
        options = [*_OPTIONS, ("grpc.ssl_target_name_override", tls.HOST_NAME), ("grpc.enable_http_proxy", 0)]
        options += [("grpc.max_reconnect_backoff_ms", 2000)]
        credentials = grpc.ssl_channel_credentials(certificate.encode())
        self.channel = grpc.secure_channel(f"dns:///{address}", credentials, options)

    def close(self) -> None:
        self.channel.close()

    def call(self, method: Any, request: Any, seconds: float | None = None) -> Any:
        with self._explained():
            return method(request, timeout=seconds or SILENCE_SECONDS, metadata=self.metadata)

    def download(self, method: Any, request: Any) -> Iterator[bytes]:
        watchdog, call = Watchdog(), method(request, metadata=self.metadata)
        try:
            with self._explained(watchdog), watchdog.guarding(call.cancel):
                yield from ahead(
                    (chunk.data for chunk in watchdog.watched(call)), after=_STEADY // _CHUNK, depth=6
                )
        finally:
            call.cancel()

    def follow(self, method: Any, request: Any) -> Iterator[Any]:
        """A stream that may rightly be silent for ever."""
        call = method(request, metadata=self.metadata)
        try:
            with self._explained():
                yield from call
        finally:
            call.cancel()

    def upload(self, method: Any, first: Any, blocks: Iterable[bytes], last: Any = None) -> Any:
        """Streams `first`, then the data in messages of the same type, and `last` if all went well."""
        failures: list[Exception] = []

        def requests() -> Iterator[Any]:
            yield first
            try:
                yield from (type(first)(data=chunk) for chunk in chunked(blocks))
                yield from [] if last is None else [last]
            except Exception as error:  # gRPC runs this in a thread of its own, and would swallow it.
                failures.append(error)

        watchdog = Watchdog()
        call = method.future(watchdog.watched(requests()), metadata=self.metadata)
        try:
            with self._explained(watchdog), watchdog.guarding(call.cancel):
                return call.result()
        finally:
            call.cancel()
            if failures:
                raise failures[0]

    @contextmanager
    def _explained(self, watchdog: Watchdog | None = None) -> Iterator[None]:
        try:
            yield
        except (grpc.RpcError, grpc.FutureCancelledError) as error:
            code, details = (error.code(), error.details()) if isinstance(error, grpc.Call) else (None, "")
            for kind, kinds_code in _CODES.items():
                if code == kinds_code:
                    raise kind(f"{self.peer} says: {one_line(details or '')}") from error
            if code == grpc.StatusCode.UNIMPLEMENTED:
                raise ContactError(
                    f"{self.peer} is some other program or role. Check the address."
                ) from error
            silent = code == grpc.StatusCode.DEADLINE_EXCEEDED or (watchdog and watchdog.fired)
            what = f"{self.peer} went silent" if silent else f"the contact with {self.peer} broke"
            raise ContactError(f"{what}. What crossed is kept: try again.") from error


@contextmanager
def explaining(context: Context) -> Iterator[None]:
    """Wraps the body of a handler, so that our errors become statuses."""
    try:
        yield
    except StorageError as error:
        log.error("%s", error)  # Its text has our paths in it, which are not the caller's business.
        cause = "its disk is full" if isinstance(error, DiskFullError) else "its storage has failed"
        context.abort(grpc.StatusCode.ABORTED, f"{cause}. Nothing is lost: try again later.")
    except (RefusedError, ContactError, InputError) as error:
        context.abort(next(code for kind, code in _CODES.items() if isinstance(error, kind)), str(error))


@contextmanager
def answering(context: Context) -> Iterator[Watchdog]:
    """Like `explaining`, for a streaming call: it also drops a caller that goes silent."""
    watchdog = Watchdog()
    with explaining(context), watchdog.guarding(context.cancel):
        yield watchdog


def streamed(context: Context, blocks: Callable[[], Iterable[bytes]]) -> Iterator[Chunk]:
    """The body of a handler for `Link.download`."""
    with answering(context) as watchdog:
        yield from (Chunk(data=chunk) for chunk in watchdog.watched(chunked(blocks())))


def unbroken(requests: Iterable[T], watchdog: Watchdog) -> Iterator[T]:
    try:
        yield from watchdog.watched(requests)
    except grpc.RpcError as error:
        raise ContactError("the contact broke.") from error


def first_and_data(requests: Iterable[T], watchdog: Watchdog) -> tuple[T, Iterator[bytes]]:
    """Takes apart what `Link.upload` sent."""
    stream: Iterator[Any] = unbroken(requests, watchdog)
    first = next(stream, None)
    if first is None:
        raise RefusedError("the call was empty.")
    return first, ahead((request.data for request in stream), after=_STEADY // _CHUNK)


@contextmanager
def serving(
    address: Address, identity: tls.Identity, add: Callable[[grpc.Server], None]
) -> Iterator[Address]:
    """Serves until the block ends. Gives the address, with the port that the system chose for port 0."""
    with ThreadPoolExecutor(_WORKERS, "rpc") as workers:
        options = [*_OPTIONS, ("grpc.so_reuseport", 0), ("grpc.max_connection_idle_ms", 600_000)]
        server = grpc.server(workers, options=options, maximum_concurrent_rpcs=3 * _WORKERS)
        add(server)
        credentials = grpc.ssl_server_credentials([(identity.key.encode(), identity.certificate.encode())])
        try:
            # gRPC would not say why it failed, and counts half of `localhost` a success.
            _try_binding(address)
            port = server.add_secure_port(str(address), credentials)
        except (OSError, RuntimeError) as error:
            raise InputError(
                f"cannot listen on {address}: {_cause(error)}. Choose another address."
            ) from error
        server.start()
        try:
            yield Address(address.host, port)
        finally:
            server.stop(grace=2).wait()


def _try_binding(address: Address) -> None:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    with socket.socket(family) as probe:
        if os.name == "posix":
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        probe.bind((address.host, address.port))


def _cause(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "it does not answer"
    if isinstance(error, OSError) and type(error).__module__ != "ssl":
        return (error.strerror or str(error)).lower()
    return "the port is not free" if isinstance(error, RuntimeError) else "it does not speak DDD's TLS"
