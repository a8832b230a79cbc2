"""The server's side of proto/uplink.proto: finds out who is calling, and passes the call to an endpoint."""

import hmac
import logging
import os
import time
from collections.abc import Iterator

from bundle_server.endpoint import Endpoint
from bundle_server.node import Node
from bundle_server.records import registry
from shared.codec import sighting
from shared.crypto import ids, tls
from shared.crypto.ids import keyed_hash
from shared.errors import RefusedError
from shared.link.answering import first_and_data, streamed
from shared.link.methods import parsed
from shared.link.remote_server import CREDENTIALS, DIRECT, TICKET, credentials_text, sign_in_text
from shared.link.stacks.interface import Caller
from shared.stubs.carrier_pb2 import Chunk, Range
from shared.stubs.uplink_pb2 import (
    Bundles,
    ChallengeRequest,
    Credentials,
    Delivery,
    Inventory,
    Lacks,
    Names,
    Nonce,
    Orders,
    Ticket,
    Verdict,
    Verdicts,
)

log = logging.getLogger("ddd")

_NONCE_SECONDS = 600
_TICKET_SECONDS = 24 * 3600


class UplinkService:
    def __init__(self, node: Node) -> None:
        self._node, self._database, self._keys, self._tally = node, node.database, node.keys, node.tally

    def Challenge(self, request: ChallengeRequest, caller: Caller) -> Nonce:
        return Nonce(value=self._vouch("nonce", os.urandom(16)))

    def SignIn(self, request: Credentials, caller: Caller) -> Ticket:
        self._check("nonce", request.nonce, _NONCE_SECONDS)
        transport = self._admitted(request, sign_in_text(self._keys.pin, request.nonce), is_visit=True)
        return Ticket(value=self._vouch("ticket", transport.encode()))

    def Deliver(self, requests: Iterator[Delivery], caller: Caller) -> Verdict:
        endpoint = self._endpoint(caller)
        first, chunks = first_and_data(requests)
        self._tally.add("received", len(first.head))
        verdict = endpoint.deliver(first.head, first.start, self._tally.counted("received", chunks))
        self._tally.add(Verdict.Outcome.Name(verdict.outcome).lower())
        return verdict

    def DeliverAll(self, request: Bundles, caller: Caller) -> Verdicts:
        verdicts = self._endpoint(caller).deliver_all(request.bundles)
        self._tally.add("received", sum(map(len, request.bundles)))
        for verdict in verdicts:
            self._tally.add(Verdict.Outcome.Name(verdict.outcome).lower())
        return Verdicts(verdicts=verdicts)

    def TakeStock(self, request: Inventory, caller: Caller) -> Orders:
        endpoint = self._endpoint(caller, is_visit=True)
        orders = endpoint.take_stock(request)
        self._tally.add("visits")
        self._tally.add("sent", sum(len(offer.head) for offer in orders.offers))
        facts = {
            "transport": endpoint.transport,
            "offers": len(orders.offers),
            "deletions": len(orders.deletion_set),
        }
        if orders.offers or orders.deletion_set:
            log.info(
                "%(transport)s gets %(offers)d and deletes %(deletions)d.",
                facts,
                extra={"event": "visit", **facts},
            )
        if not endpoint.direct:
            orders.sighting = sighting.sign(self._keys.tls, endpoint.transport, time.time())
        return orders

    def Download(self, request: Range, caller: Caller) -> Iterator[Chunk]:
        blocks = self._endpoint(caller).download(request.name, request.start, request.end)
        return streamed(self._tally.counted("sent", blocks), caller)

    def DownloadAll(self, request: Names, caller: Caller) -> Bundles:
        return Bundles(
            bundles=self._tally.counted("sent", self._endpoint(caller).download_all(request.names))
        )

    def DownloadPieces(self, request: Lacks, caller: Caller) -> Iterator[Chunk]:
        blocks = self._endpoint(caller).download_pieces(request.lacks)
        return streamed(self._tally.counted("sent", blocks), caller)

    def _endpoint(self, caller: Caller, *, is_visit: bool = False) -> Endpoint:
        metadata = {key: value for key, value in caller.metadata.items() if isinstance(value, bytes)}
        self._database.read(self._node.check)
        if DIRECT in metadata:
            return Endpoint(self._node, ids.id_of("direct", metadata[DIRECT]), direct=True)
        if CREDENTIALS in metadata:
            credentials, text = parsed(Credentials, metadata[CREDENTIALS]), credentials_text(self._keys.pin)
            return Endpoint(self._node, self._admitted(credentials, text, is_visit=is_visit))
        transport = self._check("ticket", metadata.get(TICKET, b""), _TICKET_SECONDS).decode()
        self._database.read(lambda tx: registry.check_transport(tx, transport))
        return Endpoint(self._node, transport)

    def _admitted(self, credentials: Credentials, text: bytes, *, is_visit: bool) -> str:
        """Gives the transport's id. A visit is noted as the time when it was last seen."""
        if not tls.verify(credentials.public_key, text, credentials.signature):
            raise RefusedError("the signature is not that transport's.")
        transport, secret = ids.id_of("transport", credentials.public_key), self._keys.secret
        if is_visit or not self._database.read(lambda tx: registry.is_admitted(tx, transport)):
            self._database.write(
                lambda tx: registry.admit_transport(tx, secret, transport, credentials.token)
            )
        return transport

    def _vouch(self, purpose: str, value: bytes) -> bytes:
        """Dated by the server's own clock and checked by it alone, so a wrong date does no harm."""
        dated = int(time.time()).to_bytes(8, signed=True) + value
        return keyed_hash(self._keys.secret, purpose, dated) + dated

    def _check(self, purpose: str, vouched: bytes, seconds: int) -> bytes:
        proof, dated = vouched[:32], vouched[32:]
        age = time.time() - int.from_bytes(dated[:8], signed=True)
        if (
            not hmac.compare_digest(proof, keyed_hash(self._keys.secret, purpose, dated))
            or abs(age) > seconds
        ):
            raise RefusedError(f"the {purpose} is missing, false or too old. Sync again.")
        return dated[8:]
