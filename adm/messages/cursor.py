"""Goes through an app's unread messages once each, with every client's in order."""

from collections.abc import Iterator, Sequence

import sqlalchemy as sql
from sqlalchemy import bindparam

from adm.storage.database import Database
from adm.storage.schema import InboxRow, inbox, incoming, peers
from adm.storage.transaction import Transaction

_PAGE = 200

UNREAD = (
    sql.select(inbox, peers.c.client)
    .join(incoming, incoming.c.id == inbox.c.stream)
    .join(peers, peers.c.id == incoming.c.peer)
    .where(inbox.c.app == bindparam("app"))
)
_PAST = UNREAD.where(inbox.c.id > bindparam("after")).order_by(inbox.c.id).limit(_PAGE)
_behind = inbox.c.id <= bindparam("after")
_ENDS_BEHIND = (
    sql.select(inbox.c.stream, sql.func.max(inbox.c.seq))
    .where(inbox.c.app == bindparam("app"), _behind)
    .group_by(inbox.c.stream)
)
_LATE = UNREAD.where(inbox.c.stream == bindparam("of"), inbox.c.seq > bindparam("seq"), _behind)
_LATE = _LATE.order_by(inbox.c.seq).limit(_PAGE)


class UnreadRow(InboxRow):
    """A row of `UNREAD`."""

    client: str


class Cursor:
    """Iterate again for what has come since. Holds no transaction open between rows."""

    def __init__(self, database: Database, app: str, after: int = 0) -> None:
        self._database, self._app, self._after = database, app, after
        self._given: dict[int, int] = {}  # The last seq of each stream.

    def __iter__(self) -> Iterator[UnreadRow]:
        while rows := self._database.read(self._page):
            for row in rows:
                self._after, self._given[row.stream] = max(self._after, row.id), row.seq
                yield row

    def _page(self, tx: Transaction) -> Sequence[UnreadRow]:
        where = {"app": self._app, "after": self._after}
        # With several writers, ids are not committed in order: a row may appear behind the cursor.
        for stream, last in [] if self._database.is_embedded else tx.run(_ENDS_BEHIND, **where):
            if last > (given := self._given.get(stream, 0)):
                return tx.select(UnreadRow, _LATE, **where, of=stream, seq=given)
        return tx.select(UnreadRow, _PAST, **where)
