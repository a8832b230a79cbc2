"""The public face of tables, for an application server."""

import json
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, TypeVar

from bundle_apps.kit.public_api import InputError, Records, RefusedError, Server
from bundle_apps.predicates import evaluation, language
from bundle_apps.tables import APP, migrations
from bundle_apps.tables.rows import Reading, Row
from bundle_apps.tables.rules import values, verdicts
from bundle_apps.tables.server import requests
from bundle_apps.tables.server.ledger import Ledger, tell_feeds
from shared.stubs.tables_pb2 import Outcome, Write

T = TypeVar("T")

_PAGE = 100


class TableServer:
    """Works on the server's own data, at once and with every right. Any number may run on one database."""

    def __init__(self, server: Server) -> None:
        self._server, self._store = server, server.store(APP, migrations.SERVER)

    def names(self) -> list[str]:
        return self._store.read(lambda records: [name for (name,), _ in records.scan(("table",))])

    def create(
        self, table: str, rights: Mapping[str, str | None] | None = None, columns: Iterable[str] = ()
    ) -> None:
        """`rights` maps a client's id, or "everyone", to "read", "write" or "admin"."""
        name, alteration = values.table_name(table), values.alteration(rights, columns)
        self._write(lambda records: Ledger(self._server, records, name).create(alteration))

    def alter(
        self,
        table: str,
        rights: Mapping[str, str | None] | None = None,
        *,
        add: Iterable[str] = (),
        drop: Iterable[str] = (),
        rename: Mapping[str, str] | None = None,
    ) -> None:
        """A right of None takes it away. The other arguments name columns."""
        alteration = values.alteration(rights, add, drop, rename)
        self._write(lambda records: self._ledger(records, table).alter(alteration))

    def drop(self, table: str) -> None:
        self._write(lambda records: self._ledger(records, table).drop())

    def put(
        self,
        table: str,
        key: str,
        value: Mapping[str, Any],
        *,
        if_version: int | None = None,
        visible_to: str | None = None,
    ) -> int:
        """Returns the new version. Raises `RefusedError` unless the row was at `if_version` (0: absent)."""
        limit = visible_to and values.writer_predicate(visible_to)
        write = Write(key=values.key(key), value=values.row(value), condition=if_version, visible_to=limit)
        return self._apply(table, write)

    def delete(self, table: str, key: str, *, if_version: int | None = None) -> int:
        return self._apply(table, Write(key=values.key(key), condition=if_version))

    def get(self, table: str, where: str = "") -> Reading:
        tree = language.parse(where)

        def read(records: Records) -> Reading:
            rows = (
                (key, row.value, row.version)
                for key, row in self._ledger(records, table).rows()
                if row.value and evaluation.matches(tree, verdicts.matchable(key, row.value))
            )
            return Reading(rows, time.time(), self._server.home)

        return self._store.read(read)

    def changes(self, table: str, after: int = 0) -> Iterator[tuple[int, str, Row | None]]:
        """The version, key and row of each key that has changed since that version. None: it was deleted."""

        def page(records: Records) -> list[tuple[int, str, Row | None]]:
            ledger = self._ledger(records, table)
            keys = islice(records.scan(("change", ledger.name), first=(after + 1,)), _PAGE)
            rows = [(key, ledger.row(key)) for _, key in keys]
            return [
                (row.version, key, Row(key, json.loads(row.value), row.version) if row.value else None)
                for key, row in rows
            ]

        while found := self._store.read(page):
            yield from found
            after = found[-1][0]

    def vouch(self, client: str, data: Mapping[str, Any]) -> None:
        """Describes that client, for every table's `visible_to` predicates to read as `reader.NAME`."""
        text = values.row(data)

        def vouch(records: Records) -> None:
            records.put(("vouched", identity := self._server.find(client)), text)
            tell_feeds(records, identity)

        self._write(vouch)

    def _apply(self, table: str, write: Write) -> int:
        if write.condition < 0:
            raise InputError("a version is never negative at the server.")

        def apply(records: Records) -> int:
            row = (ledger := self._ledger(records, table)).row_to_write(write.key)
            if ledger.write(write, "", 0, row) == Outcome.CONFLICT:
                raise RefusedError(f"row {write.key} has changed since version {write.condition}.")
            ledger.save()
            return row.version

        return self._write(apply)

    def _ledger(self, records: Records, table: str) -> Ledger:
        if not (ledger := Ledger(self._server, records, values.table_name(table))).exists:
            raise InputError(f"there is no table {ledger.name}.")
        return ledger

    def _write(self, change: Callable[[Records], T]) -> T:
        """Readers are told in the same commit. If that takes long, the hosting server goes on with it."""

        def write(records: Records) -> T:
            result = change(records)
            requests.work(self._server, self._store, records)
            return result

        return self._store.write(write)
