"""What a stack does: it carries calls, each a path, some metadata, messages both ways, and a status.

Messages are bytes here, and every failure of a call is a `StatusError`.
"""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from shared.crypto.tls import HOST_NAME, Identity
from shared.link.methods import Method
from shared.link.sockets import Counted, Traffic
from shared.text.address import Address

Metadata: TypeAlias = Mapping[str, bytes | str]
"""Bytes where the key ends in `-bin`."""

FAR_NAME = HOST_NAME.upper()
"""The caller of a far link asks TLS for this name. Every certificate bears it, since case does not count.

grpcio fixes its window and pings before the handshake, and lets a caller vary nothing else in its hello.
"""


class Call(Protocol):
    def responses(self) -> Iterator[bytes]:
        """Ends without an error only if the status was OK."""

    def cancel(self) -> None:
        """From any thread, at any time. It wakes whoever waits for a response."""


class Channel(Protocol):
    """Thread-safe. It connects when a call needs it to, and again after a break."""

    def start(
        self, method: Method, requests: Iterable[bytes], metadata: Metadata, seconds: float | None
    ) -> Call:
        """A stream of requests is read by another thread, and must not raise."""

    def close(self) -> None:
        """Cancels its calls, and any later ones."""


class Caller(Protocol):
    """A call, as its handler sees it."""

    @property
    def metadata(self) -> Metadata: ...

    @property
    def is_far(self) -> bool: ...

    def is_waiting(self) -> bool:
        """False once the call is cancelled, cut or past its deadline."""

    def traffic(self) -> Traffic:
        """On its connection, so far."""

    def cancel(self) -> None:
        """From any thread. It wakes a handler that waits to read or to send."""


@dataclass(frozen=True, slots=True)
class Handler:
    method: Method
    answer: Callable[[Iterator[bytes], Caller], Generator[bytes, None, None]]
    """Runs in a worker. The requests end without an error only if the caller has ended them."""


class Stack(Protocol):
    def connect(self, dial: Callable[[], Counted], certificate: str, is_far: bool) -> Channel:
        """Each connection comes from `dial`, which may block, and must be to the holder of `certificate`."""

    def listen(
        self, address: Address, identity: Identity, handlers: Iterable[Handler]
    ) -> AbstractContextManager[int]:
        """Gives the port, or raises OSError. When the block has ended, so has every handler."""
