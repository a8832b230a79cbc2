"""The end of a link that calls."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from itertools import islice
from typing import Any

from cryptography.exceptions import UnsupportedAlgorithm
from google.protobuf.descriptor import ServiceDescriptor
from google.protobuf.message import Message

from shared.crypto import tls
from shared.errors import ContactError, RefusedError
from shared.link import tuning
from shared.link.dialling import fetch_certificate
from shared.link.methods import methods_of, parsed
from shared.link.stacks.choice import stack_for
from shared.link.stacks.interface import Metadata
from shared.link.statuses import Status, StatusError, cause_of, error_of
from shared.link.streaming import Watchdog, chunked, pipelined
from shared.text.address import Address


class Link:
    """A connection to the holder of one key: that of `pin`, or else whichever `public_key` proves to be.

    Thread-safe. Methods go by their names in `service`.
    """

    def __init__(
        self, address: Address, peer: str, service: ServiceDescriptor, pin: bytes | None = None
    ) -> None:
        self.peer = f"the {peer} at {address}"
        self.metadata: Metadata = {}
        self._methods = methods_of(service)
        try:
            certificate = fetch_certificate(address, tuning.CONNECT_SECONDS)
            self.public_key = tls.public_key_of(certificate)
        except (OSError, ValueError, UnsupportedAlgorithm) as error:
            raise ContactError(
                f"cannot reach {self.peer}: {cause_of(error)}. Check the address, or try again later."
            ) from error
        if pin not in (None, tls.pin_of(self.public_key)):
            raise RefusedError(
                f"{self.peer} does not have the key in the invite. Either it has lost its keys, and "
                "everybody must join afresh from new invites, or something else answers at its address."
            )
        self._channel = stack_for("calling").connect(address, certificate)

    def close(self) -> None:
        self._channel.close()

    def call(self, method: str, request: Message, seconds: float | None = None) -> Any:
        with self._calling(method, [request], seconds=seconds or tuning.SILENCE_SECONDS) as responses:
            return _only(responses)

    def download(self, method: str, request: Message) -> Iterator[bytes]:
        watchdog = Watchdog()
        with self._calling(method, [request], watchdog) as responses:
            yield from pipelined((chunk.data for chunk in watchdog.watched(responses)), depth=6)

    def follow(self, method: str, request: Message) -> Iterator[Any]:
        """A stream that may rightly be silent for ever."""
        with self._calling(method, [request]) as responses:
            yield from responses

    def upload(self, method: str, first: Any, blocks: Iterable[bytes], last: Message | None = None) -> Any:
        """Streams `first`, then the data in messages of the same type, and `last` if all went well."""
        failures: list[Exception] = []

        def requests() -> Iterator[Message]:
            yield first
            try:
                yield from (type(first)(data=chunk) for chunk in chunked(blocks))
                yield from [] if last is None else [last]
            except Exception as error:  # This runs in a thread of the stack's.
                failures.append(error)

        watchdog = Watchdog()
        try:
            with self._calling(method, watchdog.watched(requests()), watchdog) as responses:
                return _only(responses)
        finally:
            if failures:
                raise failures[0]

    @contextmanager
    def _calling(
        self,
        name: str,
        requests: Iterable[Message],
        watchdog: Watchdog | None = None,
        seconds: float | None = None,
    ) -> Iterator[Iterator[Any]]:
        method, messages = self._methods[name], (request.SerializeToString() for request in requests)
        try:
            call = self._channel.start(method, messages, self.metadata, seconds)
            try:
                with watchdog.guarding(call.cancel) if watchdog else nullcontext():
                    yield (parsed(method.response, data) for data in call.responses())
            finally:
                call.cancel()
        except StatusError as error:
            is_silent = watchdog and watchdog.fired and error.status == Status.CANCELLED
            raise error_of(
                StatusError(Status.DEADLINE_EXCEEDED) if is_silent else error, self.peer
            ) from error


def _only(responses: Iterator[Any]) -> Any:
    found = list(islice(responses, 2))
    if len(found) != 1:
        raise StatusError(Status.INTERNAL, "the call did not have one response.")
    return found[0]
