"""What an operator says about clients and transports: their names, their quotas, their successors."""

import unicodedata

from adm.state import inbox, outbox, peers
from adm.storage.schema import ClientRow, clients, transports
from adm.storage.transaction import Transaction
from bundle_server.records import registry
from shared.crypto import ids
from shared.errors import InputError

LONGEST_NAME = 100


def resolve(tx: Transaction, typed: str) -> str:
    """The id that was typed, or that of whoever has that name."""
    try:
        return ids.parse_id(typed)
    except InputError:
        if found := _named(tx, typed):
            return found
        if len(ids.as_meant(typed)) >= 28:
            raise
    raise InputError(f"{typed[:60]!r} is neither an id nor a name. The server's status lists both.")


def name(tx: Transaction, typed: str, text: str) -> None:
    """An empty text takes the name away."""
    target, text = resolve(tx, typed), " ".join(text.split())
    if len(text) > LONGEST_NAME or any(unicodedata.category(c) in ("Cc", "Cs") for c in text):
        raise InputError(f"a name is up to {LONGEST_NAME} characters, and none a control character.")
    if _named(tx, text) not in (None, target):
        raise InputError(f"somebody else is called {text!r} already. Choose another name.")
    if peer := peers.find(tx, target):
        tx.update(clients, {"name": text or None}, peer=peer.id)
    elif not tx.update(transports, {"name": text or None}, id=target):
        raise InputError(f"no client or transport has the id {target}. The server's status lists them.")


def replace(tx: Transaction, lost: str, successor: str) -> int:
    """Revokes a client, and gives its name, quota and waiting messages to another. Returns their number."""
    old = registry.known_client(tx, resolve(tx, lost), even_revoked=True)
    new = registry.known_client(tx, resolve(tx, successor))
    if old == new:
        raise InputError("a client cannot replace itself. Give the old id, and then the new one.")
    for peer in sorted((old, new), key=lambda each: each.id):
        peers.lock(tx, peer)
    before, after = tx.lock(clients, peer=old.id), tx.lock(clients, peer=new.id)
    registry.revoke(tx, old.client)
    inbox.drop_parts(tx, old)
    tx.update(clients, {"replaced_by": new.client, "name": before.name if after.name else None}, peer=old.id)
    tx.update(clients, {"name": after.name or before.name, "quota": after.quota or before.quota}, peer=new.id)
    return outbox.merge(tx, old, new)


def _named(tx: Transaction, typed: str) -> str | None:
    wanted = _folded(typed)
    for client in tx.select(ClientRow, clients.select().where(clients.c.name.is_not(None))):
        if _folded(str(client.name)) == wanted:
            return peers.get(tx, client.peer).client
    return next((row.id for row in tx.all(transports) if row.name and _folded(row.name) == wanted), None)


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", " ".join(text.split())).casefold()
