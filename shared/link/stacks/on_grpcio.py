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
from shared.link.sockets import Counted, Tally, Traffic, bound
from shared.link.stacks import tcp_info
from shared.link.stacks.interface import Call, Channel, Handler, Metadata
from shared.link.stacks.relay import Relay
from shared.link.statuses import Status, StatusError
from shared.text.address import Address

_Counting: TypeAlias = Callable[[str], Callable[[], Traffic]]
"""Given a peer as grpcio spells it, this gives what counts its traffic."""


def connect(dial: Callable[[], Counted], certificate: str) -> Channel:
    options = [
        *_options(),
        ("grpc.ssl_target_name_override", tls.HOST_NAME),
        ("grpc.enable_http_proxy", 0),
        ("grpc.max_reconnect_backoff_ms", 2000),
        ("grpc.min_reconnect_backoff_ms", int(tuning.HANDSHAKE_SECONDS * 1000)),  # In fact, for connecting.
        ("grpc.default_authority", tls.HOST_NAME),
    ]
    credentials = grpc.ssl_channel_credentials(certificate.encode())  # The only root.
    listener, target = _local_listener()
    relay = Relay([listener], lambda _: dial())
    return _Channel(grpc.secure_channel(target, credentials, options), relay)


def _local_listener() -> tuple[socket.socket, str]:
    if sys.platform == "linux":
        name = f"ddd-{os.urandom(16).hex()}"
        return socket.create_server(f"\0{name}", family=socket.AF_UNIX), f"unix-abstract:{name}"
    listener = socket.create_server(("127.0.0.1", 0))
    return listener, f"ipv4:127.0.0.1:{listener.getsockname()[1]}"


@contextmanager
def listen(address: Address, identity: tls.Identity, handlers: Iterable[Handler]) -> Iterator[int]:
    options = [
        *_options(),
        ("grpc.so_reuseport", 0),
        ("grpc.max_connection_idle_ms", int(tuning.IDLE_SECONDS * 1000)),
    ]
    credentials = grpc.ssl_server_credentials([(identity.key.encode(), identity.certificate.encode())])
    with ExitStack() as stack:
        workers = stack.enter_context(ThreadPoolExecutor(tuning.WORKERS, "rpc"))
        server = grpc.server(workers, options=options, maximum_concurrent_rpcs=tuning.MOST_CALLS)

        def add_port(place: Address) -> int:
            try:
                return server.add_secure_port(str(place), credentials)
            except RuntimeError as error:
                raise OSError("the port is not free") from error

        opened = _directly if tcp_info.is_available() else _behind_a_relay
        port, counting = stack.enter_context(opened(address, add_port))
        server.add_generic_rpc_handlers([_Handlers(handlers, counting)])
        server.start()
        try:
            yield port
        finally:
            server.stop(tuning.GRACE_SECONDS).wait()


@contextmanager
def _directly(address: Address, add_port: Callable[[Address], int]) -> Iterator[tuple[int, _Counting]]:
    """We bind first, since grpcio resolves names in its own way, and would not say why it failed."""
    hosts, port = [], address.port
    for listener in bound(address):
        with listener:
            hosts.append(socket.getnameinfo(listener.getsockname(), socket.NI_NUMERICHOST)[0])
    for host in hosts:
        port = add_port(Address(host, port))
    yield port, lambda peer: tcp_info.Arrivals(peer, port).count


@contextmanager
def _behind_a_relay(address: Address, add_port: Callable[[Address], int]) -> Iterator[tuple[int, _Counting]]:
    tallies = WeakValueDictionary[str, Tally]()

    def onward(near: socket.socket) -> socket.socket:
        far = socket.create_connection(("127.0.0.1", inner_port))
        tallies[str(far.getsockname()[1])] = cast(Counted, near).tally
        return far

    def counting(peer: str) -> Callable[[], Traffic]:
        return tallies.get(peer.rpartition(":")[2], Tally()).count

    inner_port, listeners = add_port(Address("127.0.0.1", 0)), bound(address)
    with closing(Relay(listeners, onward)):
        yield listeners[0].getsockname()[1], counting


def _options() -> list[tuple[str, int]]:
    return [
        ("grpc.max_receive_message_length", tuning.LARGEST_MESSAGE),
        ("grpc.http2.bdp_probe", 0),
        ("grpc.http2.lookahead_bytes", tuning.WINDOW),
        ("grpc.keepalive_time_ms", int(tuning.PING_SECONDS * 1000)),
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
    def __init__(self, channel: grpc.Channel, relay: Relay) -> None:
        self._channel, self._relay = channel, relay

    def start(
        self, method: Method, requests: Iterable[bytes], metadata: Metadata, seconds: float | None
    ) -> Call:
        request = iter(requests) if method.streams_requests else next(iter(requests))
        try:
            invoke = getattr(self._channel, _shape(method))(method.path)
            begin = invoke if method.streams_responses else invoke.future
            return _Call(begin(request, timeout=seconds, metadata=tuple(metadata.items())), method)
        except ValueError as error:  # grpcio's word for a channel that has been closed.
            raise StatusError(Status.CANCELLED) from error

    def close(self) -> None:
        self._channel.close()
        self._relay.close()


class _Call:
    def __init__(self, call: Any, method: Method) -> None:
        self._call, self._method = call, method

    def responses(self) -> Iterator[bytes]:
        try:
            yield from self._call if self._method.streams_responses else [self._call.result()]
        except grpc.RpcError as error:
            raise StatusError(Status[error.code().name], error.details() or "") from error
        except (grpc.FutureCancelledError, ValueError) as error:
            raise StatusError(Status.CANCELLED) from error

    def cancel(self) -> None:
        self._call.cancel()


class _Caller:
    def __init__(self, context: grpc.ServicerContext, counting: _Counting) -> None:
        self._context, self._counting, self._peer = context, counting, context.peer()

    @cached_property
    def _count(self) -> Callable[[], Traffic]:
        return self._counting(self._peer)

    def traffic(self) -> Traffic:
        return self._count()

    @cached_property
    def metadata(self) -> Metadata:
        return dict(self._context.invocation_metadata())

    def is_waiting(self) -> bool:
        return self._context.is_active()

    def cancel(self) -> None:
        self._context.cancel()


class _Handlers(grpc.GenericRpcHandler):
    """Every request is taken as a stream. grpcio would else wait for it, unwatched, before the handler."""

    def __init__(self, handlers: Iterable[Handler], counting: _Counting) -> None:
        self._by_path: dict[str, Any] = {
            each.method.path: grpc.stream_stream_rpc_method_handler(partial(_responses, each, counting))
            if each.method.streams_responses
            else grpc.stream_unary_rpc_method_handler(partial(_response, each, counting))
            for each in handlers
        }

    def service(self, handler_call_details: grpc.HandlerCallDetails) -> Any:
        return self._by_path.get(handler_call_details.method)


def _responses(
    handler: Handler, counting: _Counting, requests: Iterator[bytes], context: grpc.ServicerContext
) -> Iterator[bytes]:
    try:
        with closing(handler.answer(_requests(requests), _Caller(context, counting))) as responses:
            yield from responses
    except StatusError as error:
        context.abort(grpc.StatusCode[error.status.name], error.text)


def _response(
    handler: Handler, counting: _Counting, requests: Iterator[bytes], context: grpc.ServicerContext
) -> bytes:
    [response] = _responses(handler, counting, requests, context)
    return response


def _requests(stream: Iterator[bytes]) -> Iterator[bytes]:
    try:
        yield from stream
        # grpcio ends a cut stream as it does a whole one, and hears of the cut just after. So ask again.
        next(stream, None)
    except grpc.RpcError as error:
        raise StatusError(Status.CANCELLED) from error
