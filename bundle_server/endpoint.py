"""What the server does for one visitor, once it knows who that is."""

import logging
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from contextlib import contextmanager, suppress
from functools import partial
from itertools import accumulate
from typing import TypeAlias

from adm.bundles.party import Party
from adm.bundles.receiver import Intake
from adm.bundles.sender import Sender, Transfer
from adm.rules import conversation as rules
from adm.rules.quota import Quota
from adm.rules.streams import OutOfStepError
from adm.state import inbox, outbox, peers
from adm.state.peers import Peer
from adm.storage import schema
from adm.storage.schema import clients, servers
from adm.storage.transaction import Transaction
from bundle_server.node import Node
from bundle_server.records import apps, listeners, registry, routes
from bundle_server.rules.deletion import deletion_set
from shared.codec.envelope import Bundle, Head
from shared.codec.header import Header, Notice, Reason
from shared.contact import MOST_AT_ONCE, SHORT, WHOLE
from shared.crypto import ids
from shared.errors import BundleError, DamagedError, FullError, OutdatedError, RefusedError
from shared.stubs.carrier_pb2 import Held, Lack
from shared.stubs.uplink_pb2 import Inventory, Orders, Verdict

log = logging.getLogger("ddd")

_NAME = re.compile(r"([0-9]{1,17}) ([a-z2-7]{26} [0-9]{1,20})")

_Stock: TypeAlias = tuple[list[Held], Orders.Offer | None]
"""What a transport should keep of what it holds for one client, and what it should get."""


class _UnwelcomeError(Exception):
    def __init__(self, reason: Reason) -> None:
        self.reason = reason


class Endpoint:
    """An `Uplink`. It keeps nothing between calls, so any server process can take any of them."""

    def __init__(self, node: Node, transport: str, *, direct: bool = False) -> None:
        """`direct`: the visitor is a client, which may carry its own bundles only."""
        self.database, self.keys, self.settings = node.database, node.keys, node.settings
        self.transport, self.direct = transport, direct
        self._app_room: dict[str, int] = {}  # Read once in each call that brings bundles.

    def deliver(self, head: bytes, start: int, chunks: Iterable[bytes]) -> Verdict:
        self._app_room = self.database.read(apps.room_for_unread)
        return self._delivery(head, start, lambda _: chunks)[1]()

    def deliver_all(self, bundles: Sequence[bytes]) -> list[Verdict]:
        _check_count(bundles)
        if any(len(bundle) > SHORT for bundle in bundles):
            raise RefusedError(f"a bundle of over {SHORT} bytes needs a call of its own.")
        self._app_room = self.database.read(apps.room_for_unread)
        jobs = [self._delivery(bundle, None, partial(_rest, bundle)) for bundle in bundles]
        taken = iter(self.database.together([job for job in jobs if job[0]]))
        return [next(taken) if client else refuse() for client, refuse in jobs]

    def take_stock(self, inventory: Inventory) -> Orders:
        listeners.wait_for_answers(self.database, self.transport)
        reached, address = self.database.write(
            lambda tx: (routes.reached_by(tx, self.transport), _address(tx))
        )
        only = set(inventory.only.slots) if inventory.HasField("only") else None
        by_slot: dict[str, list[Held]] = defaultdict(list)
        for held in inventory.held:
            by_slot[held.slot].append(held)
        jobs: list[tuple[str, Callable[[], _Stock | None]]] = []
        for party in (self._party(peer, address) for peer in reached):
            slot = party.names.slot(self.transport)
            if only is not None and slot not in only:
                continue
            jobs.append((party.peer.client, partial(self._stock, party, by_slot[slot], inventory)))
        found = [stock or job() for stock, (_, job) in zip(self.database.together(jobs), jobs, strict=True)]
        stocked = list(filter(None, found))
        offers = sorted((offer for _, offer in stocked if offer), key=lambda offer: offer.slot)
        for offer, total in zip(offers, accumulate(len(offer.head) for offer in offers), strict=True):
            if total > WHOLE:  # Orders that break off are lost whole.
                offer.head = b""
        return Orders(
            offers=offers,
            deletion_set=deletion_set(inventory.held, (held for kept, _ in stocked for held in kept)),
            address=address,
        )

    def download(self, name: str, start: int, end: int) -> Iterator[bytes]:
        [peer] = self._peers_named([name])
        yield from self._read(peer, name, lambda bundle: bundle.read(start, end))

    def download_all(self, names: Sequence[str]) -> list[bytes]:
        def read(peer: Peer | None, name: str) -> bytes:
            with suppress(OutdatedError), self._confined(peer.client if peer else ""):
                if (bundle := self._offered(peer, name)) and bundle.length <= SHORT:
                    return b"".join(bundle.read(0, bundle.length))
            return b""

        _check_count(names)
        named = zip(self._peers_named(names), names, strict=True)
        return self.database.together(
            [(peer.client if peer else "", partial(read, peer, name)) for peer, name in named]
        )

    def download_pieces(self, lacks: Sequence[Lack]) -> Iterator[bytes]:
        _check_count(lacks)
        for peer, lack in zip(self._peers_named([lack.name for lack in lacks]), lacks, strict=True):
            try:
                yield from self._read(peer, lack.name, partial(Bundle.pieces, lack=lack))
            except BundleError as error:
                raise RefusedError(f"a bundle was asked for wrongly: {error}.") from error

    def _read(
        self, peer: Peer | None, name: str, read: Callable[[Bundle], Iterator[bytes]]
    ) -> Iterator[bytes]:
        with self._confined(peer.client if peer else ""):
            if bundle := self._offered(peer, name):
                yield from read(bundle)
                return
        raise OutdatedError

    def _peers_named(self, names: Sequence[str]) -> list[Peer | None]:
        numbers = [
            self._masked(int(parts[1]), parts[2]) if (parts := _NAME.fullmatch(name)) else 0 for name in names
        ]
        found = {
            row.id: Peer.of(row)
            for row in self.database.read(lambda tx: tx.among(schema.peers, "id", numbers))
        }
        return [found.get(number) for number in numbers]

    def _offered(self, peer: Peer | None, name: str) -> Bundle | None:
        """Only a bundle that was made for this very transport can be made again here."""
        bundle = peer and self._sender(self._party(peer)).handed()
        return bundle if peer and bundle and name == self._name(peer, bundle) else None

    def _name(self, peer: Peer, bundle: Bundle) -> str:
        which = f"{bundle.id} {bundle.revision}"
        return f"{self._masked(peer.id, which)} {which}"

    def _masked(self, row: int, bundle: str) -> int:
        """Hides a client's row number, by which carriers could follow it. Done again, it gives that back."""
        mask = ids.keyed_hash(self.keys.secret, "offer", f"{self.transport} {bundle}".encode())
        return row ^ int.from_bytes(mask[:7])

    def _stock(self, party: Party, held: list[Held], inventory: Inventory) -> _Stock | None:
        """None if it is too much work for a transaction that other clients share."""
        if (tx := self.database.joined) and (
            any(each.length > SHORT for each in held)
            or sum(stream.size for stream in outbox.unacknowledged(tx, party.peer)) > SHORT
        ):
            return None
        # If it is outdated, another visitor has just brought news of this client.
        with suppress(OutdatedError), self._confined(party.peer.client):
            sender = self._sender(party)
            transfer = sender.transfer(held, thrifty=inventory.thrifty, takes_pieces=inventory.takes_pieces)
            withheld = self.database.write(partial(self._spare, party.peer, transfer, inventory.small_only))
            kept = [transfer.copy] if transfer and transfer.copy else []
            if transfer and transfer.lacks(withheld):
                return kept, self._offer(party, transfer, withheld)
            return kept, None
        return held, None

    def _spare(self, peer: Peer, transfer: Transfer | None, small_only: bool, tx: Transaction) -> list[int]:
        withheld = routes.withheld(tx, peer, self.transport) if transfer and transfer.in_pieces else []
        is_spared = bool(transfer and transfer.lacks() and (withheld or small_only))
        routes.note_spared(tx, peer, self.transport, is_spared)
        return withheld

    def _offer(self, party: Party, transfer: Transfer, withheld: list[int]) -> Orders.Offer:
        bundle = transfer.bundle
        is_short = transfer.in_pieces and bundle.head_length - transfer.start <= WHOLE
        return Orders.Offer(
            name=self._name(party.peer, bundle),
            id=bundle.id,
            revision=bundle.revision,
            slot=party.names.slot(self.transport),
            length=bundle.length,
            start=transfer.start,
            head_length=bundle.head_length,
            in_pieces=transfer.in_pieces,
            head=b"".join(bundle.read(transfer.start, bundle.head_length)) if is_short else b"",
            withheld=withheld,
        )

    def _delivery(
        self, data: bytes, start: int | None, rest: Callable[[int], Iterable[bytes]]
    ) -> tuple[str, Callable[[], Verdict]]:
        """Opens the header. Gives the client's id, if it has one, and the job of storing its bundle."""

        def take() -> Verdict:
            with self._confined(ids.id_of("client", sender)):
                try:
                    begin = head.length if start is None else start
                    return self._take(head, sender, header, begin, rest(begin))
                except BundleError as error:
                    return self._refusal(error)
            return Verdict(reason="its database is damaged")  # With no outcome, the visitor keeps the bundle.

        try:
            head = Head.parse(data)
            sender, header = head.unseal(self.keys.sealing)
            if self.direct and header.transport != self.transport:
                raise BundleError("it was handed to a transport, which must bring it itself")
        except BundleError as error:
            return "", partial(self._refusal, error)
        return ids.id_of("client", sender), take

    def _refusal(self, error: BundleError) -> Verdict:
        facts = {"event": "bundle_refused", "transport": self.transport}
        log.warning("refused a bundle from transport %s: %s.", self.transport, error, extra=facts)
        return Verdict(outcome=Verdict.REFUSED, reason=str(error))

    def _take(
        self, head: Head, sender: bytes, header: Header, start: int, chunks: Iterable[bytes]
    ) -> Verdict:
        client = ids.id_of("client", sender)

        def begin(tx: Transaction) -> tuple[Peer, Intake | None, Reason | None]:
            peer = self._admit(tx, client, sender, header)
            is_repeat = peers.lock(tx, peer).heard == header.stamp
            intake, reason = self._begin(tx, self._party(peer), head, header)
            is_doubtful = header.transport != self.transport or bool(is_repeat and intake and intake.wanted())
            routes.learn(tx, peer, header.transport, is_doubtful=is_doubtful)
            return peer, intake, reason

        try:
            peer, intake, reason = self.database.write(begin)
        except _UnwelcomeError as unwelcome:
            notice = Notice(unwelcome.reason, header.stamp, header.token)
            return Verdict(outcome=Verdict.ANSWERED, notice=notice.seal(self.keys.sealing, sender))
        verdict = Verdict(outcome=Verdict.STORED, vouched=header.transport == self.transport)
        try:
            if intake and intake.wanted():
                intake.take(start, chunks)
            if intake and (wanted := intake.wanted()):
                verdict.outcome, (verdict.start, verdict.end) = Verdict.WANTED, wanted
                verdict.least_end = intake.end_of_piece(verdict.start)
        except OutOfStepError:
            reason = Reason.OUT_OF_STEP
        except FullError as which:
            text = "client %s or its app is over its quota, at %s. If no unread messages fill it, raise it."
            log.warning(text, client, which, extra={"event": "over_quota", "client": client})
            reason = Reason.OVER_QUOTA
        if reason is not None:
            verdict.notice = self._notice(peer, header, reason)
            if reason is not Reason.LATE:
                verdict.outcome = Verdict.ANSWERED
        return verdict

    def _admit(self, tx: Transaction, client: str, public_key: bytes, header: Header) -> Peer:
        peer = peers.find(tx, client) or registry.enrol_client(
            tx, self.keys.secret, client, public_key, header.token
        )
        if peer is None:
            raise _UnwelcomeError(Reason.INVITE_REFUSED)
        peers.lock(tx, peer)
        if registry.is_revoked(tx, peer):
            raise _UnwelcomeError(Reason.REVOKED)
        return peer

    def _begin(
        self, tx: Transaction, party: Party, head: Head, header: Header
    ) -> tuple[Intake | None, Reason | None]:
        """Also tells whether the client needs a notice: a late bundle may be a restored client's newest."""
        conversation, stamp = peers.lock(tx, party.peer), header.stamp
        new_epoch = None
        if rules.is_answer(conversation, stamp, header.challenge):
            new_epoch = rules.answered(
                conversation, stamp.epoch, registry.new_challenge(), displaces=header.displaces
            )
        elif stamp.epoch != conversation.epoch:
            return None, Reason.OUT_OF_STEP
        quota = Quota(
            tx.lock(clients, peer=party.peer.id).quota or self.settings.client_quota, self._app_room
        )
        try:
            intake = Intake.begin(tx, party, head, header, quota=quota, new_epoch=new_epoch)
        except OutOfStepError:
            return None, Reason.OUT_OF_STEP
        if new_epoch:
            who = "this client" if header.displaces else "this server"
            peers.report(tx, party.peer, f"{who} was restored from a backup. Traffic has resumed.")
            if not header.displaces:
                inbox.mark_repeats(tx, party.peer)
        late = not new_epoch and stamp != conversation.heard and not stamp.is_after(conversation.heard)
        return intake, Reason.LATE if late else None

    def _notice(self, peer: Peer, header: Header, reason: Reason) -> bytes:
        now = self.database.read(lambda tx: peers.lock(tx, peer))
        notice = Notice(
            reason, header.stamp, header.token, now.epoch, now.heard, now.displaced, now.challenge
        )
        return notice.seal(self.keys.sealing, peer.public_key)

    @contextmanager
    def _confined(self, client: str) -> Iterator[None]:
        """A bad sector under one client's messages ends only this block, and shows in the status."""

        def report(text: str, tx: Transaction) -> None:
            if (peer := peers.find(tx, client)) and not tx.one(schema.reports, peer=peer.id, text=text):
                peers.report(tx, peer, text)

        try:
            yield
        except DamagedError as error:
            log.error("client %s cannot be served: %s", client, error)
            with suppress(DamagedError):
                self.database.write(partial(report, f"it cannot be served: {error}"))

    def _party(self, peer: Peer, address: str = "") -> Party:
        return Party(self.database, self.keys.sealing, peer, is_server=True, address=address)

    def _sender(self, party: Party) -> Sender:
        return Sender(party, self.transport, self.settings)


def _check_count(items: Sized) -> None:
    if len(items) > MOST_AT_ONCE:
        raise RefusedError(f"one call takes {MOST_AT_ONCE} bundles at most.")


def _rest(bundle: bytes, start: int) -> list[bytes]:
    return [bundle[start:]]


def _address(tx: Transaction) -> str:
    row = tx.one(servers)
    return row.address or "" if row else ""
