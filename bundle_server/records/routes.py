"""Which transports reach which clients.

A route is learnt from every authentic bundle, duplicates too. Otherwise a transport that took a bundle and
never came back would hide the one that did: its copy of the same bundle would be discarded unread.
"""

import time

import sqlalchemy as sql

from adm.state.peers import Peer
from adm.storage.schema import clients, handovers, peers, routes
from adm.storage.transaction import Transaction

# Dropping a route too early costs only time: the client's next bundle teaches it again.
UNUSED_SECONDS = 60 * 24 * 3600
_ROUTES_OF_A_CLIENT = 16

_REACHED = (
    sql.select(peers.c.id, peers.c.client, peers.c.public_key, routes.c.seen_at)
    .join(routes, routes.c.peer == peers.c.id)
    .where(routes.c.transport == sql.bindparam("transport"))
    .order_by(peers.c.id)
)


def learn(tx: Transaction, peer: Peer, transport: str) -> None:
    now = {"seen_at": time.time()}
    tx.update(clients, now, peer=peer.id)
    if not tx.update(routes, now, transport=transport, peer=peer.id):
        known = sorted(tx.all(routes, peer=peer.id), key=lambda route: route.seen_at, reverse=True)
        for route in known[_ROUTES_OF_A_CLIENT - 1 :]:
            _drop(tx, peer, route.transport)
        tx.insert(routes, transport=transport, peer=peer.id, **now)


def reached_by(tx: Transaction, transport: str) -> list[Peer]:
    found = []
    for *identity, seen_at in tx.run(_REACHED, transport=transport):
        if time.time() - seen_at > UNUSED_SECONDS:
            _drop(tx, Peer(*identity), transport)
        else:
            found.append(Peer(*identity))
    return found


def _drop(tx: Transaction, peer: Peer, transport: str) -> None:
    tx.delete(routes, transport=transport, peer=peer.id)
    tx.delete(handovers, transport=transport, peer=peer.id)
