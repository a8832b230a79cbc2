"""What the server knows of each app's adapter: where it is, its key, its trouble, and what it has refused."""

from dataclasses import dataclass

import sqlalchemy as sql
from sqlalchemy import bindparam

from adm.messages.cursor import UNREAD, UnreadRow
from adm.messages.store import Records
from adm.storage.schema import AppRow, apps, inbox, stores
from adm.storage.transaction import Transaction
from shared.contact import one_line
from shared.errors import InputError
from shared.text.address import Address
from shared.text.figures import counted

FIRSTS = 100

_STORE = "ddd adapters"  # No app can have a store of this name.
_ASIDE = -1  # As a message's holder. No listener has this id, so all else takes the message for unread.
_NAMED = 20

_offered = UNREAD.where(inbox.c.holder.is_distinct_from(_ASIDE))
_NEXT_FIRST = (
    _offered.where(inbox.c.stream > bindparam("after")).order_by(inbox.c.stream, inbox.c.seq).limit(1)
)
_WAITING = _offered.where(inbox.c.stream == bindparam("of")).order_by(inbox.c.seq).limit(500)
_REFUSED = UNREAD.where(inbox.c.holder == _ASIDE).order_by(inbox.c.id).limit(_NAMED)
_COUNT_REFUSED = sql.select(sql.func.count()).where(inbox.c.app == bindparam("app"), inbox.c.holder == _ASIDE)


@dataclass(frozen=True, slots=True)
class Place:
    address: Address
    is_tls: bool

    @classmethod
    def parse(cls, typed: str) -> "Place":
        is_tls = typed.strip().lower().startswith("tls://")
        try:
            address = Address.parse(typed.strip()[len("tls://") :].removesuffix("/") if is_tls else typed)
        except InputError:
            raise InputError(
                f"{typed!r} is not an address. Write tls://HOST:PORT, or HOST:PORT if it has no TLS."
            ) from None
        if address.is_wildcard or not address.port:
            raise InputError(f"nobody can connect to {address}. Give the address at which others reach it.")
        return cls(address, is_tls)

    def __str__(self) -> str:
        return "tls://" * self.is_tls + str(self.address)


def noted(tx: Transaction, app: AppRow, what: str) -> str | None:
    """A note holds only under the token that it was made under, so adding the app again forgets it."""
    store = tx.one(stores, name=_STORE)
    found = store and Records(tx, store.id, may_write=False).get((app.app, what))
    return found["text"] if found and found["token"] == app.token else None


def note(tx: Transaction, app: AppRow, what: str, text: str) -> None:
    if tx.lock(apps, app=app.app).token == app.token:
        if not tx.one(stores, name=_STORE):
            tx.insert(stores, name=_STORE, version=0)
        records = Records(tx, tx.lock(stores, name=_STORE).id, may_write=True)
        records.put((app.app, what), {"token": app.token, "text": text})


def pin(tx: Transaction, app: AppRow, key: str) -> str:
    """Returns the key that is trusted: this one, unless another came first."""
    tx.lock(apps, app=app.app)
    note(tx, app, "key", pinned := noted(tx, app, "key") or key)
    return pinned


def firsts(tx: Transaction, app: str, after: int) -> list[UnreadRow]:
    """The next message for the adapter, of each of the streams that follow `after`."""
    found: list[UnreadRow] = []
    while len(found) < FIRSTS and (rows := tx.select(UnreadRow, _NEXT_FIRST, app=app, after=after)):
        found, after = found + rows, rows[0].stream
    return found


def waiting(tx: Transaction, app: str, stream: int) -> list[UnreadRow]:
    return tx.select(UnreadRow, _WAITING, app=app, of=stream)


def set_aside(tx: Transaction, message: UnreadRow) -> bool:
    """For good: an adapter confirms only its highest id, so it could not say whether it took a late one."""
    return bool(tx.update(inbox, {"holder": _ASIDE, "is_deferred": True}, id=message.id))


def too_large(message: UnreadRow, name: str | None = None) -> str:
    """The log is given no `name`."""
    called = f"{one_line(name)!r}, " if name else ""
    return (
        f"message {message.seq} from client {message.client} ({called}{message.size:,} bytes) is too large "
        f"for the adapter, and is set aside. `ddd server recv --app {message.app} --out DIR` saves it."
    )


def warnings(tx: Transaction, app: AppRow) -> list[str]:
    found = [f"the adapter {line}" for line in (noted(tx, app, "trouble") or "").splitlines()]
    found += [too_large(row, row.name) for row in tx.select(UnreadRow, _REFUSED, app=app.app)]
    if (more := tx.run(_COUNT_REFUSED, app=app.app).scalar() - _NAMED) > 0:
        found.append(f"so it is with {counted(more, 'more message')}.")
    return found
