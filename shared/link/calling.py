"""The end of a link that calls."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any

from google.protobuf.descriptor import ServiceDescriptor
from google.protobuf.message import Message

from shared.errors import ContactError
from shared.link import pulses, tuning
from shared.link.dialling import Known, Line
from shared.link.liveness import Guard, Watch
from shared.link.methods import methods_of, parsed
from shared.link.stacks.choice import stack_for
from shared.link.stacks.interface import Metadata
from shared.link.statuses import Status, StatusError, error_of
from shared.link.streaming import SMALLEST_CHUNK, chunked, pipelined
from shared.stubs.carrier_pb2 import Range
from shared.text.address import Address


class Link:
    """A connection to the holder of one key: that of `pin`, or else whichever `public_key` proves to be.

    Thread-safe. Methods go by their names in `service`. `tuning.py` says what a far link is, and
    `dialling.py` what is `known` of a peer.
    """

    def __init__(
        self,
        address: Address,
        peer: str,
        service: ServiceDescriptor,
        pin: bytes | None = None,
        *,
        may_use_proxy: bool = False,
        is_far: bool = False,
        known: Known | None = None,
    ) -> None:
        self.peer = f"the {peer} at {address}"
        self.metadata: Metadata = {}
        self._methods = methods_of(service)
        stack = stack_for("calling")  # Its import is slow, and should not take up a contact's time.
        self._line = Line(address, self.peer, pin, known, may_use_proxy=may_use_proxy, is_far=is_far)
        self.public_key, self.known = self._line.public_key, self._line.known
        self._channel = stack.connect(self._line.connect, self.known.certificate, is_far)
        self._pulses = pulses.CallerPulses(self._channel, self._line.tally)
        self._is_far, self._patient = is_far, set[Guard]()  # Calls that cannot wait for a far link's pings.
        self._watch = Watch(lambda: self._pulses.send_if_owed(must_hear=bool(self._patient)))
        self._is_closed = False

    @property
    def cost(self) -> int:
        return self._line.tally.cost

    def close(self) -> None:
        self._is_closed = True
        self._watch.close()
        self._channel.close()
        self._line.close()

    def call(self, method: str, request: Message, seconds: float | None = None) -> Any:
        """`seconds` is how long the peer may think. The time that the bytes take does not count."""
        with self._calling(method, [request], seconds or tuning.SILENCE_SECONDS) as responses:
            return _only(responses)

    def chunks(self, method: str, request: Message) -> Generator[bytes, None, None]:
        """The data of a stream of `Chunk`s."""
        with self._calling(method, [request], tuning.SILENCE_SECONDS) as responses:
            yield from pipelined((chunk.data for chunk in responses), depth=3 if self._is_far else 6)

    def download(self, method: str, wanted: Range) -> Iterator[bytes]:
        """On a slow link the first release cancels it after each window or so. Then it asks for the rest."""
        start = wanted.start
        while True:
            rest = Range(name=wanted.name, start=start, end=wanted.end)
            try:
                with closing(self.chunks(method, rest)) as chunks:
                    for data in chunks:
                        start += len(data)
                        yield data
                return
            except ContactError as error:
                is_cancelled = getattr(error.__cause__, "status", None) == Status.CANCELLED
                if self._is_closed or not is_cancelled or not rest.start < start <= rest.end:
                    raise
                if start == rest.end:
                    return

    def follow(self, method: str, request: Message) -> Iterator[Any]:
        """A stream that may rightly be silent for ever."""
        with self._calling(method, [request], None) as responses:
            yield from responses

    def upload(self, method: str, first: Any, blocks: Iterable[bytes], last: Message | None = None) -> Any:
        """Streams `first`, then the data in messages of the same type, and `last` if all went well."""
        failures: list[Exception] = []

        def requests() -> Iterator[Message]:
            yield first
            try:
                yield from (type(first)(data=chunk) for chunk in chunked(blocks, self._is_far))
                yield from [] if last is None else [last]
            except Exception as error:  # This runs in a thread of the stack's.
                failures.append(error)

        try:
            with self._calling(method, requests(), tuning.SILENCE_SECONDS) as responses:
                return _only(responses)
        finally:
            if failures:
                raise failures[0]

    @contextmanager
    def _calling(
        self, name: str, requests: Iterable[Message], patience: float | None
    ) -> Iterator[Iterator[Any]]:
        method, sent = self._methods[name], 0
        guard = Guard(
            self._line.tally.count,
            lambda: sent <= SMALLEST_CHUNK or self._pulses.are_coming,
            self._is_far and patience is None,
        )
        guard.expect(patience)
        if self._is_far and patience and patience > tuning.SILENCE_SECONDS:
            self._patient.add(guard)

        def messages() -> Iterator[bytes]:
            nonlocal sent
            for request in requests:
                message = request.SerializeToString()
                if sent <= SMALLEST_CHUNK < sent + len(message):
                    self._pulses.ask(is_much=method.streams_requests or len(message) > 4 * SMALLEST_CHUNK)
                sent += len(message)
                yield guard.sending(message, is_wide=self._is_far and self._pulses.are_offered)

        def give_up() -> None:
            call.cancel()
            if guard.is_dead:
                self._line.cut()  # Or the next call would wait on the same connection.

        try:
            call = self._channel.start(method, messages(), {**self.metadata, pulses.PULSING: "1"}, None)
            try:
                with self._watch.guarding(guard, give_up):
                    yield (parsed(method.response, data) for data in guard.received(call.responses()))
            finally:
                call.cancel()
        except StatusError as error:
            is_silent = guard.is_stalled or guard.is_dead
            failure = StatusError(Status.DEADLINE_EXCEEDED) if is_silent else error
            raise error_of(failure, self.peer) from failure
        finally:
            self._patient.discard(guard)


def _only(responses: Iterator[Any]) -> Any:
    found = list(islice(responses, 2))
    if len(found) != 1:
        raise StatusError(Status.INTERNAL, "the call did not have one response.")
    return found[0]
