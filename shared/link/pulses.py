"""How each end tells the other that its data is arriving. `liveness.py` says why."""

import threading
import time
from collections.abc import Iterator
from contextlib import suppress

from shared.errors import FullError
from shared.link import tuning
from shared.link.liveness import DATA, PULSE, tick
from shared.link.methods import Method
from shared.link.sockets import Tally
from shared.link.stacks.interface import Call, Caller, Channel
from shared.link.statuses import Status, StatusError
from shared.stubs.carrier_pb2 import Chunk

PULSING = "ddd-pulse"
"""In the metadata of a caller that sends pulses."""

SEND = Method("/ddd.v1.Link/Pulse", Chunk, Chunk, streams_requests=False, streams_responses=False)
"""Nothing answers this. It is enough that its bytes arrive."""
GET = Method("/ddd.v1.Link/Pulses", Chunk, Chunk, streams_requests=False, streams_responses=True)

_PULSE = Chunk(data=bytes(PULSE))
_POLL_SECONDS = 0.1


class CallerPulses:
    def __init__(self, channel: Channel, tally: Tally) -> None:
        self._channel, self._tally, self._count = channel, tally, 0
        self._sent: Call | None = None
        self._listening = threading.Lock()
        self._heard_at = time.monotonic()
        self.are_offered, self.are_coming = True, False
        self._answered = threading.Event()

    def send_if_owed(self, *, must_hear: bool) -> None:
        """With `must_hear`, a silent peer gets an empty one. Its refusal does for the answer to a ping."""
        before, self._count, now = self._count, self._tally.bytes, time.monotonic()
        if self._count > before or not must_hear:
            self._heard_at = now
        if (is_owed := self._count - before >= DATA) or now - self._heard_at >= tuning.PING_SECONDS:
            self._heard_at = now
            with suppress(StatusError):
                self._sent = self._channel.start(
                    SEND, [_PULSE.SerializeToString() if is_owed else b""], {}, None
                )

    def ask(self, *, is_much: bool) -> None:
        """Before the data is sent, since afterwards the request would wait behind it.

        To make sure of that on a new connection takes a round trip, which is spent only if it `is_much`.
        """
        if self.are_offered and self._listening.acquire(blocking=False):
            is_first = not self._tally.bytes
            try:
                call = self._channel.start(GET, [b""], {}, None)
            except StatusError:
                self._listening.release()
            else:
                threading.Thread(target=self._listen, args=(call,), name="pulses", daemon=True).start()
                if is_first and is_much:  # Calls that wait for a connection set off in any order.
                    self._answered.wait(tick())

    def _listen(self, call: Call) -> None:
        try:
            for _ in call.responses():
                self.are_coming = True
                self._answered.set()
        except StatusError as error:
            self.are_offered = error.status != Status.UNIMPLEMENTED
        finally:
            self.are_coming = False
            self._answered.set()
            self._listening.release()


class ServerPulses:
    def __init__(self) -> None:
        self._room = threading.Semaphore(tuning.WORKERS // 4)  # The other workers are for real calls.
        self._stopping = threading.Event()

    def answer(self, request: Chunk, caller: Caller) -> Iterator[Chunk]:
        """Until the caller has sent no data for a while."""
        if not self._room.acquire(blocking=False):
            raise FullError("it sends pulses to too many.")
        try:
            yield _PULSE  # The caller counts on pulses from now on.
            count, data_at = 0, time.monotonic()
            while time.monotonic() - data_at < 2 * tuning.SILENCE_SECONDS and self._waited(caller):
                before, count = count, caller.traffic().bytes
                if count - before >= DATA:
                    data_at = time.monotonic()
                    yield _PULSE
        finally:
            self._room.release()

    def close(self) -> None:
        self._stopping.set()

    def _waited(self, caller: Caller) -> bool:
        """For one tick. False if the call should end."""
        end = time.monotonic() + tick()
        while caller.is_waiting() and not self._stopping.wait(_POLL_SECONDS):
            if time.monotonic() >= end:
                return True
        return False
