"""Opens a bundle that has come from the peer, and stores what is new in it.

The receiver leads. From the head it learns which pieces it lacks, and takes only those. So a transfer
that was cut goes on where it stopped, even from a different bundle, with no state but the marks.
"""

from collections.abc import Container, Iterable
from dataclasses import replace
from itertools import takewhile

from adm.bundles.party import Party
from adm.codec.adu import Adu
from adm.codec.opening import Opening
from adm.rules.conversation import Conversation, Standing, hearing, receiving, standing
from adm.rules.quota import Quota
from adm.rules.streams import Kind, Mark, OutOfStepError
from adm.state import inbox, outbox, peers
from adm.storage.schema import sent
from adm.storage.transaction import Transaction
from shared.codec import envelope
from shared.codec.envelope import Head
from shared.codec.header import Header
from shared.crypto import sealing
from shared.crypto.keys import KeyPair
from shared.errors import BundleError, FullError
from shared.rules import limits

_BATCH_BYTES = 8 * 1024 * 1024
_BATCH_ADUS = 4000


def long_term_key(keys: KeyPair, header: Header) -> bytes:
    """For a payload whose sender had heard no offer yet."""
    return sealing.payload_key(keys, b"", header.encapsulation)


def offered_key(tx: Transaction, peer: peers.Peer, header: Header) -> bytes | None:
    """None if this end never made the offer that the payload is sealed to, or has erased its secrets."""
    own = peers.sent_as(tx, peer, header.heard)
    if own is None or header.step < own.step:
        return None
    psk = sealing.ratchet(own.seed, header.step - own.step)
    return sealing.payload_key(KeyPair(own.private_key), psk, header.encapsulation)


class Intake:
    """One bundle on its way in."""

    def __init__(self, party: Party, head: Head, header: Header, key: bytes, quota: Quota | None) -> None:
        self._party, self.header, self._quota = party, header, quota
        self._opening = Opening(header, key, head.first_piece)
        self.plan = self._opening.plan
        self._offsets = envelope.offsets(head.length, (run.size for run in self.plan.runs))
        self.end = self._offsets[-1]  # Of the last piece with ADUs.
        self._marks: dict[str, Mark] = {}
        self._held_back: set[str] = set()
        self._app_room = dict(quota.app_room) if quota else {}
        self.moved_marks = False  # Whether its record acknowledged anything new.

    @classmethod
    def begin(
        cls,
        tx: Transaction,
        party: Party,
        head: Head,
        header: Header,
        *,
        quota: Quota | None = None,
        new_epoch: Conversation | None = None,
    ) -> "Intake | None":
        """Acts on the bundle's record. None if the bundle is of no use.

        Raises OutOfStepError before it has changed anything. With `new_epoch`, the server accepts this
        bundle as the first of that epoch.
        """
        conversation = new_epoch or peers.lock(tx, party.peer)
        place = standing(conversation, header.stamp)
        if place in (Standing.SPENT, Standing.STRANGE):
            return None
        if header.heard is None and conversation.floor is None and party.is_server:
            key = long_term_key(party.keys, header)
        elif (found := offered_key(tx, party.peer, header)) and not new_epoch:
            key = found
        else:
            raise OutOfStepError
        intake = cls(party, head, header, key, quota)
        if place is Standing.NEWEST:
            conversation = intake._hear(tx, conversation, opens_epoch=new_epoch is not None)
        intake._marks = inbox.marks(tx, party.peer)
        intake._finish_if_whole(tx, conversation)
        return intake

    def wanted(self, absent: Container[int] = ()) -> tuple[int, int] | None:
        """The next range of the bundle's bytes that holds ADUs which this end lacks, and can take.

        `absent` has the numbers of pieces that the carrier does not have.
        """
        runs = self._within_reach(absent)
        if not runs:
            return None
        *_, (_, last) = takewhile(lambda each: each[0] == each[1], enumerate(runs, runs[0]))
        return self._offsets[runs[0]], self._offsets[last + 1]

    def end_of_piece(self, start: int) -> int:
        return self._offsets[self._offsets.index(start) + 1]

    def lacking(self, absent: Container[int] = ()) -> int:
        return sum(self.plan.runs[number].size for number in self._within_reach(absent))

    def refresh(self) -> None:
        """Takes note of what other bundles have brought since this one was begun."""
        if self.wanted():
            self._store([])

    def take(self, start: int, chunks: Iterable[bytes]) -> None:
        """Reads on from the piece at `start`. However that ends, the pieces verified so far are stored.

        Raises FullError, with the names of the messages that the quota has no room for.
        """
        if start not in self._offsets:
            raise BundleError("its data does not begin at a piece")
        first = self._offsets.index(start)
        pieces = envelope.sealed_pieces(chunks, (run.size for run in self.plan.runs[first:]))
        batch: list[Adu] = []
        size = 0
        holed = self._holed_before(first)
        try:
            for number, sealed in enumerate(pieces, first):
                run = self.plan.runs[number]
                if self._lacks(number) and run.app not in holed and run.app not in self._held_back:
                    batch += self._opening.adus(number + 1, sealed)
                    size += len(sealed)
                if size >= _BATCH_BYTES or len(batch) >= _BATCH_ADUS:
                    full, batch, size = batch, [], 0
                    self._store(full)
        finally:
            if batch:
                self._store(batch)
        if self._held_back:
            waiting = ((app, self._marks.get(app, Mark()).seq + 1) for app in sorted(self._held_back))
            raise FullError(", ".join(f"message {seq} of app {app}" for app, seq in waiting))

    def _lacks(self, run: int) -> bool:
        return self.plan.runs[run].last > self._marks.get(self.plan.runs[run].app, Mark()).adu

    def _within_reach(self, absent: Container[int]) -> list[int]:
        found, holed = [], set()
        for number in filter(self._lacks, range(len(self.plan.runs))):
            if number + 1 in absent:
                holed.add(self.plan.runs[number].app)
            elif self.plan.runs[number].app not in holed:
                found.append(number)
        return found

    def _holed_before(self, run: int) -> set[str]:
        """The apps of which a carrier has left out a piece. An ADU beyond that would look like a restore."""
        return {each.app for number, each in enumerate(self.plan.runs[:run]) if self._lacks(number)}

    def _hear(self, tx: Transaction, conversation: Conversation, *, opens_epoch: bool) -> Conversation:
        party, header, record = self._party, self.header, self.plan.record
        sealing.check_public_key(header.offer.key)
        if opens_epoch or (not party.is_server and conversation.challenge):
            client_forgot = header.displaces if party.is_server else conversation.displaces
            if opens_epoch:
                peers.begin_epoch(tx, party.peer, conversation)
            else:
                conversation = replace(conversation, challenge=b"", displaces=False)
            outbox.rejoin(tx, party.peer, record.marks, receiver_forgot=client_forgot == party.is_server)
        else:
            self.moved_marks = outbox.acknowledge(tx, party.peer, record.marks)
        named = None
        if record.received:
            named = tx.one(
                sent, peer=party.peer.id, bundle_id=record.received[0], revision=record.received[1]
            )
        # Only a bundle that arrives whole makes the peer erase the means to open those before it.
        is_unfinished = header.heard is not None and named != peers.sent_as(tx, party.peer, header.heard)
        needs_reply = bool(self.plan.runs or header.challenge or is_unfinished)
        conversation = replace(
            hearing(
                conversation,
                header.stamp,
                acknowledges=named.counter if named else -1,
                reads=header.reads,
                needs_reply=needs_reply,
            ),
            offer_key=header.offer.key,
            offer_seed=header.offer.seed,
            window=max(header.window, 1) if party.is_server else conversation.window,
        )
        peers.save(tx, party.peer, conversation)
        return conversation

    def _store(self, adus: list[Adu]) -> None:
        party, before = self._party, (self._marks, self._held_back, self._app_room)

        def store(tx: Transaction) -> None:
            conversation = peers.lock(tx, party.peer)
            if adus and conversation.epoch != self.header.stamp.epoch:
                raise BundleError("a new epoch began while it was arriving")
            self._marks, self._held_back = inbox.marks(tx, party.peer), set(before[1])
            self._app_room = before[2]
            fitting = self._within_quota(tx, adus)
            for app in dict.fromkeys(adu.app for adu in fitting):
                self._marks[app] = inbox.store(
                    tx, party.peer, app, (adu for adu in fitting if adu.app == app)
                )
            self._finish_if_whole(tx, conversation)

        try:
            party.database.write(store)
        except BaseException:
            self._marks, self._held_back, self._app_room = before
            raise

    def _within_quota(self, tx: Transaction, adus: list[Adu]) -> list[Adu]:
        """An app that does not fit is held back from there on. The others go ahead."""
        if self._quota is None:
            return adus
        usage, fitting = inbox.usage(tx, self._party.peer), []
        usage.app_room = self._app_room = dict(self._app_room)
        for adu in adus:
            if adu.app in self._held_back or adu.id <= self._marks.get(adu.app, Mark()).adu:
                continue
            if adu.label.kind is not Kind.DATA:
                usage.drop_part(adu.app)
            elif not usage.admit(adu.app, adu.body.size, last=adu.label.last, quota=self._quota.client):
                self._held_back.add(adu.app)
                continue
            fitting.append(adu)
        return fitting

    def _finish_if_whole(self, tx: Transaction, conversation: Conversation) -> None:
        """Counts the bundle as received, and erases the secrets that could open it or any before it."""
        party, header = self._party, self.header
        after = conversation if self.wanted() else receiving(conversation, header.stamp, header.heard)
        if after is conversation:
            return
        peers.save(tx, party.peer, after)
        if header.heard and (own := peers.sent_as(tx, party.peer, header.heard)):
            peers.forget_sent_before(tx, party.peer, header.heard)
            step = max(own.step, min(header.step + 1, limits.RATCHET_STEPS))
            ratcheted = {"seed": sealing.ratchet(own.seed, step - own.step), "step": step}
            tx.update(sent, ratcheted, peer=party.peer.id, counter=own.counter, revision=own.revision)
