"""The messages that wait for an acknowledgement: what bundles are made from, and what frees them."""

import os
import time
from collections.abc import Iterator
from typing import Any

import sqlalchemy as sql
from sqlalchemy import bindparam

from adm.codec.adu import Body, Queued
from adm.rules import streams
from adm.rules.packing import Run
from adm.rules.streams import Kind, Label, Mark, OutOfStepError, Span
from adm.state import peers
from adm.state.peers import Peer
from adm.storage.schema import (
    HandoverRow,
    OutboxRow,
    OutgoingRow,
    bodies,
    handovers,
    outbox,
    outbox_adus,
    outgoing,
    seals,
    send_keys,
)
from adm.storage.transaction import Transaction
from shared.errors import BundleError, InputError
from shared.rules import limits
from shared.rules.windows import random_tag

_EMPTY = Body.of(b"")
_PAGE = 500
_SECRET_SIZE = 32

_in_stream = outbox.c.stream == bindparam("of")
_IN_ORDER = sql.select(outbox).where(_in_stream).order_by(outbox.c.last)
_WAITING_PAST = _IN_ORDER.where(outbox.c.last > bindparam("adu")).limit(1)
_PASSED = _IN_ORDER.where(outbox.c.last <= bindparam("adu")).limit(_PAGE)
_COUNT = sql.select(sql.func.count()).where(_in_stream, outbox.c.kind == Kind.DATA)
_DROP_GAP = sql.delete(outbox).where(_in_stream, outbox.c.kind >= Kind.GAP)
_EXPIRED = sql.select(outbox.c.id).where(_in_stream, outbox.c.expires_at <= bindparam("now"))
_WITHOUT_SECRET = sql.select(outbox.c.id, outbox.c.body).where(_in_stream, outbox.c.secret.is_(None))
_ANY_EXPIRED = (
    sql.select(outbox.c.stream)
    .where(outbox.c.expires_at <= bindparam("now"), outbox.c.stream.is_not(None))
    .limit(100)
)


def _adus_query(*body: sql.Column[Any]) -> sql.Executable:
    own = [
        outbox.c[name]
        for name in ("first", "last", "link", "tag", "kind", "missing", "name", "possible_repeat", "body")
    ]
    number = outbox.c.first + outbox_adus.c.part
    parts = sql.and_(
        outbox_adus.c.message == sql.func.coalesce(outbox.c.body, outbox.c.id),
        outbox_adus.c.part >= bindparam("first") - outbox.c.first,
        outbox_adus.c.part <= bindparam("last") - outbox.c.first,
    )
    # The message that holds `last` bounds the scan, which the index could not do with `first` alone.
    beyond = outbox.alias()
    bound = sql.select(sql.func.min(beyond.c.last)).where(
        beyond.c.stream == bindparam("of"), beyond.c.last >= bindparam("last")
    )
    owner = sql.case((outbox_adus.c.size >= limits.RUN_SIZE, outbox_adus.c.message), else_=outbox.c.id)
    part = sql.func.coalesce(outbox_adus.c.part, 0)
    secret = sql.case((outbox.c.body.is_(None), outbox.c.secret), else_=bodies.c.secret)
    tables = outbox.outerjoin(outbox_adus, parts).outerjoin(bodies, bodies.c.id == outbox.c.body)
    return (
        sql.select(*own, number, owner, secret, seals.c.seal, *body)
        .select_from(tables.outerjoin(seals, sql.and_(seals.c.message == owner, seals.c.part == part)))
        .where(_in_stream, outbox.c.last.between(bindparam("first"), bound.scalar_subquery()))
        .order_by(outbox.c.last, outbox_adus.c.part)
    )


_description = [outbox_adus.c[name] for name in ("size", "stored_size", "deflated", "crc", "sha256")]
_DESCRIBED = _adus_query(*_description)
_WITH_DATA = _adus_query(*_description, outbox_adus.c.data)


def stream_of(tx: Transaction, peer: Peer, app: str) -> OutgoingRow:
    """Makes the stream on first use."""
    if not tx.one(outgoing, peer=peer.id, app=app):
        if len(tx.all(outgoing, peer=peer.id)) >= limits.APPS:
            raise InputError(f"a client can have {limits.APPS} apps, and has them. Use one of those.")
        zeros = {column.name: 0 for column in outgoing.c if not column.primary_key}
        tx.insert(outgoing, **zeros | {"peer": peer.id, "app": app})
    return tx.lock(outgoing, peer=peer.id, app=app)


def unacknowledged(tx: Transaction, peer: Peer) -> list[OutgoingRow]:
    return [stream for stream in tx.all(outgoing, peer=peer.id) if stream.acknowledged < stream.adu]


def first_waiting(tx: Transaction, peer: Peer, app: str, count: int) -> list[OutboxRow]:
    stream = tx.one(outgoing, peer=peer.id, app=app)
    query = _IN_ORDER.where(outbox.c.kind == Kind.DATA)
    return tx.select(OutboxRow, query.limit(count), of=stream.id) if stream else []


def adus(
    tx: Transaction, stream: OutgoingRow, first: int, last: int, *, data: bool = False
) -> Iterator[Queued]:
    """Those still stored, from `first` to `last`. One tombstone comes for all the ADUs that it replaces."""
    while first <= last:
        until = min(last, first + _PAGE - 1)
        rows = tx.run(_WITH_DATA if data else _DESCRIBED, of=stream.id, first=first, last=until)
        first = until + 1
        for row in rows:
            start, end, link, tag, kind, missing, name, repeat, shared, number, owner, secret, seal, *body = (
                row
            )
            if kind != Kind.DATA:
                count = end - start + 1 if kind == Kind.TOMBSTONE else missing
                first = max(first, end + 1)
                label = Label(link, tag, kind=Kind(kind), count=count)
                yield Queued(stream.app, end, label, _EMPTY, owner, 0, False, secret or b"", seal)
            elif number is not None:
                if number == start:
                    label = Label(link, tag, number == end, name=name, possible_repeat=repeat)
                else:
                    label = Label(tag, None, number == end, possible_repeat=repeat)
                kept = owner, number - start, shared is not None, secret or b"", seal
                yield Queued(stream.app, number, label, Body(*body), *kept)


def new_secret() -> bytes:
    return os.urandom(_SECRET_SIZE)


def give_secrets(tx: Transaction, stream: OutgoingRow) -> None:
    """To messages that were queued in format 1."""
    for message, body in tx.run(_WITHOUT_SECRET, of=stream.id):
        tx.update(outbox, {"secret": new_secret()}, id=message)
        if body is not None and tx.lock(bodies, id=body).secret is None:
            tx.update(bodies, {"secret": new_secret()}, id=body)


def keep_seal(tx: Transaction, adu: Queued, seal: bytes) -> None:
    """For the piece that ends with this ADU, unless that has been freed meanwhile."""
    owners: Any = outbox if tx.one(outbox, id=adu.owner) else bodies
    if tx.among(owners, "id", [adu.owner], lock=True):  # Other clients' writers may share it.
        tx.put(seals, {"seal": seal}, message=adu.owner, part=adu.part)


def drop_content(tx: Transaction, owners: list[int]) -> None:
    for table in (outbox_adus, seals):
        tx.delete_among(table.c.message, owners)


def runs_handed(tx: Transaction, peer: Peer, transport: str) -> list[Run]:
    """Those of the bundle that was made for that transport."""
    handover = tx.one(handovers, peer=peer.id, transport=transport)
    return _runs(handover) if handover else []


def _runs(handover: HandoverRow) -> list[Run]:
    from adm.codec.payload import Plan  # With the ciphers behind it, which a plain `send` has no use for.

    return Plan.decode(handover.plan).runs


def bury(tx: Transaction, peer: Peer, message: int, *, unless_costly: bool = False) -> None:
    """Leaves a tombstone in a message's place, so that the numbering holds.

    A bundle that has it aboard can then no longer be finished. `unless_costly` spares a small message
    aboard a large one: if every new reading superseded the last, short contacts would never finish any.
    """
    from shared.contact import SHORT

    buried = tx.lock(outbox, id=message)
    stream, aboard = tx.lock(outgoing, id=buried.stream), []
    for handover in tx.all(handovers, peer=peer.id) if buried.first <= stream.packed else []:
        runs = _runs(handover)
        if any(run.app == stream.app and run.last >= buried.first for run in runs):
            if unless_costly and buried.size <= SHORT < sum(run.size for run in runs):
                return
            aboard.append(handover.transport)
    for transport in aboard:
        tx.delete(handovers, peer=peer.id, transport=transport)  # Its key would open the message still.
    tombstone = {"kind": Kind.TOMBSTONE, "size": 0, "name": None, "key": None, "expires_at": None}
    tx.update(outbox, tombstone | {"body": None, "secret": new_secret()}, id=message)
    _let_go(tx, [buried])
    tx.update(outgoing, {"size": stream.size - buried.size}, id=stream.id)
    drop_content(tx, [message])


def bury_damaged(tx: Transaction, peer: Peer, stream: OutgoingRow, adus: list[int]) -> None:
    """The receiver would refuse every bundle that had such a message, and so get none of the later ones."""
    peers.lock(tx, peer)
    for adu in adus:
        for row in tx.select(OutboxRow, _WAITING_PAST, of=stream.id, adu=adu - 1):
            if row.kind == Kind.DATA and row.first <= adu:
                bury(tx, peer, row.id)
                which = f"message {row.number} of app {stream.app}" + f" ({row.name})" * bool(row.name)
                peers.report(tx, peer, f"{which} was damaged on this disk, and is lost. Send it again.")


def expire(tx: Transaction, peer: Peer, stream: OutgoingRow, now: float) -> bool:
    expired = tx.run(_EXPIRED, of=stream.id, now=now).scalars()
    for message in expired:
        bury(tx, peer, message)
    return bool(expired)


def expire_some(tx: Transaction, now: float) -> bool:
    """Of any client's messages: one that no carrier reaches would keep them for ever."""
    streams = tx.among(outgoing, "id", list(set(tx.run(_ANY_EXPIRED, now=now).scalars())))
    for stream in sorted(streams, key=lambda stream: stream.id):
        peers.lock(tx, peer := peers.get(tx, stream.peer))
        expire(tx, peer, stream, now)
    return bool(streams)


def acknowledge(tx: Transaction, peer: Peer, marks: dict[str, Mark]) -> bool:
    """Frees what the marks have passed, and tells whether any moved. Out of step, it changes nothing."""
    own = {stream.app: stream for stream in tx.all(outgoing, peer=peer.id)}
    moved = []
    for app in own.keys() | marks.keys():
        mark, stream = marks.get(app, Mark()), own.get(app)
        if stream is None or mark.adu < stream.acknowledged or not _lies_on(tx, stream, mark):
            raise OutOfStepError
        if mark.adu > stream.acknowledged:
            moved.append((stream, mark))
    for stream, mark in moved:
        _free(tx, stream, mark)
    if moved:
        tx.delete(handovers, peer=peer.id)  # Each begins with ADUs that have arrived; its key must go too.
    return bool(moved)


def rejoin(tx: Transaction, peer: Peer, marks: dict[str, Mark], *, receiver_forgot: bool) -> None:
    """At the start of an epoch: makes each stream go on from the receiver's mark, wherever that is."""
    for app in sorted({stream.app for stream in tx.all(outgoing, peer=peer.id)} | marks.keys()):
        try:
            stream, mark = stream_of(tx, peer, app), marks.get(app, Mark())
        except InputError as error:
            raise BundleError("it acknowledges too many apps") from error
        if receiver_forgot:
            _mark_repeats(tx, stream, outbox.c.last <= stream.packed)
        if _lies_on(tx, stream, mark):
            _free(tx, stream, mark)
        elif missing := _splice(tx, stream, mark):
            peers.report(
                tx, peer, f"{missing} message(s) sent by app {app} were lost in a restore at the other end."
            )


def hand_on(tx: Transaction, old: Peer, new: Peer) -> None:
    """Moves the waiting messages to a new conversation, whose receiver has nothing yet."""
    for stream in unacknowledged(tx, old):
        tx.update(outgoing, {"peer": new.id}, id=stream.id)
        _mark_repeats(tx, stream, outbox.c.last <= stream.packed)
        _splice(tx, stream, Mark(), Kind.START)


def merge(tx: Transaction, old: Peer, new: Peer) -> int:
    """Moves the waiting messages behind those of a conversation that is under way. Returns their number."""
    moved = 0
    for stream in tx.all(outgoing, peer=old.id):
        tx.run(_DROP_GAP, of=stream.id)
        first, target = _waiting_past(tx, stream, 0), stream_of(tx, new, stream.app)
        seqs = target.seq + 1 - (first.seq if first else stream.seq + 1)
        for used in tx.all(send_keys, stream=stream.id):
            numbers = {name: max(0, getattr(used, name) + seqs) for name in ("first_seq", "last_seq")}
            tx.put(send_keys, numbers | {"at": used.at}, stream=target.id, key=used.key)
        tx.delete(send_keys, stream=stream.id)
        if first:
            adus = target.adu + 1 - first.first
            _mark_repeats(tx, stream, outbox.c.last <= stream.packed)
            tx.update(outbox, {"link": target.tag}, stream=stream.id, last=first.last)
            moved += tx.run(_COUNT, of=stream.id).scalar()
            shifted = {
                "seq": outbox.c.seq + seqs,
                "first": outbox.c.first + adus,
                "last": outbox.c.last + adus,
            }
            tx.run(sql.update(outbox).where(outbox.c.stream == stream.id).values(stream=target.id, **shifted))
            tx.run(
                sql.update(outbox)
                .where(outbox.c.stream == target.id, outbox.c.last > target.adu)
                .values(number=outbox.c.seq)
            )
            end = {"adu": stream.adu + adus, "seq": stream.seq + seqs, "tag": stream.tag}
            tx.update(outgoing, end | {"size": target.size + stream.size}, id=target.id)
        tx.update(outgoing, {"acknowledged": stream.adu, "size": 0}, id=stream.id)
    return moved


def _waiting_past(tx: Transaction, stream: OutgoingRow, adu: int) -> Span | None:
    rows = tx.select(OutboxRow, _WAITING_PAST, of=stream.id, adu=adu)
    return next((Span(row.seq, row.first, row.last, row.link, row.tag) for row in rows), None)


def _lies_on(tx: Transaction, stream: OutgoingRow, mark: Mark) -> bool:
    waiting = _waiting_past(tx, stream, mark.adu) if mark.adu < stream.adu else None
    return streams.lies_on(mark, Mark(stream.adu, stream.seq, stream.tag), waiting)


def _free(tx: Transaction, stream: OutgoingRow, mark: Mark) -> None:
    size, confirmed, number, is_more = stream.size, stream.confirmed, stream.confirmed_seq, True
    while is_more and (passed := tx.select(OutboxRow, _PASSED, of=stream.id, adu=mark.adu)):
        drop_content(tx, ids := [message.id for message in passed])
        tx.delete_among(outbox.c.id, ids)  # MariaDB would scan the table for a subquery.
        _let_go(tx, passed)
        size -= sum(message.size for message in passed)
        confirmed += sum(message.kind == Kind.DATA for message in passed)
        number = max(number, *(message.number for message in passed))
        is_more = len(passed) == _PAGE
    moved = {"acknowledged": mark.adu, "packed": max(stream.packed, mark.adu), "size": size}
    confirmation = {"confirmed": confirmed, "confirmed_seq": number, "confirmed_at": time.time()}
    tx.update(outgoing, moved | confirmation, id=stream.id)


def _let_go(tx: Transaction, messages: list[OutboxRow]) -> None:
    for body in sorted(message.body for message in messages if message.body is not None):
        if holders := tx.lock(bodies, id=body).holders - 1:
            tx.update(bodies, {"holders": holders}, id=body)
        else:
            tx.delete(bodies, id=body)
            drop_content(tx, [body])


def _mark_repeats(tx: Transaction, stream: OutgoingRow, which: sql.ColumnElement[bool]) -> None:
    tx.run(sql.update(outbox).where(outbox.c.stream == stream.id, which).values(possible_repeat=True))


def _splice(tx: Transaction, stream: OutgoingRow, mark: Mark, kind: Kind = Kind.GAP) -> int:
    """Renumbers the waiting messages to follow `mark`, behind a gap. Returns how many that stands for."""
    tx.run(_DROP_GAP, of=stream.id)
    waiting = _waiting_past(tx, stream, 0) or Span(stream.seq + 1, stream.adu + 1, 0, stream.tag, 0)
    splice = streams.splice(mark, waiting.first, waiting.seq)
    missing, seq_shift = splice.missing, splice.seq_shift
    _mark_repeats(tx, stream, outbox.c.seq <= splice.repeats_through)
    # Every tag changes with the numbers, or an old mark could match a message at the wrong ADU.
    salt = random_tag()
    tx.run(
        sql.update(outbox)
        .where(outbox.c.stream == stream.id)
        .values(
            seq=outbox.c.seq + seq_shift,
            first=outbox.c.first + splice.adu_shift,
            last=outbox.c.last + splice.adu_shift,
            link=(outbox.c.link + salt) % limits.NUMBER,
            tag=(outbox.c.tag + salt) % limits.NUMBER,
        )
    )
    gap = Span(
        mark.seq + missing, mark.adu + 1, mark.adu + 1, mark.tag, (waiting.link + salt) % limits.NUMBER
    )
    tx.insert(
        outbox, **message_row(random_tag(), gap, stream=stream.id, kind=kind, missing=missing, number=0)
    )
    end = {
        "adu": stream.adu + splice.adu_shift,
        "seq": stream.seq + seq_shift,
        "tag": (stream.tag + salt) % limits.NUMBER,
    }
    tx.update(outgoing, end | {"acknowledged": mark.adu, "packed": mark.adu}, id=stream.id)
    return missing


def message_row(message: int, span: Span, **columns: Any) -> dict[str, Any]:
    place = {"seq": span.seq, "number": span.seq, "first": span.first, "last": span.last}
    blank = {"kind": Kind.DATA, "size": 0, "missing": 0, "possible_repeat": False, "queued_at": 0}
    unset = dict.fromkeys(("stream", "expires_at", "key", "name"))
    own = {"id": message, "link": span.link, "tag": span.tag, "secret": new_secret()}
    return own | place | blank | unset | columns
