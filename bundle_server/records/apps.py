"""The application servers that may use this server, and their tokens."""

import hashlib
import os

import sqlalchemy as sql
from sqlalchemy import bindparam

from adm.state import inbox
from adm.storage.schema import AppRow, apps, outgoing
from adm.storage.transaction import Transaction
from shared.codec.invite import Invite
from shared.errors import InputError, TokenError

_SIZE = sql.select(sql.func.sum(outgoing.c.size)).where(outgoing.c.app == bindparam("app"))
_QUOTAS = sql.select(apps.c.app, apps.c.quota).where(apps.c.quota.is_not(None))


def new_secret() -> bytes:
    return os.urandom(20)


def add(tx: Transaction, app: str, secret: bytes, adapter: str | None) -> bool:
    """Returns whether that replaced a token."""
    known = tx.one(apps, app=app)
    tx.put(apps, {"token": _hashed(secret), "adapter": adapter}, app=app)
    return bool(known and known.token)


def revoke(tx: Transaction, app: str) -> None:
    if not tx.update(apps, {"token": None, "adapter": None}, app=app):
        raise InputError(f"no app is called {app[:120]!r}. The server's status lists them.")


def authenticate(tx: Transaction, token: str) -> AppRow:
    try:
        found = tx.one(apps, token=_hashed(Invite.parse(token, "app").token))
    except InputError:
        found = None
    if found is None:
        raise TokenError("the token is missing, wrong or revoked. `ddd server app add` prints a new one.")
    return found


def room_for_unread(tx: Transaction) -> dict[str, int]:
    """For each app that has a quota."""
    return {app: quota - inbox.unread_bytes(tx, app) for app, quota in tx.run(_QUOTAS)}


def room(tx: Transaction, app: str) -> int | None:
    """How many more bytes the app may have waiting for its clients."""
    found = tx.one(apps, app=app)
    quota = tx.lock(apps, app=app).quota if found and found.quota is not None else None
    return None if quota is None else quota - int(tx.run(_SIZE, app=app).scalar() or 0)


def _hashed(secret: bytes) -> str:
    return hashlib.sha256(secret).hexdigest()  # It is random, so a slow hash would add nothing.
