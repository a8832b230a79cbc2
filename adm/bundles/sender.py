"""Builds the bundle that one end hands to one transport."""

import hashlib
import os
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from adm.bundles.party import Party
from adm.codec.adu import Adu
from adm.codec.payload import Layout, Plan, Record, lay_out
from adm.rules import conversation as rules
from adm.rules import packing
from adm.rules.conversation import Conversation
from adm.rules.packing import Backlog, Run
from adm.rules.streams import Kind
from adm.state import inbox, outbox, peers
from adm.storage.schema import HandoverRow, OutgoingRow, handovers, outgoing, sent
from adm.storage.transaction import Transaction
from shared.codec import envelope
from shared.codec.envelope import Bundle
from shared.codec.header import Header
from shared.contact import SHORT, digest_of
from shared.crypto import sealing
from shared.crypto.keys import KeyPair
from shared.crypto.sealing import Offer, PieceCipher
from shared.errors import OutdatedError
from shared.rules.windows import Stamp
from shared.storage.settings import Settings
from shared.stubs.carrier_pb2 import Held

_FIXED_COST = 4096  # An upper bound on a bundle with no ADUs and an empty record.


@dataclass(frozen=True, slots=True)
class Transfer:
    bundle: Bundle
    copy: Held | None = None  # What the transport has of it, checked byte for byte.

    @property
    def start(self) -> int:
        return self.copy.length if self.copy else 0

    @property
    def is_needed(self) -> bool:
        return not (self.copy and self.copy.whole)


class Sender:
    def __init__(self, party: Party, transport: str, settings: Settings) -> None:
        self._party, self._transport, self._settings = party, transport, settings
        self._key = {"peer": party.peer.id, "transport": transport}

    def transfer(self, held: Sequence[Held], *, thrifty: bool = False) -> Transfer | None:
        """What to send to a transport that holds `held` from this end. None if there is nothing to say.

        A large bundle that was cut short is finished first, even if a newer one could be made: starting
        again at each contact, none would ever be whole. `thrifty` spares a whole one in the same way. Only
        an app that has no share in it is worth giving up the first half of a bundle for.
        """
        large = [each for each in held if each.length > SHORT and (thrifty or not each.whole)]
        earlier = self.handed() if large else None
        copy = self._copy_of(earlier, large) if earlier else None
        if (
            earlier
            and copy
            and (2 * copy.length > earlier.length or not self._party.database.write(self._leaves_an_app_out))
        ):
            return Transfer(earlier, copy)
        bundle = self.current()
        return Transfer(bundle, self._copy_of(bundle, held)) if bundle else None

    def current(self) -> Bundle | None:
        """The bundle for this end's state now. It is on record before anybody sees a byte of it."""
        return self._party.database.write(self._current)

    def handed(self) -> Bundle | None:
        """The last bundle made for this transport, unless some of it has been freed or withdrawn since."""
        return self._party.database.write(self._handed)

    def _current(self, tx: Transaction) -> Bundle | None:
        party = self._party
        before = peers.lock(tx, party.peer)
        streams = outbox.unacknowledged(tx, party.peer)
        if party.is_server and not rules.server_speaks(before, unacknowledged=bool(streams)):
            tx.delete(handovers, peer=party.peer.id)
            return None
        if not party.is_server and before.challenge:
            streams = []  # Their numbers are in doubt until the server's marks come.
        layout = _lay_out(tx, self._plan(tx, before, streams), streams)
        fingerprint, window = layout.fingerprint, 0 if party.is_server else before.window
        in_header = before.heard, before.challenge, party.token, window, party.address
        content = hashlib.sha256(fingerprint + repr(in_header).encode()).digest()
        conversation = rules.sending(before, content, windowed=party.is_server)
        if conversation is not before:
            self._record(tx, conversation, layout.plan, streams)
        handover = tx.one(handovers, **self._key)
        if handover is None or handover.stamp != conversation.last:
            handover = self._hand_over(tx, conversation, layout, fingerprint)
        return self._bundle(handover, layout, streams)

    def _handed(self, tx: Transaction) -> Bundle | None:
        peers.lock(tx, self._party.peer)
        streams = outbox.unacknowledged(tx, self._party.peer)
        for stream in streams:
            outbox.expire(tx, self._party.peer, stream, time.time())
        handover = tx.one(handovers, **self._key)
        if handover is None:
            return None
        layout = _lay_out(tx, Plan.decode(handover.plan), streams)
        return self._bundle(handover, layout, streams) if layout.fingerprint == handover.fingerprint else None

    def _leaves_an_app_out(self, tx: Transaction) -> bool:
        """Whether a new plan would carry an app that the last one for this transport does not."""
        conversation = peers.lock(tx, self._party.peer)
        handover = tx.one(handovers, **self._key)
        aboard = {run.app for run in Plan.decode(handover.plan).runs} if handover else set()
        streams = outbox.unacknowledged(tx, self._party.peer)
        return any(stream.app not in aboard for stream in streams) and any(
            run.app not in aboard for run in self._plan(tx, conversation, streams).runs
        )

    def _plan(self, tx: Transaction, conversation: Conversation, streams: list[OutgoingRow]) -> Plan:
        party, received = self._party, conversation.received
        named = (party.peers_id(received), received.revision) if received else None
        record = Record(named, inbox.marks(tx, party.peer))
        backlogs = []
        for stream in streams:
            has_expired = outbox.expire(tx, party.peer, stream, time.time())
            size = tx.lock(outgoing, id=stream.id).size if has_expired else stream.size
            backlogs.append(Backlog(stream.app, size, _lengths(tx, stream)))
        room = self._settings.bundle_limit - _FIXED_COST - len(record.encode()) - 110 * len(streams)
        return Plan(record, packing.pack(backlogs, room, self._settings.app_limit))

    def _record(
        self, tx: Transaction, conversation: Conversation, plan: Plan, streams: list[OutgoingRow]
    ) -> None:
        party, stamp = self._party, _last(conversation)
        peers.save(tx, party.peer, conversation)
        tx.insert(
            sent,
            peer=party.peer.id,
            counter=stamp.counter,
            revision=stamp.revision,
            tag=stamp.tag,
            bundle_id=party.own_id(stamp),
            private_key=KeyPair.generate().private,
            seed=os.urandom(sealing.SEED_SIZE),
            step=0,
        )
        reach = {run.app: run.last for run in plan.runs}
        for stream in streams:
            if reach.get(stream.app, 0) > stream.packed:
                tx.update(outgoing, {"packed": reach[stream.app]}, id=stream.id)

    def _hand_over(
        self, tx: Transaction, conversation: Conversation, layout: Layout, fingerprint: bytes
    ) -> HandoverRow:
        """Seals a header and a payload key of their own for this bundle and this transport."""
        party, stamp = self._party, _last(conversation)
        own = tx.lock(sent, peer=party.peer.id, counter=stamp.counter, revision=stamp.revision)
        # Until a client has heard from its server, it has only the key from its invite.
        theirs = Offer(conversation.offer_key or party.peer.public_key, conversation.offer_seed)
        key, encapsulation = sealing.new_payload_key(theirs, conversation.step)
        header = Header(
            stamp,
            self._transport,
            conversation.heard,
            conversation.step,
            encapsulation,
            len(layout.sizes),
            Offer(KeyPair(own.private_key).public, own.seed),
            conversation.challenge,
            token=party.token,
            window=0 if party.is_server else conversation.window,
            displaces=conversation.displaces,
            address=party.address,
        )
        sealed = envelope.seal_header(party.keys, party.peer.public_key, own.bundle_id, header)
        columns = {"stamp": stamp, "header": sealed, "payload_key": key, "digest": None}
        tx.put(handovers, columns | {"plan": layout.plan.encode(), "fingerprint": fingerprint}, **self._key)
        return tx.lock(handovers, **self._key)

    def _bundle(self, handover: HandoverRow, layout: Layout, streams: list[OutgoingRow]) -> Bundle:
        by_app, sizes = {stream.app: stream for stream in streams}, layout.sizes
        cipher = PieceCipher(handover.payload_key, len(sizes))

        def adus_of(run: Run) -> list[Adu]:
            stream, database = by_app[run.app], self._party.database
            adus = database.read(lambda tx: list(outbox.adus(tx, stream, run.first, run.last, data=True)))
            if damaged := [adu.id for adu in adus if not adu.body.is_intact]:
                database.write(lambda tx: outbox.bury_damaged(tx, self._party.peer, stream, damaged))
                raise OutdatedError
            return adus

        def piece(number: int) -> bytes:
            text = layout.piece(number, adus_of)
            if text is None:  # Sealing anything else would use this key and nonce a second time.
                raise OutdatedError
            return cipher.seal(number, text)

        return Bundle(
            self._party.own_id(handover.stamp), handover.stamp.revision, handover.header, sizes, piece
        )

    def _copy_of(self, bundle: Bundle, held: Sequence[Held]) -> Held | None:
        for each in sorted(held, key=lambda each: each.length, reverse=True):
            fits = each.length == bundle.length if each.whole else 0 < each.length < bundle.length
            if each.id == bundle.id and fits and each.digest == self._digest(bundle, each.length):
                return each
        return None

    def _digest(self, bundle: Bundle, length: int) -> bytes:
        if length < bundle.length or length <= SHORT:
            return digest_of(bundle.read(0, length))
        database, where = self._party.database, self._key | {"header": bundle.header}
        handover = database.read(lambda tx: tx.one(handovers, **where))
        if handover and handover.digest:
            return handover.digest
        digest = digest_of(bundle.read(0, length))
        database.write(lambda tx: tx.update(handovers, {"digest": digest}, **where))
        return digest


def _last(conversation: Conversation) -> Stamp:
    assert conversation.last is not None
    return conversation.last


def _lengths(tx: Transaction, stream: OutgoingRow) -> Iterator[tuple[int, int, int]]:
    for adu in outbox.adus(tx, stream, stream.acknowledged + 1, stream.adu):
        stands_for = adu.label.count if adu.label.kind is Kind.TOMBSTONE else 1
        yield adu.id - stands_for + 1, adu.id, adu.entry().length


def _lay_out(tx: Transaction, plan: Plan, streams: list[OutgoingRow]) -> Layout:
    return lay_out(plan, _in_order(tx, streams))


def _in_order(tx: Transaction, streams: list[OutgoingRow]) -> Callable[[Run], Iterator[Adu]]:
    """An app's runs follow one another, so one pass over its stream describes them all."""
    rest = {s.app: outbox.adus(tx, s, s.acknowledged + 1, s.adu) for s in streams}

    def adus_of(run: Run) -> Iterator[Adu]:
        for adu in rest.get(run.app, ()):
            yield adu
            if adu.id >= run.last:
                return

    return adus_of
