"""Which transports reach which clients.

A route is learnt from every authentic bundle, duplicates too. Otherwise a transport that took a bundle and
never came back would hide the one that did: its copy of the same bundle would be discarded unread.
"""

import time

import sqlalchemy as sql

from adm.rules.packing import Run
from adm.state import outbox
from adm.state.peers import Peer
from adm.storage.schema import clients, handovers, peers, routes, transports
from adm.storage.transaction import Transaction
from bundle_server.rules import sparing

# Dropping a route too early costs only time: the client's next bundle teaches it again.
UNUSED_SECONDS = 60 * 24 * 3600
_ROUTES_OF_A_CLIENT = 16

_REACHED = (
    sql.select(peers.c.id, peers.c.client, peers.c.public_key, routes.c.seen_at)
    .join(routes, routes.c.peer == peers.c.id)
    .where(routes.c.transport == sql.bindparam("transport"))
    .order_by(peers.c.id)
)


def learn(tx: Transaction, peer: Peer, transport: str, *, is_doubtful: bool = False) -> None:
    """`is_doubtful`: the bundle is no sign that the transport has just come from the client."""
    now = {"seen_at": time.time()}
    tx.update(clients, now, peer=peer.id)
    if route := tx.one(routes, transport=transport, peer=peer.id):
        period = sparing.period_after(route, now["seen_at"], is_doubtful=is_doubtful)
        tx.update(routes, {**now, "period": period}, transport=transport, peer=peer.id)
    else:
        known = sorted(tx.all(routes, peer=peer.id), key=lambda route: route.seen_at, reverse=True)
        for old in known[_ROUTES_OF_A_CLIENT - 1 :]:
            _drop(tx, peer, old.transport)
        tx.insert(routes, transport=transport, peer=peer.id, **now)


def reached_by(tx: Transaction, transport: str) -> list[Peer]:
    found = []
    for *identity, seen_at in tx.run(_REACHED, transport=transport):
        if time.time() - seen_at > UNUSED_SECONDS:
            _drop(tx, Peer(*identity), transport)
        else:
            found.append(Peer(*identity))
    return found


def withheld(tx: Transaction, peer: Peer, transport: str) -> list[int]:
    """The pieces that this route may be spared, of the bundle that has just been made for it."""
    now = time.time()
    others = sparing.sooner(transport, tx.all(routes, peer=peer.id), now)
    runs = outbox.runs_handed(tx, peer, transport) if others else []

    def brought_by(route: sparing.Route, due: float) -> list[Run]:
        known = tx.one(transports, id=route.transport)
        if known and known.revoked:
            return []
        if known and sparing.will_call(route, due, known.seen_at, now):
            return runs
        return outbox.runs_handed(tx, peer, route.transport)

    return sparing.withheld(runs, (brought_by(*each) for each in others))


def note_spared(tx: Transaction, peer: Peer, transport: str, is_spared: bool) -> None:
    if (route := tx.one(routes, transport=transport, peer=peer.id)) and bool(route.is_spared) != is_spared:
        tx.update(routes, {"is_spared": is_spared}, transport=transport, peer=peer.id)


def _drop(tx: Transaction, peer: Peer, transport: str) -> None:
    tx.delete(routes, transport=transport, peer=peer.id)
    tx.delete(handovers, transport=transport, peer=peer.id)
