"""What a client asks of a transport, and a transport of the server.

A shelf on a stick and the server's endpoint implement these themselves; gRPC only carries the calls.
The .proto files explain the values.
"""

import hashlib
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from shared.crypto import ids
from shared.errors import ContactError
from shared.progress import Progress, reported
from shared.rules import limits
from shared.stubs.carrier_pb2 import Greeting, Holdings, Lack, Upload
from shared.stubs.uplink_pb2 import Inventory, Orders, Verdict

SHORT = 64 * 1024
"""A transfer this small goes first, whole, in any contact."""

WHOLE = limits.RUN_SIZE
"""A bundle this small has no piece worth keeping apart, and always moves whole."""

MOST_AT_ONCE, BYTES_AT_ONCE = 500, 512 * 1024
"""How many such bundles go in one call."""

Reader: TypeAlias = Callable[[int, int], Iterator[bytes]]
"""Gives the bytes of one bundle from a start to an end."""

Reach: TypeAlias = Callable[[int, int], int]
"""Given where a piece of a bundle starts and ends, this tells how far the data may go from there."""


class Carrier(Protocol):
    @property
    def id(self) -> str: ...

    def greet(self, greeting: Greeting) -> Holdings: ...

    def fetch(self, name: str, start: int, end: int) -> Iterator[bytes]: ...

    def hand(self, upload: Upload, chunks: Iterable[bytes]) -> None: ...


class Uplink(Protocol):
    def deliver(self, head: bytes, start: int, chunks: Iterable[bytes]) -> Verdict: ...

    def deliver_all(self, bundles: Sequence[bytes]) -> Sequence[Verdict]: ...

    def take_stock(self, inventory: Inventory) -> Orders: ...

    def download(self, name: str, start: int, end: int) -> Iterator[bytes]: ...

    def download_all(self, names: Sequence[str]) -> Sequence[bytes]: ...

    def download_pieces(self, lacks: Sequence[Lack]) -> Iterator[bytes]: ...


@dataclass(frozen=True, slots=True)
class Contact:
    """What crossed in one sync."""

    peer: str
    """The id of the transport, or of the server."""
    sent: int
    received: int
    """Bytes of bundles."""


class Meter:
    """Counts the bytes that pass through it."""

    def __init__(self) -> None:
        self.bytes = 0

    def __call__(self, chunks: Iterable[bytes]) -> Generator[bytes, None, None]:
        for chunk in chunks:
            self.bytes += len(chunk)
            yield chunk


def one_line(said: str) -> str:
    """A peer's words, made safe for a terminal."""
    return "".join(character if character.isprintable() else " " for character in said[:300])


def not_stored(verdict: Verdict) -> ContactError:
    """For a verdict with no outcome that this version knows."""
    cause = one_line(verdict.reason) or "it gives no cause"
    return ContactError(f"the server could not store a bundle: {cause}. Nothing is lost: tell its operator.")


def slot_of(secret: bytes) -> str:
    return ids.base32(hashlib.sha256(b"ddd/1 slot" + secret).digest()[:10])


def digest_of(chunks: Iterable[bytes]) -> bytes:
    digest = hashlib.sha256()
    for chunk in chunks:
        digest.update(chunk)
    return digest.digest()


def deliver(
    uplink: Uplink,
    read: Reader,
    head_length: int,
    length: int,
    reach: Reach,
    progress: Progress | None = None,
) -> Verdict:
    """Gives the server the parts of a bundle that it lacks.

    Returns its last verdict. WANTED then means that this copy, or its reach, ends too soon.
    """
    head = b"".join(read(0, head_length))
    start, end = head_length, length if length <= SHORT else head_length
    while True:
        verdict = uplink.deliver(
            head, start, reported(read(start, end), progress, "uploading", start, length)
        )
        has_moved = verdict.start > start or verdict.start == end
        if verdict.outcome != Verdict.WANTED or not (
            has_moved and verdict.start < verdict.least_end <= length
        ):
            return verdict
        start, end = verdict.start, min(verdict.end, reach(verdict.start, verdict.least_end))
        if end < verdict.least_end:
            return verdict
