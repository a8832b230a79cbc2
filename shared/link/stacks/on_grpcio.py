"""The stack of servers and desktops. A phone has neither grpcio nor this file."""

import os
import socket
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property, partial
from typing import Any, TypeAlias, cast
from weakref import WeakValueDictionary

# gRPC's core writes to standard error by itself. What matters of that reaches us as errors.
os.environ.setdefault("GRPC_VERBOSITY", "NONE")

import grpc as grpc  # For others to import from here, after that.

from shared.crypto import tls
from shared.link import tuning
from shared.link.methods import Method
from shared.link.sockets import Counted, Tally, bound
from shared.link.stacks.interface import FAR_NAME, Call, Channel, Handler, Metadata
from shared.link.stacks.relay import Readers, Relay
from shared.link.statuses import Status, StatusError
from shared.stubs.carrier_pb2 import Chunk
from shared.text.address import Address

_FAR_IN_A_HELLO = b"\0" + len(FAR_NAME).to_bytes(2) + FAR_NAME.encode()
_TLS_HANDSHAKE = b"\x16"


class _Accepted(Readers):
    def __init__(self, tally: Tally, is_far: bool) -> None:
        super().__init__()
        self.tally, self.is_far = tally, is_far


_Finding: TypeAlias = Callable[[str], _Accepted]
"""Gives the connection of a peer, as grpcio spells that."""


def connect(dial: Callable[[], Counted], certificate: str, is_far: bool) -> Channel:
    options = [
        *_options(is_far),
        ("grpc.ssl_target_name_override", FAR_NAME if is_far else tls.HOST_NAME),
        ("grpc.enable_http_proxy", 0),
        ("grpc.max_reconnect_backoff_ms", 2000),
        ("grpc.min_reconnect_backoff_ms", int(tuning.HANDSHAKE_SECONDS * 1000)),  # In fact, for connecting.
        ("grpc.default_authority", tls.HOST_NAME),
    ]
    credentials = grpc.ssl_channel_credentials(certificate.encode())  # The only root.
    (listener, target), readers = _local_listener(), Readers()
    relay = Relay([listener], lambda _: (dial(), readers))
    return _Channel(grpc.secure_channel(target, credentials, options), relay, readers)


def _local_listener() -> tuple[socket.socket, str]:
    if sys.platform == "linux":
        name = f"ddd-{os.urandom(16).hex()}"
        return socket.create_server(f"\0{name}", family=socket.AF_UNIX), f"unix-abstract:{name}"
    listener = socket.create_server(("127.0.0.1", 0))
    return listener, f"ipv4:127.0.0.1:{listener.getsockname()[1]}"


@contextmanager
def listen(address: Address, identity: tls.Identity, handlers: Iterable[Handler]) -> Iterator[int]:
    """Behind the relay, one grpcio server takes the far links and another the rest."""
    credentials = grpc.ssl_server_credentials([(identity.key.encode(), identity.certificate.encode())])
    accepted = WeakValueDictionary[tuple[bool, int], _Accepted]()  # By the port that grpcio sees.
    handlers, servers, ports = list(handlers), list[grpc.Server](), dict[bool, int]()

    def onward(near: socket.socket) -> tuple[socket.socket, Readers]:
        hello = _hello_on(near)
        connection = _Accepted(cast(Counted, near).tally, _FAR_IN_A_HELLO in hello)
        with ExitStack() as made:
            inner = made.enter_context(socket.socket())
            inner.connect(("127.0.0.1", ports[connection.is_far]))
            accepted[connection.is_far, inner.getsockname()[1]] = connection
            inner.sendall(hello)
            made.pop_all()
        return inner, connection

    def connection_of(is_far: bool, peer: str) -> _Accepted:
        return accepted.get((is_far, int(peer.rpartition(":")[2]))) or _Accepted(Tally(), is_far)

    def stop() -> None:
        for stopped in [each.stop(tuning.GRACE_SECONDS) for each in servers]:
            stopped.wait()

    with ExitStack() as stack:
        listeners = [stack.enter_context(each) for each in bound(address)]
        workers = stack.enter_context(ThreadPoolExecutor(tuning.WORKERS, "rpc"))
        stack.callback(stop)
        for is_far in (False, True):
            options = [
                *_options(is_far),
                ("grpc.so_reuseport", 0),
                ("grpc.max_connection_idle_ms", int(tuning.IDLE_SECONDS * 1000)),
            ]
            served: list[grpc.GenericRpcHandler] = [_Handlers(handlers, partial(connection_of, is_far))]
            server = grpc.server(workers, served, options=options, maximum_concurrent_rpcs=tuning.MOST_CALLS)
            try:
                ports[is_far] = server.add_secure_port("127.0.0.1:0", credentials)
            except RuntimeError as error:
                raise OSError("no port of 127.0.0.1 is free") from error
            server.start()
            servers.append(server)
        with closing(Relay(listeners, onward)) as relay:
            try:
                yield listeners[0].getsockname()[1]
            finally:
                stop()
                relay.flush()


def _hello_on(connection: socket.socket) -> bytes:
    """The first record of TLS, or the first bytes of anything else."""
    hello = b""
    connection.settimeout(tuning.HANDSHAKE_SECONDS)
    while not hello or (hello[:1] == _TLS_HANDSHAKE and len(hello) < 5 + int.from_bytes(hello[3:5])):
        if not (data := connection.recv(4096)):
            raise ConnectionAbortedError
        hello += data
    connection.settimeout(None)
    return hello


def _options(is_far: bool) -> list[tuple[str, int]]:
    return [
        ("grpc.max_receive_message_length", tuning.LARGEST_MESSAGE),
        ("grpc.http2.bdp_probe", 0),
        ("grpc.http2.lookahead_bytes", tuning.window(is_far)),
        ("grpc.keepalive_time_ms", int(tuning.ping_seconds(is_far) * 1000)),
        ("grpc.keepalive_timeout_ms", int(tuning.STACK_PING_SECONDS * 1000)),
        ("grpc.http2.ping_timeout_ms", int(tuning.STACK_PING_SECONDS * 1000)),
        ("grpc.http2.max_pings_without_data", 0),
        ("grpc.http2.min_ping_interval_without_data_ms", int(tuning.PING_SECONDS * 1000 / 6)),
    ]


def _shape(method: Method) -> str:
    """As grpcio spells it in the names of its functions, such as `unary_stream`."""
    return "_".join(
        "stream" if each else "unary" for each in (method.streams_requests, method.streams_responses)
    )


class _Channel:
    def __init__(self, channel: grpc.Channel, relay: Relay, readers: Readers) -> None:
        self._channel, self._relay, self._readers = channel, relay, readers

    def start(
        self, method: Method, requests: Iterable[bytes], metadata: Metadata, seconds: float | None
    ) -> Call:
        request = iter(requests) if method.streams_requests else next(iter(requests))
        try:
            invoke = getattr(self._channel, _shape(method))(method.path)
            begin = invoke if method.streams_responses else invoke.future
            call = begin(request, timeout=seconds, metadata=tuple(metadata.items()))
            return _Call(call, method, self._readers)
        except ValueError as error:  # grpcio's word for a channel that has been closed.
            raise StatusError(Status.CANCELLED) from error

    def close(self) -> None:
        self._channel.close()
        self._relay.close()


class _Call:
    def __init__(self, call: Any, method: Method, readers: Readers) -> None:
        self._call, self._method, self._readers = call, method, readers

    def responses(self) -> Iterator[bytes]:
        try:
            messages = self._call if self._method.streams_responses else [self._call.result()]
            yield from self._readers.read(messages) if self._method.response is Chunk else messages
        except grpc.RpcError as error:
            raise StatusError(Status[error.code().name], error.details() or "") from error
        except (grpc.FutureCancelledError, ValueError) as error:
            raise StatusError(Status.CANCELLED) from error

    def cancel(self) -> None:
        self._call.cancel()


class _Caller:
    def __init__(self, context: grpc.ServicerContext, connection: _Accepted) -> None:
        self._context, self.is_far, self.traffic = context, connection.is_far, connection.tally.count

    @cached_property
    def metadata(self) -> Metadata:
        return dict(self._context.invocation_metadata())

    def is_waiting(self) -> bool:
        return self._context.is_active()

    def cancel(self) -> None:
        self._context.cancel()


class _Handlers(grpc.GenericRpcHandler):
    """Every request is taken as a stream. grpcio would else wait for it, unwatched, before the handler."""

    def __init__(self, handlers: Iterable[Handler], finding: _Finding) -> None:
        self._by_path: dict[str, Any] = {
            each.method.path: grpc.stream_stream_rpc_method_handler(partial(_responses, each, finding))
            if each.method.streams_responses
            else grpc.stream_unary_rpc_method_handler(partial(_response, each, finding))
            for each in handlers
        }

    def service(self, handler_call_details: grpc.HandlerCallDetails) -> Any:
        return self._by_path.get(handler_call_details.method)


def _responses(
    handler: Handler, finding: _Finding, requests: Iterator[bytes], context: grpc.ServicerContext
) -> Iterator[bytes]:
    connection, requests = finding(context.peer()), _requests(requests)
    if handler.method.streams_requests:
        requests = connection.read(requests)
    try:
        with closing(handler.answer(requests, _Caller(context, connection))) as responses:
            yield from responses
    except StatusError as error:
        context.abort(grpc.StatusCode[error.status.name], error.text)


def _response(
    handler: Handler, finding: _Finding, requests: Iterator[bytes], context: grpc.ServicerContext
) -> bytes:
    [response] = _responses(handler, finding, requests, context)
    return response


def _requests(stream: Iterator[bytes]) -> Iterator[bytes]:
    try:
        yield from stream
        # grpcio ends a cut stream as it does a whole one, and hears of the cut just after. So ask again.
        next(stream, None)
    except grpc.RpcError as error:
        raise StatusError(Status.CANCELLED) from error
