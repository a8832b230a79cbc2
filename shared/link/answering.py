"""The end of a link that serves.

A service is an object with methods named as in its descriptor. Each takes the request, or an iterator of
them, and the `Caller`. It returns the response, or yields them. Our errors reach the caller as they are.
"""

import os
import socket
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, TypeVar

from google.protobuf.descriptor import ServiceDescriptor

from shared.crypto import tls
from shared.errors import ContactError, InputError, RefusedError
from shared.link.methods import Method, methods_of, parsed
from shared.link.stacks.choice import stack_for
from shared.link.stacks.interface import Caller, Handler
from shared.link.statuses import Status, StatusError, cause_of, status_of
from shared.link.streaming import Watchdog, chunked, pipelined
from shared.stubs.carrier_pb2 import Chunk
from shared.text.address import Address

T = TypeVar("T")


@contextmanager
def serving(
    address: Address, identity: tls.Identity, services: Mapping[ServiceDescriptor, object]
) -> Iterator[Address]:
    """Serves until the block ends. Gives the address, with the port that the system chose for port 0."""
    handlers = [
        Handler(method, partial(_answer, method, getattr(service, name)))
        for descriptor, service in services.items()
        for name, method in methods_of(descriptor).items()
        if hasattr(service, name)
    ]
    with ExitStack() as stack:
        try:
            _try_binding(address)
            port = stack.enter_context(stack_for("answering").listen(address, identity, handlers))
        except OSError as error:
            raise InputError(
                f"cannot listen on {address}: {cause_of(error)}. Choose another address."
            ) from error
        yield Address(address.host, port)


def streamed(blocks: Iterable[bytes], caller: Caller) -> Iterator[Chunk]:
    """The responses for `Link.download`. A caller that stops reading them is dropped."""
    watchdog = Watchdog()
    with watchdog.guarding(caller.cancel):
        yield from (Chunk(data=chunk) for chunk in watchdog.watched(chunked(blocks)))


def first_and_data(requests: Iterator[T]) -> tuple[T, Iterator[bytes]]:
    """Takes apart what `Link.upload` sent."""
    stream: Iterator[Any] = requests
    first = next(stream, None)
    if first is None:
        raise RefusedError("the call was empty.")
    return first, pipelined(request.data for request in stream)


def _answer(
    method: Method, respond: Callable[[Any, Caller], Any], messages: Iterator[bytes], caller: Caller
) -> Generator[bytes, None, None]:
    requests = (parsed(method.request, data) for data in messages)
    try:
        with ExitStack() as stack:
            if method.streams_requests:
                watchdog = Watchdog()
                stack.enter_context(watchdog.guarding(caller.cancel))
                answer = respond(_unbroken(watchdog.watched(requests)), caller)
            elif (request := next(requests, None)) is not None:
                answer = respond(request, caller)
            else:
                raise StatusError(Status.UNIMPLEMENTED, "the call was empty.")
            if method.streams_responses:
                yield from (response.SerializeToString() for response in answer)
                return
        yield answer.SerializeToString()
    except Exception as error:
        raise status_of(error) from None


def _unbroken(requests: Iterable[T]) -> Iterator[T]:
    try:
        yield from requests
    except StatusError as error:
        raise ContactError("the contact broke.") from error


def _try_binding(address: Address) -> None:
    """grpcio would not say why it failed, and a stack counts half of `localhost` a success."""
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    with socket.socket(family) as probe:
        if os.name == "posix":
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        probe.bind((address.host, address.port))
