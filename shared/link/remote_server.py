"""The server, as a transport or a client that syncs directly reaches it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

from shared.codec.invite import Invite
from shared.crypto import tls
from shared.errors import ContactError, Error, RefusedError
from shared.link.calling import Link
from shared.link.statuses import UnimplementedError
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

TICKET = "ddd-ticket-bin"
DIRECT = "ddd-direct-bin"

_STOCK_SECONDS = 300  # The server checks every bundle in the inventory before it answers.


def sign_in_text(pin: bytes, nonce: bytes) -> bytes:
    return b"ddd/1 sign-in" + pin + nonce


class NoNewsError(ContactError):
    """The server is of a release that has no `Watch`."""


class RemoteServer:
    """An `Uplink` over gRPC."""

    def __init__(self, invite: Invite, moved_to: str | None = None, memory: Path | None = None) -> None:
        """Tries where the server has said that it is going first, and then where it was."""
        self.moved_to = moved_to or ""
        failure = None
        if moved_to and moved_to != str(invite.address):
            try:
                self._connect(replace(invite, address=Address.parse(moved_to)))
                return
            except Error as error:
                failure = error
        try:
            self._connect(invite)
        except Error as error:
            # Another key at one address proves nothing, while the server may be at the other.
            if failure is None or (isinstance(failure, RefusedError) and isinstance(error, RefusedError)):
                raise
            raise ContactError(f"{failure} At its old address: {error}") from error

    def _connect(self, invite: Invite) -> None:
        self.invite = invite  # With the address that worked.
        service = DESCRIPTOR.services_by_name["Uplink"]
        self._link = Link(invite.address, "server", service, invite.pin, may_use_proxy=True)

    @property
    def cost(self) -> int:
        """The bytes so far, both ways, with handshakes, pings and the headers of TCP/IP."""
        return self._link.cost

    def close(self) -> None:
        """From any thread. Calls that are under way end with a ContactError."""
        self._link.close()

    def sign_in(self, identity: tls.Identity) -> None:
        nonce = self._link.call("Challenge", ChallengeRequest()).value
        credentials = Credentials(
            public_key=identity.public_key,
            token=self.invite.token,
            nonce=nonce,
            signature=identity.sign(sign_in_text(self.invite.pin, nonce)),
        )
        self._link.metadata = {TICKET: self._link.call("SignIn", credentials).value}

    def go_direct(self, secret: bytes) -> None:
        self._link.metadata = {DIRECT: secret}

    def deliver(self, head: bytes, start: int, chunks: Iterable[bytes]) -> Verdict:
        return cast(Verdict, self._link.upload("Deliver", Delivery(head=head, start=start), chunks))

    def deliver_all(self, bundles: Sequence[bytes]) -> Sequence[Verdict]:
        return list(self._link.call("DeliverAll", Bundles(bundles=bundles), _STOCK_SECONDS).verdicts)

    def take_stock(self, inventory: Inventory) -> Orders:
        orders = cast(Orders, self._link.call("TakeStock", inventory, _STOCK_SECONDS))
        self.moved_to = orders.address
        return orders

    def download(self, name: str, start: int, end: int) -> Iterator[bytes]:
        return self._link.download("Download", Range(name=name, start=start, end=end))

    def download_all(self, names: Sequence[str]) -> Sequence[bytes]:
        return list(self._link.call("DownloadAll", Names(names=names), _STOCK_SECONDS).bundles)

    def download_pieces(self, lacks: Sequence[Lack]) -> Iterator[bytes]:
        return self._link.chunks("DownloadPieces", Lacks(lacks=lacks))

    def watch(self) -> Iterator[list[str]]:
        """The slots of each News. The first comes at once, and has none."""
        try:
            yield from (list(news.slots) for news in self._link.follow("Watch", NewsRequest()))
        except UnimplementedError as error:
            raise NoNewsError(f"{self._link.peer} cannot announce news. Upgrade it.") from error
