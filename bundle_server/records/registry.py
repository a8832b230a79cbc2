"""Who may use this server: invites, clients and transports.

A token proves itself by a keyed hash, so it still works at a server that was restored from a backup
older than its invite. The database adds only how often it was used, and whether it was revoked.
"""

import hmac
import os
import time

from adm.rules.conversation import Conversation
from adm.state import peers
from adm.state.peers import Peer
from adm.storage.schema import InviteRow, clients, handovers, invites, routes, transports
from adm.storage.transaction import Transaction
from shared.codec.invite import Guest
from shared.crypto import ids
from shared.crypto.ids import keyed_hash
from shared.errors import InputError, RefusedError

MOST_USES = 2**16 - 1

_CLAIM_SIZE = 10  # The uses allowed, or zero for any number; then randomness.
_PROOF_SIZE = 12


def new_challenge() -> bytes:
    return os.urandom(16)


def issue_token(tx: Transaction, secret: bytes, kind: Guest, uses: int | None) -> bytes:
    claim = (uses or 0).to_bytes(2) + os.urandom(_CLAIM_SIZE - 2)
    token = claim + _proof(secret, kind, claim)
    note_invite(tx, secret, kind, token)
    return token


def note_invite(tx: Transaction, secret: bytes, kind: Guest, token: bytes) -> InviteRow | None:
    """The invite's row, made if need be. None unless this server issued the token for that kind."""
    if not hmac.compare_digest(token[_CLAIM_SIZE:], _proof(secret, kind, token[:_CLAIM_SIZE])):
        return None
    invite = ids.id_of("invite", token)
    if not tx.one(invites, id=invite):
        tx.insert(invites, id=invite, kind=kind, used=0, uses=int.from_bytes(token[:2]), revoked=False)
    return tx.lock(invites, id=invite)


def enrol_client(tx: Transaction, secret: bytes, client: str, public_key: bytes, token: bytes) -> Peer | None:
    invite = _use(tx, secret, "client", token)
    if invite is None:
        return None
    peer = peers.add(tx, client, public_key, Conversation(challenge=new_challenge()))
    tx.insert(clients, peer=peer.id, invite=invite, seen_at=time.time(), revoked=False)
    return peer


def is_revoked(tx: Transaction, peer: Peer) -> bool:
    return bool(tx.one(clients, peer=peer.id, revoked=True))


def known_client(tx: Transaction, client: str, *, even_revoked: bool = False, lock: bool = False) -> Peer:
    peer = peers.find(tx, client)
    if peer is None:
        raise InputError(
            f"unknown client {client}. A client is known once its first bundle has arrived; "
            "the server's status lists those."
        )
    if lock:
        peers.lock(tx, peer)
    if not even_revoked and is_revoked(tx, peer):
        raise InputError(f"client {client} has been revoked, so nothing can reach it.")
    return peer


def successor(tx: Transaction, client: str) -> str:
    """The client itself, unless it has been replaced."""
    while (peer := peers.find(tx, client)) and (later := tx.lock(clients, peer=peer.id).replaced_by):
        client = later
    return client


def predecessors(tx: Transaction, client: str) -> list[str]:
    found = [client]
    for later in found:
        found += (peers.get(tx, row.peer).client for row in tx.all(clients, replaced_by=later))
    return found[1:]


def admit_transport(tx: Transaction, secret: bytes, transport: str, token: bytes) -> None:
    if not tx.update(transports, {"seen_at": time.time()}, id=transport):
        invite = _use(tx, secret, "transport", token)
        if invite is None:
            raise RefusedError(
                "this transport's invite is spent or revoked. Join again with one from "
                "`ddd server invite --transport`; what it carries is kept."
            )
        tx.insert(transports, id=transport, invite=invite, seen_at=time.time(), revoked=False)
    check_transport(tx, transport)


def is_admitted(tx: Transaction, transport: str) -> bool:
    return bool(tx.one(transports, id=transport, revoked=False))


def check_transport(tx: Transaction, transport: str) -> None:
    if not is_admitted(tx, transport):
        raise RefusedError(
            "this transport has been revoked. Ask the operator for a new invite, and join with it."
        )


def revoke(tx: Transaction, target: str) -> str:
    """Returns what kind of thing the id stood for."""
    if peer := peers.find(tx, target):
        peers.lock(tx, peer)
        tx.update(clients, {"revoked": True}, peer=peer.id)
        tx.delete(routes, peer=peer.id)
        tx.delete(handovers, peer=peer.id)
        return "client"
    if tx.update(transports, {"revoked": True}, id=target):
        tx.delete(routes, transport=target)
        tx.delete(handovers, transport=target)
        return "transport"
    if tx.update(invites, {"revoked": True}, id=target):
        return "invite"
    raise InputError(f"no client, transport or invite has the id {target}. The server's status lists them.")


def _use(tx: Transaction, secret: bytes, kind: Guest, token: bytes) -> str | None:
    invite = note_invite(tx, secret, kind, token)
    if invite is None or invite.revoked or 0 < invite.uses <= invite.used:
        return None
    tx.update(invites, {"used": invite.used + 1}, id=invite.id)
    return invite.id


def _proof(secret: bytes, kind: Guest, claim: bytes) -> bytes:
    return keyed_hash(secret, f"{kind} token", claim)[:_PROOF_SIZE]
