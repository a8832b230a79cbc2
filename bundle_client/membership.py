"""Who a client is, which server it belongs to, and whether that server still takes it."""

from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING

from adm.messages import status
from adm.rules.conversation import Conversation
from adm.state import inbox, outbox, peers
from adm.state.peers import Peer
from adm.storage.schema import carriers, memberships
from adm.storage.transaction import Transaction
from shared.crypto import ids
from shared.errors import InputError, StorageError
from shared.text.figures import size

if TYPE_CHECKING:
    from shared.codec.invite import Invite

_MOST_NAMED = 5
_AFRESH = "with `ddd client join INVITE`; the messages that wait are kept."


class Refusal(Enum):
    OVER_QUOTA = (
        "the server holds as much of this client's data as its quota allows. The rest waits here, and "
        "follows once the server has room. A message larger than the whole quota never fits: cancel it."
    )
    INVITE_REFUSED = (
        f"the server refused this client's invite: it is spent or revoked. Get a new one, and join {_AFRESH}"
    )
    REVOKED = f"the server has revoked this client. Get a new invite, and join afresh {_AFRESH}"
    COPIED = f"another copy of this home is in use, and the server talks to that one. Join afresh {_AFRESH}"

    @property
    def is_final(self) -> bool:
        return self is not Refusal.OVER_QUOTA


@dataclass(frozen=True, slots=True)
class Membership:
    peer: Peer
    private_key: bytes
    invite: str
    server: str
    widest_window: int
    upload_is_due: bool
    refusal: Refusal | None
    moved_to: str | None

    @property
    def direct_secret(self) -> bytes:
        """What the client shows the server in place of a transport's ticket."""
        return ids.keyed_hash(self.private_key, "direct")


def current(tx: Transaction) -> Membership:
    row = tx.one(memberships)
    if row is None:
        raise StorageError("this client's database is empty. Put it back from a backup, or join afresh.")
    peer = peers.get(tx, row.peer)
    refusal = Refusal[row.refusal] if row.refusal else None
    return Membership(
        peer,
        row.private_key,
        row.invite,
        row.server,
        row.widest_window,
        row.upload_is_due,
        refusal,
        row.moved_to,
    )


def refusal_text(tx: Transaction, member: Membership) -> str | None:
    """The server does not say which app's message it holds back, so each that it may be is named."""
    if member.refusal is not Refusal.OVER_QUOTA:
        return member.refusal and member.refusal.value
    held = [each for each in status.foremost(tx, member.peer.id) if each.in_flight]
    named = [
        f"message {each.seq} of app {each.app} ({f'{each.name}, ' * bool(each.name)}{size(each.size)}), "
        f"which `ddd client cancel --app {each.app} {each.seq}` cancels"
        for each in sorted(held, key=lambda each: -each.size)[:_MOST_NAMED]
    ]
    which = f" Held back is {', or else '.join(named)}." if named else ""
    return f"{member.refusal.value}{which}"


def set_refusal(tx: Transaction, peer: Peer, refusal: Refusal | None) -> None:
    tx.update(memberships, {"refusal": refusal and refusal.name}, peer=peer.id)


def join(tx: Transaction, invite: "Invite", *, afresh: bool) -> None:
    from shared.crypto.keys import KeyPair

    old = current(tx) if tx.one(memberships) else None
    if old and not afresh and old.server != invite.server:
        raise InputError(
            "this home has joined another server. Name another folder, or add --afresh to leave that server "
            "and send the messages that wait to this one."
        )
    if old and not afresh and old.refusal not in (Refusal.REVOKED, Refusal.COPIED):
        refusal = old.refusal.name if old.refusal and old.invite == str(invite) else None
        tx.update(
            memberships, {"invite": str(invite), "refusal": refusal, "moved_to": None}, peer=old.peer.id
        )
        return
    keys = KeyPair.generate()
    peer = peers.add(
        tx, ids.id_of("client", keys.public), invite.server_key, Conversation(reads=invite.reads)
    )
    if old:
        outbox.hand_on(tx, old.peer, peer)
        inbox.drop_parts(tx, old.peer)
        peers.begin_epoch(tx, old.peer, Conversation())
        tx.delete(memberships)
        tx.delete(carriers)
    facts = {"invite": str(invite), "server": invite.server, "widest_window": 0, "upload_is_due": False}
    tx.insert(memberships, peer=peer.id, private_key=keys.private, **facts)
