"""The delivery agent: one contact between a client and a carrier of any kind."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain

from adm.bundles.party import Party
from adm.bundles.receiver import Intake
from adm.bundles.sender import Sender
from adm.rules.streams import OutOfStepError
from adm.state import outbox, peers
from adm.storage.database import Database
from adm.storage.schema import memberships
from bundle_client import membership, recovery
from bundle_client.membership import Refusal
from bundle_client.slots import Slot
from shared.codec import listing
from shared.codec.envelope import Head
from shared.codec.header import Notice
from shared.codec.invite import Invite
from shared.contact import SHORT, Carrier, Contact, Meter
from shared.crypto.keys import KeyPair
from shared.errors import BundleError, CutError, DeadEndError, OutdatedError, RefusedError, StorageError
from shared.progress import Progress, reported
from shared.rules import limits, windows
from shared.storage.settings import Settings
from shared.stubs.carrier_pb2 import Greeting, Held, Holdings, Upload

log = logging.getLogger("ddd")

_MOST_DOWNLOADS = 4  # An honest transport has two: a whole bundle, and the start of the next.


class Agent:
    """Downloads come first, so that the upload acknowledges them.

    But a small upload never waits behind a large download, and a large one goes first if the last
    contact broke off before its turn. Short contacts then serve the two directions in turn.
    """

    def __init__(
        self, database: Database, settings: Settings, carrier: Carrier, progress: Progress | None = None
    ) -> None:
        self._database, self._carrier, self._progress = database, carrier, progress
        with database.writing() as tx:
            member = membership.current(tx)
            conversation = peers.lock(tx, member.peer)
            # The server may have used all of an earlier, wider window, so the client never asks for less.
            self._window = max(settings.window, member.widest_window)
            if conversation.window != settings.window:
                peers.save(tx, member.peer, replace(conversation, window=settings.window))
                tx.update(memberships, {"widest_window": self._window}, peer=member.peer.id)
        self._server, self._upload_is_due = member.server, member.upload_is_due
        keys, token = KeyPair(member.private_key), Invite.parse(member.invite).token
        self._party = Party(database, keys, member.peer, is_server=False, token=token)
        self._sender = Sender(self._party, carrier.id, settings)
        self._slot = Slot(database, carrier.id)
        self._sent, self._received = Meter(), Meter()
        self._answered: list[str] = []  # The bundle that the notice in its slot is about.
        self._holdings: Holdings | None = None  # What the carrier has from this client, if that is known.

    def run(self) -> Contact:
        holdings = self._greet()
        self._answered = self._heed(holdings.notice)
        self._holdings = holdings
        if self._slot.leave_if_shared([*self._answered, *(held.id for held in holdings.from_client)]):
            self._holdings = Holdings(takes_pieces=holdings.takes_pieces)
        self._slot.save()
        self._stop_if_refused()

        downloads = self._open_heads(list(holdings.for_client))
        self._forget_quota_if_idle()
        if any(min(intake.lacking(set(held.absent)), held.length) > SHORT for held, intake in downloads):
            if self._upload_is_due or 0 < self._backlog() <= SHORT:
                self._set_upload_due(False)
                # It is tried again below, after the download.
                with suppress(RefusedError, StorageError, OutdatedError):
                    self._upload(thrifty=True)
            self._set_upload_due(True)
        for held, intake in downloads:
            self._download(held, intake)
        self._set_upload_due(False)
        if holdings.refused:
            raise DeadEndError
        try:
            is_outdated = self._upload(thrifty=False)
        except OutdatedError:  # A message aboard has just been withdrawn.
            is_outdated = True
        if is_outdated:
            self._upload(thrifty=False)
        return Contact(self._carrier.id, self._sent.bytes, self._received.bytes)

    def _greet(self) -> Holdings:
        with self._database.reading() as tx:
            conversation = peers.lock(tx, self._party.peer)
        greeting = Greeting(secret=self._slot.secret)
        for counter, revision in windows.receiver_window(conversation.received, self._window):
            greeting.wishes.add(
                id=self._party.names.to_client(conversation.epoch, counter), revision=revision
            )
        holdings = self._carrier.greet(greeting)
        if holdings.server != self._server:
            raise RefusedError(
                "that transport belongs to another server, and cannot carry for this client. Use another."
            )
        self._received.bytes += sum(len(held.start) for held in holdings.for_client)
        order = {wish.id: place for place, wish in enumerate(greeting.wishes)}
        holdings.for_client.sort(key=lambda held: (order.get(held.id, -1), held.revision), reverse=True)
        return holdings

    def _heed(self, sealed: bytes) -> list[str]:
        """Returns the id of the bundle that the notice answers, if there is one."""
        if not sealed:
            return []
        party = self._party
        try:
            notice = Notice.unseal(party.keys, party.peer.public_key, sealed)
        except BundleError as error:
            log.warning("ignored a notice on the transport: %s.", error)
            return []
        with self._database.writing() as tx:
            recovery.heed(tx, party.peer, party.token, notice)
        return [party.own_id(notice.answers)]

    def _stop_if_refused(self) -> None:
        with self._database.reading() as tx:
            refusal = membership.current(tx).refusal
        if refusal and refusal.is_final:
            raise RefusedError(refusal.value)

    def _forget_quota_if_idle(self) -> None:
        """The notice may be about data that has since gone by another way."""
        with self._database.reading() as tx:
            member = membership.current(tx)
            is_stale = member.refusal is Refusal.OVER_QUOTA and not outbox.unacknowledged(tx, member.peer)
        if is_stale:
            with self._database.writing() as tx:
                membership.set_refusal(tx, member.peer, None)

    def _open_heads(self, newest_first: list[Held]) -> list[tuple[Held, Intake]]:
        opened = []
        for held in newest_first[:_MOST_DOWNLOADS]:
            try:
                if intake := self._open_head(held):
                    opened.append((held, intake))
            except (BundleError, OutdatedError) as error:
                self._warn(held, error)
        return opened

    def _open_head(self, held: Held) -> Intake | None:
        party, data = self._party, b""
        length = min(held.head_length or SHORT, limits.HEAD_SIZE)
        for chunk in self._fetch(held, 0, length):
            data += chunk
            if len(data) > length:
                raise BundleError("the transport sent more than was asked for")
        head = Head.parse(data)
        sender, header = head.unseal(party.keys)
        if sender != party.peer.public_key:
            raise BundleError("it does not come from this client's server")
        with self._database.writing() as tx:
            try:
                intake = Intake.begin(tx, party, head, header)
            except OutOfStepError:
                recovery.answer(tx, party.peer, header.stamp.epoch, header.challenge, header.heard)
                return None
            if intake and header.address:
                tx.update(memberships, {"moved_to": header.address}, peer=party.peer.id)
            moving_again = intake and intake.moved_marks and not self._answered
            if moving_again and membership.current(tx).refusal is Refusal.OVER_QUOTA:
                membership.set_refusal(tx, party.peer, None)
        return intake

    def _fetch(self, held: Held, start: int, end: int) -> Iterator[bytes]:
        if end <= len(held.start):
            return iter([held.start[start:end]])
        return self._received(self._carrier.fetch(held.name, start, end))

    def _download(self, held: Held, intake: Intake) -> None:
        try:
            intake.refresh()
            start, absent = 0, set(held.absent)
            while (wanted := intake.wanted(absent)) and start < wanted[0] < held.length:
                start, end = wanted[0], min(wanted[1], held.length)
                chunks = self._fetch(held, start, end)
                intake.take(start, reported(chunks, self._progress, "receiving", start, held.length))
            if wanted:
                raise CutError("it is cut short")
        except (BundleError, OutdatedError) as error:
            self._warn(held, error)
            if held.whole and not held.in_pieces and intake.header.format > 1 and held.length < intake.end:
                log.warning("if that goes on, the transport's program is older than its files. Update it.")
        except OutOfStepError:
            header = intake.header
            with self._database.writing() as tx:
                recovery.answer(tx, self._party.peer, header.stamp.epoch, header.challenge, header.heard)

    def _upload(self, *, thrifty: bool) -> bool:
        """Returns whether it finished a bundle that was cut earlier, and so may be out of date."""
        holdings = self._greet() if self._holdings is None else self._holdings
        held = list(holdings.from_client)
        transfer = self._sender.transfer(held, thrifty=thrifty, takes_pieces=holdings.takes_pieces)
        if transfer is None or not transfer.lacks():
            return False
        bundle, start = transfer.bundle, transfer.start
        # The notice stays until an upload is whole.
        self._slot.save([bundle.id, *self._answered, *(each.id for each in held[:_MOST_DOWNLOADS])])
        self._holdings = None
        upload = Upload(secret=self._slot.secret, id=bundle.id, length=bundle.length, start=start)
        chunks, done = bundle.read(start, bundle.length), start
        if transfer.in_pieces:
            begun = {each.hash: each.begun for each in holdings.pieces}
            there = {piece: begun[piece.hash] or piece.size for piece in bundle.listed if piece.hash in begun}
            upload.head_length = bundle.head_length
            upload.lack.CopyFrom(lack := listing.lack(bundle.listed, there))
            chunks = chain(bundle.read(start, bundle.head_length), bundle.pieces(lack))
            done += bundle.length - bundle.head_length - sum(listing.costs(bundle.listed, lack))
        self._carrier.hand(
            upload, reported(self._sent(chunks), self._progress, "sending", done, bundle.length)
        )
        return transfer.is_earlier

    def _backlog(self) -> int:
        with self._database.reading() as tx:
            return sum(stream.size + 1 for stream in outbox.unacknowledged(tx, self._party.peer))

    def _set_upload_due(self, due: bool) -> None:
        if due != self._upload_is_due:
            self._upload_is_due = due
            with self._database.writing() as tx:
                tx.update(memberships, {"upload_is_due": due}, peer=self._party.peer.id)

    @staticmethod
    def _warn(held: Held, error: Exception) -> None:
        if isinstance(error, BundleError) and (held.whole or not isinstance(error, CutError)):
            log.warning("a bundle on the transport is no good: %s. The server will send it again.", error)
