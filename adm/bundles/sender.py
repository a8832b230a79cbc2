"""Builds the bundle that one end hands to one transport."""

import hashlib
import os
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial

from adm.bundles.party import Party
from adm.bundles.payloads import Payload, Payloads, RottenError, parts
from adm.codec.payload import Plan, Record
from adm.rules import conversation as rules
from adm.rules import packing
from adm.rules.conversation import Conversation
from adm.rules.packing import Backlog
from adm.state import inbox, outbox, peers
from adm.storage.schema import HandoverRow, OutgoingRow, handovers, outgoing, sent
from adm.storage.transaction import Transaction
from shared.codec import envelope
from shared.codec.envelope import Bundle
from shared.codec.header import Header
from shared.contact import SHORT, WHOLE, digest_of
from shared.crypto import sealing
from shared.crypto.keys import KeyPair
from shared.crypto.sealing import Offer
from shared.rules import limits
from shared.rules.windows import Stamp
from shared.storage.settings import Settings
from shared.stubs.carrier_pb2 import Held

_FIXED_COST = 4096  # An upper bound on a bundle with no ADUs and an empty record.
_SEALED_UNDER_LOCK = 1024 * 1024


@dataclass(frozen=True, slots=True)
class Transfer:
    bundle: Bundle
    copy: Held | None = None  # What the transport has of it, checked byte for byte.
    in_pieces: bool = False  # Only the head and the pieces that the transport lacks are to cross.
    is_earlier: bool = False  # It is being finished, and may be out of date.

    @property
    def start(self) -> int:
        if self.copy and self.copy.in_pieces:
            return self.bundle.head_length
        return self.copy.length if self.copy else 0

    def lacks(self, withheld: Collection[int] = ()) -> bool:
        """Whether the transport lacks any of it, besides those pieces."""
        return not (self.copy and self.copy.whole and set(self.copy.absent) <= set(withheld))


class Sender:
    def __init__(self, party: Party, transport: str, settings: Settings) -> None:
        self._party, self._transport, self._settings = party, transport, settings
        self._key = {"peer": party.peer.id, "transport": transport}

    def transfer(
        self, held: Sequence[Held], *, thrifty: bool = False, takes_pieces: bool = False
    ) -> Transfer | None:
        """What to send to a transport that holds `held` from this end. None if there is nothing to say.

        Where bundles move whole, a large one that was cut short is finished first, even if a newer one could
        be made: starting again at each contact, none would ever be whole. `thrifty` spares a whole one in the
        same way. Only an app that has no share in it is worth giving up the first half of a bundle for.
        """
        plain = (each for each in held if not each.in_pieces)
        large = [each for each in plain if each.length > SHORT and (thrifty or not each.whole)]
        earlier = self.handed() if large else None
        copy = self._copy_of(earlier, large) if earlier else None
        if (
            earlier
            and copy
            and (2 * copy.length > earlier.length or not self._party.database.write(self._leaves_an_app_out))
        ):
            in_pieces = takes_pieces and bool(earlier.listed) and copy.length < earlier.head_length
            return Transfer(earlier, copy, in_pieces, is_earlier=True)
        if (bundle := self.current()) is None:
            return None
        in_pieces = takes_pieces and bool(bundle.listed) and bundle.length > WHOLE
        held = [each for each in held if each.in_pieces == in_pieces or each.length < bundle.head_length]
        return Transfer(bundle, self._copy_of(bundle, held), in_pieces)

    def current(self) -> Bundle | None:
        """The bundle for this end's state now. It is on record before anybody sees a byte of it."""
        may_seal = _SEALED_UNDER_LOCK
        while True:
            try:
                found = self._party.database.write(partial(self._current, may_seal))
                if not isinstance(found, Payloads):
                    return found
                found.seal_ahead()
                may_seal = limits.NUMBER
            except RottenError as rotten:
                rotten.bury(self._party)

    def handed(self) -> Bundle | None:
        """The last bundle made for this transport, unless some of it has been freed or withdrawn since."""
        try:
            return self._party.database.write(self._handed)
        except RottenError as rotten:
            rotten.bury(self._party)
            return None

    def _current(self, may_seal: int, tx: Transaction) -> Bundle | Payloads | None:
        """Gives the payloads if there is much to seal first."""
        party = self._party
        before = peers.lock(tx, party.peer)
        streams = outbox.unacknowledged(tx, party.peer)
        if party.is_server and not rules.server_speaks(before, unacknowledged=bool(streams)):
            tx.delete(handovers, peer=party.peer.id)
            return None
        if not party.is_server and before.challenge:
            streams = []  # Their numbers are in doubt until the server's marks come.
        payloads = Payloads(party, streams, before.writes)
        payload = payloads.lay_out(tx, self._plan(tx, before, streams), may_seal=may_seal)
        if payload is None:
            return payloads
        window = 0 if party.is_server else before.window
        in_header = before.heard, before.challenge, party.token, window, party.address, limits.READS
        content = hashlib.sha256(payload.fingerprint + repr(in_header).encode()).digest()
        conversation = rules.sending(before, content, windowed=party.is_server)
        if conversation is not before:
            self._record(tx, conversation, payload.plan, streams)
        handover = tx.one(handovers, **self._key)
        if handover is None or handover.stamp != conversation.last:
            handover = self._hand_over(tx, conversation, payload)
        return self._bundle(handover, payload)

    def _handed(self, tx: Transaction) -> Bundle | None:
        conversation = peers.lock(tx, self._party.peer)
        streams = outbox.unacknowledged(tx, self._party.peer)
        for stream in streams:
            outbox.expire(tx, self._party.peer, stream, time.time())
        handover = tx.one(handovers, **self._key)
        if handover is None:
            return None
        payloads = Payloads(self._party, streams, conversation.writes)
        payload = payloads.lay_out(tx, Plan.decode(handover.plan), may_seal=0)
        is_same = payload and payload.fingerprint == handover.fingerprint
        return self._bundle(handover, payload) if payload and is_same else None

    def _leaves_an_app_out(self, tx: Transaction) -> bool:
        """Whether a new plan would carry an app that the last one for this transport does not."""
        conversation = peers.lock(tx, self._party.peer)
        aboard = {run.app for run in outbox.runs_handed(tx, self._party.peer, self._transport)}
        streams = outbox.unacknowledged(tx, self._party.peer)
        return any(stream.app not in aboard for stream in streams) and any(
            run.app not in aboard for run in self._plan(tx, conversation, streams).runs
        )

    def _plan(self, tx: Transaction, conversation: Conversation, streams: list[OutgoingRow]) -> Plan:
        party, received, form = self._party, conversation.received, conversation.writes
        named = (party.peers_id(received), received.revision) if received else None
        record = Record(named, inbox.marks(tx, party.peer))
        backlogs = []
        for stream in streams:
            has_expired = outbox.expire(tx, party.peer, stream, time.time())
            size = tx.lock(outgoing, id=stream.id).size if has_expired else stream.size
            backlogs.append(Backlog(stream.app, size, parts(tx, stream, form)))
        room = self._settings.bundle_limit - _FIXED_COST - len(record.encode()) - 110 * len(streams)
        return Plan(record, packing.pack(backlogs, room, packing.COSTS[form], self._settings.app_limit))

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

    def _hand_over(self, tx: Transaction, conversation: Conversation, payload: Payload) -> HandoverRow:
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
            payload.pieces,
            Offer(KeyPair(own.private_key).public, own.seed),
            conversation.challenge,
            reads=limits.READS,
            token=party.token,
            window=0 if party.is_server else conversation.window,
            displaces=conversation.displaces,
            address=party.address,
            format=payload.format,
        )
        sealed = envelope.seal_header(party.keys, party.peer.public_key, own.bundle_id, header)
        columns = {"stamp": stamp, "header": sealed, "payload_key": key, "digest": None}
        columns |= {"plan": payload.plan.encode(), "fingerprint": payload.fingerprint}
        tx.put(handovers, columns, **self._key)
        return tx.lock(handovers, **self._key)

    def _bundle(self, handover: HandoverRow, payload: Payload) -> Bundle:
        stamp, contents = handover.stamp, payload.sealed_with(handover.payload_key)
        return Bundle(self._party.own_id(stamp), stamp.revision, handover.header, contents)

    def _copy_of(self, bundle: Bundle, held: Sequence[Held]) -> Held | None:
        for each in sorted(held, key=lambda each: (-each.length, each.whole)):
            fits = (
                each.length == bundle.length
                if each.whole or each.in_pieces
                else 0 < each.length < bundle.length
            )
            length = bundle.head_length if each.in_pieces else each.length
            if each.id == bundle.id and fits and each.digest == self._digest(bundle, length):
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
