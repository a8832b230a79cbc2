"""What waits at one end, counted for people and scripts."""

import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import sqlalchemy as sql

from adm.rules.streams import Kind
from adm.state.inbox import OF_STREAM
from adm.storage.database import Database
from adm.storage.schema import OutboxRow, OutgoingRow, incoming, outbox, outgoing, reports
from adm.storage.transaction import Transaction

_PAGE = 500


@dataclass(frozen=True, slots=True)
class AppStatus:
    app: str
    waiting: int = 0
    """Messages that no transport has been offered any of."""
    in_flight: int = 0
    """Messages that have left, whole or in part, and are not acknowledged yet."""
    unacknowledged_bytes: int = 0
    first_seq: int | None = None
    last_seq: int | None = None
    """The unacknowledged messages are among these numbers."""
    oldest_at: float | None = None
    """When the oldest of them was queued."""
    unread: int = 0
    arriving_bytes: int = 0
    """Of a message that has partly arrived."""


@dataclass(frozen=True, slots=True)
class Report:
    at: float
    text: str


@dataclass(frozen=True, slots=True)
class Waiting:
    """A message that the other end has not acknowledged."""

    app: str
    seq: int
    name: str | None
    size: int
    queued_at: float
    in_flight: bool


def waiting(database: Database, peer: int) -> Iterator[Waiting]:
    """App by app, in order. It holds no transaction open between pages."""
    for stream in sorted(database.read(lambda tx: tx.all(outgoing, peer=peer)), key=lambda row: row.app):
        after = 0
        while rows := database.read(partial(_page, stream.id, after, _PAGE)):
            yield from (_waiting(stream, row) for row in rows)
            after = rows[-1].last


def foremost(tx: Transaction, peer: int) -> list[Waiting]:
    """The first waiting message of each app, which is the one that a quota holds back."""
    streams = tx.all(outgoing, peer=peer)
    return [_waiting(stream, row) for stream in streams for row in _page(stream.id, 0, 1, tx)]


def _page(stream: int, after: int, count: int, tx: Transaction) -> list[OutboxRow]:
    query = sql.select(outbox).where(outbox.c.stream == stream, outbox.c.last > after, _is_live())
    return tx.select(OutboxRow, query.order_by(outbox.c.last).limit(count))


def _waiting(stream: OutgoingRow, row: OutboxRow) -> Waiting:
    return Waiting(stream.app, row.number, row.name, row.size, row.queued_at, row.first <= stream.packed)


def _is_live() -> sql.ColumnElement[bool]:
    is_due = sql.or_(outbox.c.expires_at.is_(None), outbox.c.expires_at > time.time())
    return sql.and_(outbox.c.kind == Kind.DATA, is_due)


def apps_by_peer(tx: Transaction, *, all_as: int | None = None) -> dict[int, list[AppStatus]]:
    """`all_as` is for a client that has joined afresh: its earlier conversations left unread messages."""
    counts: dict[tuple[int, str], dict[str, int]] = defaultdict(dict)
    left = sql.func.sum(sql.case((outbox.c.first <= outgoing.c.packed, 1), else_=0))
    totals = (
        sql.func.count(),
        left,
        sql.func.sum(outbox.c.size),
        sql.func.min(outbox.c.number),
        sql.func.max(outbox.c.number),
        sql.func.min(outbox.c.queued_at),
    )
    sending = sql.select(outgoing.c.peer, outgoing.c.app, *totals).join(
        outbox, outbox.c.stream == outgoing.c.id
    )
    for peer, app, total, gone, size, first, last, oldest in tx.run(
        sending.where(_is_live()).group_by(outgoing.c.peer, outgoing.c.app)
    ):
        counts[peer, app] |= {"waiting": total - int(gone), "in_flight": int(gone), "oldest_at": oldest}
        counts[peer, app] |= {"unacknowledged_bytes": int(size), "first_seq": first, "last_seq": last}
    unread = sql.select(sql.func.count()).where(OF_STREAM).scalar_subquery()
    for peer, app, size, count in tx.run(
        sql.select(incoming.c.peer, incoming.c.app, incoming.c.size, unread)
    ):
        if size or count:
            found = counts[all_as or peer, app]
            found["unread"] = found.get("unread", 0) + count
            found["arriving_bytes"] = found.get("arriving_bytes", 0) + size
    apps: dict[int, list[AppStatus]] = defaultdict(list)
    for (peer, app), found in sorted(counts.items()):
        apps[peer].append(AppStatus(app, **found))
    return apps


def reports_by_peer(tx: Transaction) -> dict[int, list[Report]]:
    found: dict[int, list[Report]] = defaultdict(list)
    for row in tx.all(reports):
        found[row.peer].append(Report(row.at, row.text))
    return found


def confirmed(tx: Transaction) -> int:
    return int(tx.run(sql.select(sql.func.sum(outgoing.c.confirmed))).scalar() or 0)


def unacknowledged(apps: list[AppStatus]) -> int:
    return sum(app.waiting + app.in_flight for app in apps)


def unread(apps: list[AppStatus]) -> int:
    return sum(app.unread for app in apps)
