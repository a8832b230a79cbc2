"""An app's own records, kept beside its messages so that one commit can change both."""

import json
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, TypeVar

import sqlalchemy as sql
from sqlalchemy import bindparam

from adm.storage import record_keys, schema
from adm.storage.database import Database
from adm.storage.record_keys import PAST_ALL, Key
from adm.storage.transaction import Transaction, overwrite
from shared.errors import InputError, StorageError

T = TypeVar("T")

LARGEST_VALUE = 1024 * 1024

_RAW, _JSON = b"b", b"j"
_FIRST_PAGE, _LAST_PAGE = 8, 512

_table = schema.records
_in_store = _table.c.store == bindparam("of")
_between = sql.and_(_in_store, _table.c.key >= bindparam("low"), _table.c.key < bindparam("high"))
_GET = sql.select(_table.c.value).where(_in_store, _table.c.key == bindparam("wanted"))
_CLEAR = sql.delete(_table).where(_between)
_to_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False, ensure_ascii=False).encode


class Records:
    """A store's records, for the length of one `read` or `write`.

    A key is a tuple of `str`, `int` and `bytes`. A value is `bytes`, or anything that JSON can hold.
    """

    def __init__(self, tx: Transaction, store: int, *, may_write: bool) -> None:
        self._open: Transaction | None = tx
        self._store, self._may_write = store, may_write

    def get(self, key: Key, default: Any = None) -> Any:
        found = self._tx().run(_GET, of=self._store, wanted=record_keys.encode(key)).scalar()
        return default if found is None else _decoded(found)

    def put(self, key: Key, value: Any) -> None:
        tx = self._tx(to_write=True)
        data = (
            _RAW + value
            if isinstance(value, bytes)
            else _JSON + _to_json(value).encode(errors="surrogatepass")
        )
        if len(data) > LARGEST_VALUE + 1:
            raise InputError(f"a record can have {LARGEST_VALUE:,} bytes at most.")
        tx.run(
            overwrite(_table, tx.connection.dialect.name),
            store=self._store,
            key=record_keys.encode(key),
            value=data,
        )

    def delete(self, key: Key) -> bool:
        """Returns whether there was such a record."""
        return bool(self._tx(to_write=True).delete(_table, store=self._store, key=record_keys.encode(key)))

    def clear(self, prefix: Key) -> None:
        """Deletes every record whose key begins so."""
        low = record_keys.encode(prefix)
        self._tx(to_write=True).run(_CLEAR, of=self._store, low=low, high=low + PAST_ALL)

    def scan(
        self, prefix: Key, *, first: Key = (), last: Key = (), reverse: bool = False
    ) -> Iterator[tuple[tuple[Any, ...], Any]]:
        """The records whose keys begin with `prefix`, in order, each as the rest of its key and its value.

        `first` and `last` bound that rest, and are included. The loop may change the records that it has had.
        """
        known, count = len(record_keys.encode(prefix)), _FIRST_PAGE
        low, high = record_keys.encode(prefix + first), record_keys.encode(prefix + last) + PAST_ALL
        while True:
            rows = self._tx().run(_page(count, reverse), of=self._store, low=low, high=high).rows
            for key, value in rows:
                yield record_keys.decode(key[known:]), _decoded(value)
            if len(rows) < count:
                return
            low, high = (low, key) if reverse else (key + b"\x00", high)
            is_light = sum(len(value) for _, value in rows) < LARGEST_VALUE // 4
            count = min(count * 4, _LAST_PAGE) if is_light else _FIRST_PAGE

    def _tx(self, *, to_write: bool = False) -> Transaction:
        if self._open is None:
            raise RuntimeError("records are used after the `read` or `write` that gave them")
        if to_write and not self._may_write:
            raise RuntimeError("records are changed in `write`, not in `read`")
        return self._open


class Store:
    """Safe to share between threads, processes and servers: one `write` runs at a time."""

    def __init__(
        self, database: Database, name: str, migrations: Sequence[Callable[[Records], object]]
    ) -> None:
        self._database, self._name = database, name

        def migrate(tx: Transaction) -> schema.StoreRow:
            if not tx.one(schema.stores, name=name):
                tx.insert(schema.stores, name=name, version=0)
            row = tx.lock(schema.stores, name=name)
            for version, migration in enumerate(migrations[row.version :], row.version + 1):
                self._do(migration, tx, row.id, may_write=True)
                tx.update(schema.stores, {"version": version}, id=row.id)
            return tx.lock(schema.stores, name=name)

        found = database.read(lambda tx: tx.one(schema.stores, name=name))
        if found is None or found.version < len(migrations):
            found = database.write(migrate)
        self._id, self._version = found.id, len(migrations)
        self._check(found.version)

    def read(self, work: Callable[[Records], T]) -> T:
        """Returns what `work` does. It sees one moment's records and messages, and may be run again."""
        return self._database.read(lambda tx: self._do(work, tx, self._id, may_write=False))

    def write(self, work: Callable[[Records], T]) -> T:
        """One commit, of the records and of all that `work` sends, cancels and acknowledges on this thread.

        If `work` raises, none of it is done. It may be run again, so it should change nothing else, and it
        should be short, since other writers wait. A `write` inside it is undone by itself if it raises.
        """

        def locked(tx: Transaction) -> T:
            self._check(tx.lock(schema.stores, id=self._id).version)
            return self._do(work, tx, self._id, may_write=True)

        return self._database.write(locked)

    def _do(self, work: Callable[[Records], T], tx: Transaction, store: int, *, may_write: bool) -> T:
        records = Records(tx, store, may_write=may_write)
        try:
            with self._database.joining(tx):
                return work(records)
        finally:
            records._open = None  # noqa: SLF001

    def _check(self, version: int) -> None:
        if version > self._version:
            raise StorageError(f"the records of {self._name} were written by a later version. Update it.")


def _decoded(data: bytes) -> Any:
    return data[1:] if data.startswith(_RAW) else json.loads(data[1:].decode(errors="surrogatepass"))


@cache
def _page(count: int, reverse: bool) -> sql.Executable:
    order = _table.c.key.desc() if reverse else _table.c.key
    return sql.select(_table.c.key, _table.c.value).where(_between).order_by(order).limit(count)
