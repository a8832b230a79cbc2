"""What waits at one end, counted for people and scripts."""

import time
from collections import defaultdict
from dataclasses import dataclass

import sqlalchemy as sql

from adm.rules.streams import Kind
from adm.state.inbox import OF_STREAM
from adm.storage.schema import incoming, outbox, outgoing, reports
from adm.storage.transaction import Transaction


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
    live = sql.or_(outbox.c.expires_at.is_(None), outbox.c.expires_at > time.time())
    sending = sql.select(outgoing.c.peer, outgoing.c.app, *totals).join(
        outbox, outbox.c.stream == outgoing.c.id
    )
    for peer, app, total, gone, size, first, last, oldest in tx.run(
        sending.where(outbox.c.kind == Kind.DATA, live).group_by(outgoing.c.peer, outgoing.c.app)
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
