"""What a server's operator can see."""

from collections import defaultdict
from dataclasses import dataclass

import sqlalchemy as sql

from adm import status
from adm.database import Transaction
from adm.schema import clients, invites, peers, routes, transports
from adm.status import AppStatus, Report


@dataclass(frozen=True, slots=True)
class KnownClient:
    id: str
    unacknowledged: int
    unread: int
    seen_at: float
    revoked: bool
    apps: list[AppStatus]
    reports: list[Report]


@dataclass(frozen=True, slots=True)
class KnownTransport:
    id: str
    seen_at: float
    revoked: bool
    clients: list[str]
    """Those that it reaches."""


@dataclass(frozen=True, slots=True)
class KnownInvite:
    id: str
    kind: str
    used: int
    revoked: bool


@dataclass(frozen=True, slots=True)
class ServerStatus:
    id: str
    clients: list[KnownClient]
    transports: list[KnownTransport]
    invites: list[KnownInvite]


def read(tx: Transaction, server: str) -> ServerStatus:
    apps, reports = status.apps_by_peer(tx), status.reports_by_peer(tx)
    named = sql.select(clients, peers.c.client).join(peers, peers.c.id == clients.c.peer).order_by(peers.c.id)
    rows = {row.peer: row for row in tx.run(named)}
    reached = defaultdict(list)
    for route in tx.all(routes):
        if route.peer in rows:
            reached[route.transport].append(rows[route.peer].client)
    return ServerStatus(
        server,
        [
            KnownClient(
                row.client,
                status.unacknowledged(apps[peer]),
                status.unread(apps[peer]),
                row.seen_at,
                row.revoked,
                apps[peer],
                reports[peer],
            )
            for peer, row in rows.items()
        ],
        [KnownTransport(row.id, row.seen_at, row.revoked, reached[row.id]) for row in tx.all(transports)],
        [KnownInvite(row.id, row.kind, row.used, row.revoked) for row in tx.all(invites)],
    )
