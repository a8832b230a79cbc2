"""The stack of servers and desktops. A phone has neither grpcio nor this file."""

import os
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import cached_property, partial
from typing import Any

# gRPC's core writes to standard error by itself. What matters of that reaches us as errors.
os.environ.setdefault("GRPC_VERBOSITY", "NONE")

import grpc as grpc  # For others to import from here, after that.

from shared.crypto import tls
from shared.link import tuning
from shared.link.methods import Method
from shared.link.stacks.interface import Call, Channel, Handler, Metadata
from shared.link.statuses import Status, StatusError
from shared.text.address import Address


def connect(address: Address, certificate: str) -> Channel:
    options = [
        *_options(),
        ("grpc.ssl_target_name_override", tls.HOST_NAME),
        ("grpc.enable_http_proxy", 0),
        ("grpc.max_reconnect_backoff_ms", 2000),
    ]
    credentials = grpc.ssl_channel_credentials(certificate.encode())  # The only root.
    return _Channel(grpc.secure_channel(f"dns:///{address}", credentials, options))


@contextmanager
def listen(address: Address, identity: tls.Identity, handlers: Iterable[Handler]) -> Iterator[int]:
    options = [
        *_options(),
        ("grpc.so_reuseport", 0),
        ("grpc.max_connection_idle_ms", int(tuning.IDLE_SECONDS * 1000)),
    ]
    with ThreadPoolExecutor(tuning.WORKERS, "rpc") as workers:
        server = grpc.server(
            workers, [_Handlers(handlers)], options=options, maximum_concurrent_rpcs=tuning.MOST_CALLS
        )
        credentials = grpc.ssl_server_credentials([(identity.key.encode(), identity.certificate.encode())])
        try:
            port = server.add_secure_port(str(address), credentials)
        except RuntimeError as error:
            raise OSError("the port is not free") from error
        server.start()
        try:
            yield port
        finally:
            server.stop(tuning.GRACE_SECONDS).wait()


def _options() -> list[tuple[str, int]]:
    return [
        ("grpc.max_receive_message_length", tuning.LARGEST_MESSAGE),
        ("grpc.http2.bdp_probe", 0),
        ("grpc.http2.lookahead_bytes", tuning.WINDOW),
        ("grpc.keepalive_time_ms", int(tuning.PING_SECONDS * 1000)),
        ("grpc.keepalive_timeout_ms", int(tuning.PING_ANSWER_SECONDS * 1000)),
        ("grpc.http2.ping_timeout_ms", int(tuning.PING_ANSWER_SECONDS * 1000)),
        ("grpc.http2.max_pings_without_data", 0),
        ("grpc.http2.min_ping_interval_without_data_ms", int(tuning.PING_SECONDS * 1000 / 6)),
    ]


def _shape(method: Method) -> str:
    """As grpcio spells it in the names of its functions, such as `unary_stream`."""
    return "_".join(
        "stream" if each else "unary" for each in (method.streams_requests, method.streams_responses)
    )


class _Channel:
    def __init__(self, channel: grpc.Channel) -> None:
        self._channel = channel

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
    def __init__(self, context: grpc.ServicerContext) -> None:
        self._context = context

    @cached_property
    def metadata(self) -> Metadata:
        return dict(self._context.invocation_metadata())

    def is_waiting(self) -> bool:
        return self._context.is_active()

    def cancel(self) -> None:
        self._context.cancel()


class _Handlers(grpc.GenericRpcHandler):
    def __init__(self, handlers: Iterable[Handler]) -> None:
        self._by_path = {
            each.method.path: getattr(grpc, f"{_shape(each.method)}_rpc_method_handler")(
                partial(_responses if each.method.streams_responses else _response, each)
            )
            for each in handlers
        }

    def service(self, handler_call_details: grpc.HandlerCallDetails) -> Any:
        return self._by_path.get(handler_call_details.method)


def _responses(handler: Handler, request: Any, context: grpc.ServicerContext) -> Iterator[bytes]:
    requests = _requests(request) if handler.method.streams_requests else iter([request])
    try:
        with closing(handler.answer(requests, _Caller(context))) as responses:
            yield from responses
    except StatusError as error:
        context.abort(grpc.StatusCode[error.status.name], error.text)


def _response(handler: Handler, request: Any, context: grpc.ServicerContext) -> bytes:
    [response] = _responses(handler, request, context)
    return response


def _requests(stream: Iterator[bytes]) -> Iterator[bytes]:
    try:
        yield from stream
        # grpcio ends a cut stream as it does a whole one, and hears of the cut just after. So ask again.
        next(stream, None)
    except grpc.RpcError as error:
        raise StatusError(Status.CANCELLED) from error
