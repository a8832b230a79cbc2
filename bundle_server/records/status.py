"""What a server's operator can see."""

from collections import defaultdict
from dataclasses import dataclass, field

import sqlalchemy as sql

from adm.messages import status
from adm.messages.status import AppStatus, Report
from adm.storage import schema
from adm.storage.schema import clients, invites, peers, routes, servers, transports
from adm.storage.transaction import Transaction
from bundle_server.records import adapters, listeners


@dataclass(frozen=True, slots=True)
class KnownClient:
    id: str
    unacknowledged: int
    unread: int
    seen_at: float
    revoked: bool
    apps: list[AppStatus]
    reports: list[Report]
    name: str | None
    quota: int | None
    replaced_by: str | None


@dataclass(frozen=True, slots=True)
class KnownTransport:
    id: str
    seen_at: float
    revoked: bool
    clients: list[str]
    """Those that it reaches."""
    name: str | None


@dataclass(frozen=True, slots=True)
class KnownInvite:
    id: str
    kind: str
    used: int
    revoked: bool
    uses: int | None


@dataclass(frozen=True, slots=True)
class KnownApp:
    app: str
    has_token: bool
    adapter: str | None
    quota: int | None
    instances: int
    """Those that are listening now."""
    unacknowledged: int
    unread: int
    adapter_key: str | None = None
    """The one that is pinned, as the common name of its certificate."""
    warnings: list[str] = field(default_factory=list)
    """What its adapter fails on, and the messages that were too large for it."""


@dataclass(frozen=True, slots=True)
class ServerStatus:
    id: str
    clients: list[KnownClient]
    transports: list[KnownTransport]
    invites: list[KnownInvite]
    apps: list[KnownApp]
    address: str | None


class _ClientRow(schema.ClientRow):
    client: str


def read(tx: Transaction, server: str) -> ServerStatus:
    apps, reports = status.apps_by_peer(tx), status.reports_by_peer(tx)
    named = sql.select(clients, peers.c.client).join(peers, peers.c.id == clients.c.peer).order_by(peers.c.id)
    rows = {row.peer: row for row in tx.select(_ClientRow, named)}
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
                row.name,
                row.quota,
                row.replaced_by,
            )
            for peer, row in rows.items()
        ],
        [
            KnownTransport(row.id, row.seen_at, row.revoked, reached[row.id], row.name)
            for row in tx.all(transports)
        ],
        [KnownInvite(row.id, row.kind, row.used, row.revoked, row.uses or None) for row in tx.all(invites)],
        _apps(tx, [each for found in apps.values() for each in found]),
        tx.lock(servers).address,
    )


def _apps(tx: Transaction, streams: list[AppStatus]) -> list[KnownApp]:
    """Those that are registered, and those that have messages."""
    by_name: dict[str, list[AppStatus]] = defaultdict(list)
    for stream in streams:
        by_name[stream.app].append(stream)
    registered = tx.all(schema.apps)
    rows = {row.app: (bool(row.token), row.adapter, row.quota) for row in registered}
    dialled = {
        r.app: (adapters.noted(tx, r, "key"), adapters.warnings(tx, r)) for r in registered if r.adapter
    }
    return [
        KnownApp(
            name,
            *rows.get(name, (False, None, None)),
            len(listeners.living(tx, name)),
            status.unacknowledged(by_name[name]),
            status.unread(by_name[name]),
            *dialled.get(name, (None, [])),
        )
        for name in sorted(rows.keys() | by_name.keys())
    ]
