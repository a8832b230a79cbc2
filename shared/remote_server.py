"""The server, as a transport or a client that syncs directly reaches it."""

from collections.abc import Iterable, Iterator
from typing import cast

from shared import tls
from shared.errors import RefusedError
from shared.invite import Invite
from shared.rpc import Link
from shared.stubs.carrier_pb2 import Range
from shared.stubs.uplink_pb2 import ChallengeRequest, Credentials, Delivery, Inventory, Orders, Verdict
from shared.stubs.uplink_pb2_grpc import UplinkStub

TICKET = "ddd-ticket-bin"
DIRECT = "ddd-direct-bin"

_STOCK_SECONDS = 300  # The server checks every bundle in the inventory before it answers.


def sign_in_text(pin: bytes, nonce: bytes) -> bytes:
    return b"ddd/1 sign-in" + pin + nonce


class RemoteServer:
    """An `Uplink` over gRPC."""

    def __init__(self, invite: Invite) -> None:
        self._invite = invite
        self._link = Link(invite.address, "server")
        if tls.pin_of(self._link.public_key) != invite.pin:
            self.close()
            raise RefusedError(
                f"{self._link.peer} does not have the key in the invite. Either it has lost its keys, and "
                "everybody must join afresh from new invites, or something else answers at its address."
            )
        self._stub = UplinkStub(self._link.channel)

    def close(self) -> None:
        self._link.close()

    def sign_in(self, identity: tls.Identity) -> None:
        nonce = self._link.call(self._stub.Challenge, ChallengeRequest()).value
        credentials = Credentials(
            public_key=identity.public_key,
            token=self._invite.token,
            nonce=nonce,
            signature=identity.sign(sign_in_text(self._invite.pin, nonce)),
        )
        self._link.metadata = ((TICKET, self._link.call(self._stub.SignIn, credentials).value),)

    def go_direct(self, secret: bytes) -> None:
        self._link.metadata = ((DIRECT, secret),)

    def deliver(self, head: bytes, start: int, chunks: Iterable[bytes]) -> Verdict:
        return cast(Verdict, self._link.upload(self._stub.Deliver, Delivery(head=head, start=start), chunks))

    def take_stock(self, inventory: Inventory) -> Orders:
        return cast(Orders, self._link.call(self._stub.TakeStock, inventory, _STOCK_SECONDS))

    def download(self, name: str, start: int, end: int) -> Iterator[bytes]:
        return self._link.download(self._stub.Download, Range(name=name, start=start, end=end))
