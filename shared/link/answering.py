"""The end of a link that serves.

A service is an object with methods named as in its descriptor. Each takes the request, or an iterator of
them, and the `Caller`. It returns the response, or yields them. Our errors reach the caller as they are.
"""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import takewhile
from typing import Any, TypeVar

from google.protobuf.descriptor import ServiceDescriptor

from shared.crypto import tls
from shared.errors import ContactError, InputError, RefusedError
from shared.link import pulses, tuning
from shared.link.liveness import Guard, Watch
from shared.link.methods import Method, methods_of, parsed
from shared.link.stacks.choice import stack_for
from shared.link.stacks.interface import Caller, Handler
from shared.link.statuses import Status, StatusError, cause_of, status_of
from shared.link.streaming import chunked, pipelined
from shared.stubs.carrier_pb2 import Chunk
from shared.text.address import Address

T = TypeVar("T")


@contextmanager
def serving(
    address: Address, identity: tls.Identity, services: Mapping[ServiceDescriptor, object]
) -> Iterator[Address]:
    """Serves until the block ends. Gives the address, with the port that the system chose for port 0."""
    watch, pulsing = Watch(), pulses.ServerPulses()
    responders = {pulses.GET: pulsing.answer} | {
        method: getattr(service, name)
        for descriptor, service in services.items()
        for name, method in methods_of(descriptor).items()
        if hasattr(service, name)
    }
    handlers = [Handler(method, partial(_answer, watch, method, each)) for method, each in responders.items()]
    with closing(watch), ExitStack() as stack:
        try:
            port = stack.enter_context(stack_for("answering").listen(address, identity, handlers))
        except OSError as error:
            raise InputError(
                f"cannot listen on {address}: {cause_of(error)}. Choose another address."
            ) from error
        stack.callback(pulsing.close)
        yield Address(address.host, port)


def streamed(blocks: Iterable[bytes], caller: Caller) -> Iterator[Chunk]:
    """The responses for `Link.download`. A caller that stops reading them is dropped."""
    chunks = chunked(blocks, caller.is_far)
    yield from (Chunk(data=chunk) for chunk in takewhile(lambda _: caller.is_waiting(), chunks))


def first_and_data(requests: Iterator[T]) -> tuple[T, Iterator[bytes]]:
    """Takes apart what `Link.upload` sent."""
    stream: Iterator[Any] = requests
    first = next(stream, None)
    if first is None:
        raise RefusedError("the call was empty.")
    return first, pipelined(request.data for request in stream)


def _answer(
    watch: Watch,
    method: Method,
    respond: Callable[[Any, Caller], Any],
    messages: Iterator[bytes],
    caller: Caller,
) -> Generator[bytes, None, None]:
    guard = Guard(caller.traffic, lambda: pulses.PULSING in caller.metadata, caller.is_far)
    requests = (parsed(method.request, data) for data in _awaited(messages, guard))
    # An app may take its time over the responses that it follows. Data has to be read as it comes.
    may_lag = method.streams_responses and method.response is not Chunk
    try:
        with watch.guarding(guard, caller.cancel):
            if method.streams_requests:
                answer = respond(_unbroken(requests), caller)
            elif (request := next(requests, None)) is not None:
                answer = respond(request, caller)
            else:
                raise StatusError(Status.UNIMPLEMENTED, "the call was empty.")
            for response in answer if method.streams_responses else [answer]:
                guard.expect(None if may_lag else tuning.SILENCE_SECONDS)
                yield guard.sending(response.SerializeToString())
                guard.expect(None)
    except Exception as error:
        raise status_of(error) from None


def _awaited(messages: Iterator[bytes], guard: Guard) -> Iterator[bytes]:
    """The time that the handler takes is not held against the caller."""
    guard.expect(tuning.SILENCE_SECONDS)
    for message in guard.received(messages):
        guard.expect(None)
        yield message
        guard.expect(tuning.SILENCE_SECONDS)
    guard.expect(None)


def _unbroken(requests: Iterable[T]) -> Iterator[T]:
    try:
        yield from requests
    except StatusError as error:
        raise ContactError("the contact broke.") from error
