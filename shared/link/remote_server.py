"""The server, as a transport or a client that syncs directly reaches it."""

import ssl
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeVar, cast

from google.protobuf.message import Message

from shared.codec.invite import Invite
from shared.crypto import tls
from shared.errors import ContactError, Error, RefusedError
from shared.link.calling import Link
from shared.link.dialling import Known
from shared.link.statuses import Status, UnimplementedError
from shared.storage import disk
from shared.stubs.carrier_pb2 import Lack, Range
from shared.stubs.uplink_pb2 import (
    DESCRIPTOR,
    Bundles,
    ChallengeRequest,
    Credentials,
    Delivery,
    Inventory,
    Lacks,
    Names,
    NewsRequest,
    Orders,
    Verdict,
)
from shared.text.address import Address

T = TypeVar("T")

CREDENTIALS, TICKET, DIRECT = "ddd-credentials-bin", "ddd-ticket-bin", "ddd-direct-bin"

_SERVICE = DESCRIPTOR.services_by_name["Uplink"]
_UNANSWERED = Status.UNAVAILABLE, Status.DEADLINE_EXCEEDED, Status.CANCELLED
_WANTS_TICKET = "the ticket is missing, false or too old"  # In the words of the first release.
_STOCK_SECONDS = 300  # The server checks every bundle in the inventory before it answers.


def sign_in_text(pin: bytes, nonce: bytes) -> bytes:
    return b"ddd/1 sign-in" + pin + nonce


def credentials_text(pin: bytes) -> bytes:
    """It needs no nonce: its signature is never stored, and is shown only to the holder of that pin."""
    return b"ddd/2 credentials" + pin


class NoNewsError(ContactError):
    """The server is of a release that has no `Watch`."""


class RemoteServer:
    """An `Uplink` over gRPC. Thread-safe."""

    def __init__(self, invite: Invite, moved_to: str | None = None, memory: Path | None = None) -> None:
        """`memory` is a file that makes the next connection quicker. Nothing in it is trusted or secret.

        With it, the first call may raise what this would: that another key or a sign-in page answers.
        """
        self.moved_to = moved_to or ""
        self._given, self._memory = invite, memory
        self._identity: tls.Identity | None = None
        self._lock, self._is_closed, self._has_answered = threading.Lock(), False, False
        self._earlier_cost = 0
        self._recalled = _recalled(memory)
        self._link = self._connected()

    @property
    def cost(self) -> int:
        """The bytes so far, both ways, with handshakes, pings and an estimate of TCP/IP's headers."""
        return self._earlier_cost + self._link.cost

    def close(self) -> None:
        """From any thread. Calls that are under way end with a ContactError."""
        self._is_closed = True
        self._link.close()

    def sign_in(self, identity: tls.Identity) -> None:
        """The credentials go with each call, so a refusal comes only then."""
        self._identity, self._has_answered = identity, False
        credentials = self._credentials(identity, credentials_text(self.invite.pin))
        self._link.metadata = {CREDENTIALS: credentials.SerializeToString()}

    def go_direct(self, secret: bytes) -> None:
        self._link.metadata = {DIRECT: secret}

    def deliver(self, head: bytes, start: int, chunks: Iterable[bytes]) -> Verdict:
        def upload(data: Iterable[bytes]) -> Verdict:
            return cast(Verdict, self._link.upload("Deliver", Delivery(head=head, start=start), data))

        rest = iter(chunks)
        if (first := next(rest, None)) is None:
            return self._repeating(lambda: upload([]))
        if not self._has_answered and (self._identity or self._recalled):
            self.deliver_all([])  # Chunks can be read only once, so this finds out what has to be mended.
        return upload(chain([first], rest))

    def deliver_all(self, bundles: Sequence[bytes]) -> Sequence[Verdict]:
        return list(self._call("DeliverAll", Bundles(bundles=bundles)).verdicts)

    def take_stock(self, inventory: Inventory) -> Orders:
        orders = cast(Orders, self._call("TakeStock", inventory))
        self.moved_to = orders.address
        return orders

    def download(self, name: str, start: int, end: int) -> Iterator[bytes]:
        return self._stream(lambda: self._link.download("Download", Range(name=name, start=start, end=end)))

    def download_all(self, names: Sequence[str]) -> Sequence[bytes]:
        return list(self._call("DownloadAll", Names(names=names)).bundles)

    def download_pieces(self, lacks: Sequence[Lack]) -> Iterator[bytes]:
        return self._stream(lambda: self._link.chunks("DownloadPieces", Lacks(lacks=lacks)))

    def watch(self) -> Iterator[list[str]]:
        """The slots of each News. The first comes at once."""
        try:
            for news in self._stream(lambda: self._link.follow("Watch", NewsRequest())):
                yield list(news.slots)
        except UnimplementedError as error:
            raise NoNewsError(f"{self._link.peer} cannot announce news. Upgrade it.") from error

    def _call(self, method: str, request: Message) -> Any:
        return self._repeating(lambda: self._link.call(method, request, _STOCK_SECONDS))

    def _stream(self, begin: Callable[[], Iterator[T]]) -> Iterator[T]:
        def begun() -> tuple[list[T], Iterator[T]]:
            return list(islice(items := begin(), 1)), items

        first, rest = self._repeating(begun)
        yield from first
        yield from rest

    def _repeating(self, call: Callable[[], T]) -> T:
        """Makes the call again if the memory has misled it, and again if the server is the first release."""
        try:
            answer = self._on_a_good_link(call)
        except RefusedError as error:
            if not (self._identity and _WANTS_TICKET in str(error)):
                raise
            nonce = self._link.call("Challenge", ChallengeRequest()).value
            credentials = self._credentials(self._identity, sign_in_text(self.invite.pin, nonce), nonce)
            self._link.metadata = {
                **self._link.metadata,
                TICKET: self._link.call("SignIn", credentials).value,
            }
            answer = call()
        self._has_answered = True
        return answer

    def _on_a_good_link(self, call: Callable[[], T]) -> T:
        link = self._link
        is_guess = link.known is self._recalled
        try:
            return call()
        except ContactError as error:
            is_broken = getattr(error.__cause__, "status", None) in _UNANSWERED
            if not (is_guess and is_broken) or self._has_answered or self._is_closed:
                raise
        with self._lock:
            if self._link is link:
                self._recalled = None
                self._note(b"")
                fresh = self._connected()
                fresh.metadata, self._link = link.metadata, fresh
                self._earlier_cost += link.cost
                link.close()
        if self._is_closed:
            self._link.close()
        return call()

    def _credentials(self, identity: tls.Identity, text: bytes, nonce: bytes = b"") -> Credentials:
        key, token = identity.public_key, self.invite.token
        return Credentials(public_key=key, token=token, nonce=nonce, signature=identity.sign(text))

    def _connected(self) -> Link:
        """Tries where the server has said that it is going first, and then where it was."""
        invite, failure = self._given, None
        if self.moved_to and self.moved_to != str(invite.address):
            try:
                return self._linked(replace(invite, address=Address.parse(self.moved_to)))
            except Error as error:
                failure = error
        try:
            return self._linked(invite)
        except Error as error:
            # Another key at one address proves nothing, while the server may be at the other.
            if failure is None or (isinstance(failure, RefusedError) and isinstance(error, RefusedError)):
                raise
            raise ContactError(f"{failure} At its old address: {error}") from error

    def _linked(self, invite: Invite) -> Link:
        link = Link(
            invite.address,
            "server",
            _SERVICE,
            invite.pin,
            may_use_proxy=True,
            is_far=True,
            known=self._recalled,
        )
        self.invite = invite  # With the address that worked.
        if link.known != self._recalled:
            self._note(f"{link.known.way}\n".encode() + ssl.PEM_cert_to_DER_cert(link.known.certificate))
        return link

    def _note(self, data: bytes) -> None:
        if self._memory:
            with suppress(OSError):
                disk.jot(self._memory, data)


def _recalled(memory: Path | None) -> Known | None:
    """The certificate is kept as DER, so that no second one can ride along and be trusted with it."""
    with suppress(OSError, ValueError):
        if memory:
            way, certificate = disk.read_start(memory, 4096).split(b"\n", 1)
            return Known(way.decode(), ssl.DER_cert_to_PEM_cert(certificate))
    return None
