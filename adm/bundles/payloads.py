"""Works a plan out to the byte, in either format, and seals its pieces as they are read."""

import hashlib
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from adm.bundles.party import Party
from adm.codec import opening, pieces
from adm.codec.adu import Queued
from adm.codec.opening import Entry
from adm.codec.payload import Plan, lay_out
from adm.codec.pieces import Seal
from adm.rules.packing import Part, Run
from adm.rules.streams import Kind
from adm.state import outbox, peers
from adm.storage.schema import OutgoingRow, outbox_adus
from adm.storage.transaction import Transaction
from shared.codec import listing
from shared.codec.envelope import Contents
from shared.codec.listing import Piece
from shared.crypto import pieces as ciphers
from shared.crypto.sealing import TAG_SIZE, PieceCipher
from shared.errors import OutdatedError

_BATCH_RUNS = 32


@dataclass(frozen=True, slots=True)
class Payload:
    plan: Plan
    format: int
    pieces: int
    fingerprint: bytes
    """Equal only for payloads that are equal to the byte, which may therefore share a key."""
    sealed_with: Callable[[bytes], Contents]


class RottenError(Exception):
    """Stored ADUs no longer match their checksums."""

    def __init__(self, stream: OutgoingRow, adus: list[int]) -> None:
        self._stream, self._adus = stream, adus

    def bury(self, party: Party) -> None:
        party.database.write(lambda tx: outbox.bury_damaged(tx, party.peer, self._stream, self._adus))


def parts(tx: Transaction, stream: OutgoingRow, form: int) -> Iterator[Part]:
    """The ADUs that wait, as that format would pack them."""
    for adu in outbox.adus(tx, stream, stream.acknowledged + 1, stream.adu):
        first = adu.id + 1 - (adu.label.count if adu.label.kind is Kind.TOMBSTONE else 1)
        if form == 1:
            yield Part(first, adu.id, adu.entry().length)
        else:
            yield Part(first, adu.id, *pieces.lengths(adu), is_end=adu.seal is not None)


class Payloads:
    """For the streams that wait, as one transaction saw them."""

    def __init__(self, party: Party, streams: Sequence[OutgoingRow], form: int) -> None:
        self._party, self._streams, self._format = party, {each.app: each for each in streams}, form
        self._unsealed: list[Run] = []

    def lay_out(self, tx: Transaction, plan: Plan, *, may_seal: int) -> Payload | None:
        """None if it would have to seal more than so many bytes first, which `seal_ahead` then does."""
        return self._format_1(tx, plan) if self._format == 1 else self._format_2(tx, plan, may_seal)

    def seal_ahead(self) -> None:
        """It holds no lock while it seals."""

        def keep(made: list[tuple[Queued, bytes]], tx: Transaction) -> None:
            peers.lock(tx, self._party.peer)
            for adu, seal in made:
                outbox.keep_seal(tx, adu, seal)

        for at in range(0, len(self._unsealed), _BATCH_RUNS):
            made = []
            for run in self._unsealed[at : at + _BATCH_RUNS]:
                if adus := self._party.database.read(partial(self._intact, run)):
                    key = pieces.key_of(adus)
                    made.append((adus[-1], _seal(key, adus).encode(key)))
            self._party.database.write(partial(keep, made))

    def _format_1(self, tx: Transaction, plan: Plan) -> Payload:
        def digested(adu: Queued) -> Queued:
            [whole] = self._intact(Run(adu.app, adu.id, adu.id, 0), tx)
            body = whole.body.digested()
            tx.update(outbox_adus, {"sha256": body.sha256}, message=adu.owner, part=adu.part)
            return replace(adu, body=body)

        adus_of = self._in_order(tx)
        layout = lay_out(
            plan, lambda run: (adu if adu.body.sha256 else digested(adu) for adu in adus_of(run))
        )
        sizes = layout.sizes

        def piece(cipher: PieceCipher, number: int) -> bytes:
            text = layout.piece(number, lambda run: self._party.database.read(partial(self._intact, run)))
            if text is None:  # Sealing anything else would use this key and nonce a second time.
                raise OutdatedError
            return cipher.seal(number, text)

        def sealed_with(key: bytes) -> Contents:
            return Contents(sizes, self._burying(partial(piece, PieceCipher(key, len(sizes)))))

        return Payload(plan, 1, len(sizes), layout.fingerprint, sealed_with)

    def _format_2(self, tx: Transaction, plan: Plan, may_seal: int) -> Payload | None:
        tails = {run.app: run for run in plan.runs}
        entries, seals, adus_of = list[Entry](), list[Seal](), self._in_order(tx)
        for run in plan.runs:
            adus = list(adus_of(run))
            if sum(pieces.lengths(adu)[0] for adu in adus) != run.size or adus[-1].id != run.last:
                return None  # The plan is an old one.
            if not all(adu.secret for adu in adus):
                outbox.give_secrets(tx, self._streams[run.app])
                return self._format_2(tx, plan, may_seal)
            key, is_bare = pieces.key_of(adus), adus[0].body.is_bare
            label = pieces.encode_label(adus[0]) if is_bare else b""
            entries.append(Entry(key, adus[0].label.link, label, is_bare and adus[0].is_shared))
            if seal := Seal.decode(adus[-1].seal, key):
                seals.append(seal)
            elif run is tails[run.app] and not is_bare:  # It may yet grow, so its end is not stored.
                seals.append(_seal(key, self._intact(run, tx)))
            elif (may_seal := may_seal - run.size) >= 0:
                seals.append(_seal(key, self._intact(run, tx)))
                outbox.keep_seal(tx, adus[-1], seals[-1].encode(key))
            else:
                self._unsealed.append(run)
        return None if may_seal < 0 else self._listed(plan, entries, seals)

    def _listed(self, plan: Plan, entries: list[Entry], seals: list[Seal]) -> Payload:
        listed = [Piece(seal.hash, run.size + TAG_SIZE) for seal, run in zip(seals, plan.runs, strict=True)]
        clear, index = listing.encode(listed), opening.encode(plan, entries)
        sizes = [len(clear) + len(index), *(run.size for run in plan.runs)]

        def piece(payload_key: bytes, number: int) -> bytes:
            if number == 0:
                return clear + ciphers.seal(payload_key, index, clear)
            run, key = plan.runs[number - 1], entries[number - 1].key
            adus = self._party.database.read(partial(self._read, run))
            if not adus or not all(adu.secret for adu in adus) or pieces.key_of(adus) != key:
                raise OutdatedError
            sealed = ciphers.seal(key, pieces.text_of(adus))
            if zlib.crc32(sealed) != seals[number - 1].crc:
                raise RottenError(self._streams[run.app], _rotten(adus) or [adu.id for adu in adus])
            return sealed

        def sealed_with(key: bytes) -> Contents:
            return Contents(sizes, self._burying(partial(piece, key)), listed, [seal.crc for seal in seals])

        return Payload(plan, 2, len(sizes), hashlib.sha256(clear + index).digest(), sealed_with)

    def _burying(self, piece: Callable[[int], bytes]) -> Callable[[int], bytes]:
        def read(number: int) -> bytes:
            try:
                return piece(number)
            except RottenError as rotten:
                rotten.bury(self._party)
                raise OutdatedError from None

        return read

    def _read(self, run: Run, tx: Transaction) -> list[Queued]:
        return list(outbox.adus(tx, self._streams[run.app], run.first, run.last, data=True))

    def _intact(self, run: Run, tx: Transaction) -> list[Queued]:
        adus = self._read(run, tx)
        if rotten := _rotten(adus):
            raise RottenError(self._streams[run.app], rotten)
        return adus

    def _in_order(self, tx: Transaction) -> Callable[[Run], Iterator[Queued]]:
        """An app's runs follow one another, so one pass over its stream describes them all."""
        rest = {s.app: outbox.adus(tx, s, s.acknowledged + 1, s.adu) for s in self._streams.values()}

        def adus_of(run: Run) -> Iterator[Queued]:
            for adu in rest.get(run.app, ()):
                yield adu
                if adu.id >= run.last:
                    return

        return adus_of


def _seal(key: bytes, adus: Sequence[Queued]) -> Seal:
    return Seal.of(ciphers.seal(key, pieces.text_of(adus)))


def _rotten(adus: Sequence[Queued]) -> list[int]:
    return [adu.id for adu in adus if not adu.body.is_intact]
