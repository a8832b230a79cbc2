"""What the server has to say through one transport, in just enough detail to notice a change."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sql

from adm.storage.schema import incoming, outgoing, peers, routes, servers
from adm.storage.transaction import Transaction

_waits = outgoing.c.adu > outgoing.c.acknowledged
_is_reached = routes.c.transport == sql.bindparam("transport")

_SPOKEN_TO = (
    sql.select(peers.c.id, peers.c.public_key, routes.c.is_spared)
    .add_columns(peers.c.epoch, peers.c.challenge, peers.c.reads, peers.c.heard, peers.c.received)
    .join(routes, routes.c.peer == peers.c.id)
    .where(_is_reached, peers.c.owes_reply | sql.exists().where(outgoing.c.peer == peers.c.id, _waits))
)
_BACKLOGS = (
    sql.select(outgoing.c.peer, outgoing.c.app, outgoing.c.adu, outgoing.c.acknowledged, outgoing.c.size)
    .join(routes, routes.c.peer == outgoing.c.peer)
    .where(_is_reached, _waits)
)
_MARKS = (
    sql.select(incoming.c.peer, incoming.c.app, incoming.c.adu)
    .join(routes, routes.c.peer == incoming.c.peer)
    .where(_is_reached)
)


@dataclass(frozen=True, slots=True)
class Outlook:
    """Clients go by their public keys."""

    address: str
    bundles: dict[bytes, int]
    """For each client that would get a bundle, a number that changes with it. It holds in one process."""
    spared: list[bytes]
    """Those whose offer may grow as time passes, with no change in the database."""


def read(tx: Transaction, transport: str) -> Outlook:
    server = tx.one(servers)
    address = server.address or "" if server else ""
    clients = tx.run(_SPOKEN_TO, transport=transport).rows
    streams: dict[int, set[tuple[Any, ...]]] = defaultdict(set)
    for query in (_BACKLOGS, _MARKS) if clients else ():
        for row in tx.run(query, transport=transport):
            streams[row[0]].add(row)
    return Outlook(
        address,
        {key: hash((address, *state, frozenset(streams[peer]))) for peer, key, _, *state in clients},
        [key for _, key, is_spared, *_ in clients if is_spared],
    )
