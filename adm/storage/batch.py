"""One transaction for many clients, which reads their rows in a few statements and writes them in a few more.

The rules are written for one client, and touch its rows some forty times in a visit. Here those rows are held
in memory, locked, and the same calls are answered from there. Any other statement goes to the database, after
the changes that it could see have been written.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from operator import attrgetter
from typing import Any, TypeAlias, TypeVar

from sqlalchemy import Table
from sqlalchemy.sql.util import find_tables

from adm.storage import columns, schema
from adm.storage.statements import Result, prepared, row_type
from adm.storage.transaction import Transaction, delete_from, insert_into, overwrite, prefixed

T = TypeVar("T")
Row: TypeAlias = Any  # Of any table: only those who ask for it know which.

_OF_A_PEER: list[columns.Table[Row]] = [schema.clients, schema.routes, schema.sent, schema.handovers]
_OF_A_PEER += schema.outgoing, schema.incoming
_FOUND_BY: dict[Table, tuple[str, ...]] = dict.fromkeys(_OF_A_PEER, ("peer",))
_FOUND_BY |= dict.fromkeys((schema.outgoing, schema.incoming), ("peer", "id"))
_FOUND_BY |= {schema.peers: ("id", "client"), schema.invites: ("id",)}
_ONLY_ADDED = schema.inbox, schema.inbox_adus


class Batch(Transaction):
    def hold(self, clients: Sequence[str]) -> None:
        """Called first. A client that is unknown is held too, as one with no rows."""
        # For each table, column and value: all the rows that have it, by their keys.
        self._held: dict[Table, dict[tuple[str, Any], dict[Any, Row]]] = defaultdict(dict)
        # For each table and key: whether the database has that row, and what it is to be.
        self._changes: dict[Table, dict[Any, tuple[bool, Row]]] = defaultdict(dict)
        self._held[schema.peers] = {("client", client): {} for client in clients}
        known = self.among(schema.peers, "client", sorted(clients), lock=True)
        for row in known:
            self._note_peer(row)
        for table in _OF_A_PEER:
            for row in self.among(table, "peer", [peer.id for peer in known], lock=True):
                self._note(table, _key(table)(row), row, row)

    def all(self, table: columns.Table[Row], **where: Any) -> list[Row]:
        found = self._matching(table, where)
        return super().all(table, **where) if found is None else found

    def one(self, table: columns.Table[Row], **where: Any) -> Row:
        found = self._matching(table, where)
        return super().one(table, **where) if found is None else next(iter(found), None)

    def lock(self, table: columns.Table[Row], **where: Any) -> Row:
        found = self._matching(table, where)
        if found is None:
            row = super().lock(table, **where)
            if table is schema.invites:
                self._note(table, row.id, row, row)
            return row
        if self._takes_turns(table) and _key(table)(found[0]) not in self._changes[table]:
            self.update(table, {"turn": found[0].turn + 1}, **where)
        return found[0]

    def insert(self, table: Table, **values: Any) -> Any:
        if not any((name, values.get(name)) in self._held[table] for name in _FOUND_BY.get(table, ())):
            return super().insert(table, **values)
        values = {column.name: 0 if column.server_default else None for column in table.c} | values
        if table.autoincrement_column is None:
            self._change(table, None, _row(table)(**values))
            return None
        del values["id"]  # The database chooses it, so this row cannot wait.
        chosen = prepared(self._dialect, insert_into(table), tuple(values)).run(self._cursor, values).last_id
        row = _row(table)(id=chosen, **values)
        if table is schema.peers:
            self._note_peer(row)
        else:
            self._note(table, chosen, row, row)
        return chosen

    def insert_all(self, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
        if table not in _ONLY_ADDED:
            super().insert_all(table, rows)
            return
        for row in rows:
            self._changes[table][len(self._changes[table])] = False, row

    def update(self, table: Table, values: Mapping[str, Any], **where: Any) -> int:
        found = None if values.keys() & _FOUND_BY.get(table, ()) else self._matching(table, where)
        for row in found or []:
            self._change(table, row, row._replace(**values))
        return super().update(table, values, **where) if found is None else len(found)

    def delete(self, table: Table, **where: Any) -> int:
        found = self._matching(table, where)
        for row in found or []:
            self._change(table, row, None)
        return super().delete(table, **where) if found is None else len(found)

    def within(self, work: Callable[[Transaction], T]) -> T:
        try:
            return work(self)
        except BaseException:
            self.is_spoilt = True  # What it holds in memory cannot be undone in part.
            raise

    def finish(self) -> None:
        for table in list(self._changes):
            self._write(table)
        super().finish()

    def _run(self, statement: Any, values: Mapping[str, Any]) -> Result:
        for table in _tables(statement):
            self._write(table)
        if statement.is_dml:
            self._held.pop(statement.table, None)
        return super()._run(statement, values)

    def _matching(self, table: Table, where: Mapping[str, Any]) -> list[Row] | None:
        """None if only the database can tell."""
        for item in where.items():
            if (rows := self._held[table].get(item)) is not None:
                ordered = (rows[key] for key in sorted(rows))
                return [row for row in ordered if all(getattr(row, name) == where[name] for name in where)]
        return None

    def _note_peer(self, row: Row) -> None:
        self._note(schema.peers, row.id, row, row)
        for table in _OF_A_PEER:
            self._held[table]["peer", row.id] = {}

    def _note(self, table: Table, key: Any, either: Row, row: Row) -> None:
        for name in _FOUND_BY[table]:
            rows = self._held[table].setdefault((name, getattr(either, name)), {})
            if row is None:
                del rows[key]
            else:
                rows[key] = row

    def _change(self, table: Table, old: Row, new: Row) -> None:
        key = _key(table)(old or new)
        self._note(table, key, old or new, new)
        self._changes[table][key] = self._changes[table].get(key, (old is not None,))[0], new

    def _write(self, table: Table) -> None:
        changes = self._changes.pop(table, None)
        if not changes:
            return
        rows = {True: list[Any](), False: list[Any]()}
        for key, (is_stored, row) in changes.items():
            if row is not None:
                rows[is_stored].append(row if table in _ONLY_ADDED else row._asdict())
            elif is_stored:
                names = table.primary_key.columns.keys()
                where = dict(zip(names, key if len(names) > 1 else [key], strict=True))
                super()._run(delete_from(table, tuple(where)), prefixed(where))
        for statement, each in (
            (insert_into(table), rows[False]),
            (overwrite(table, self._dialect.name), rows[True]),
        ):
            if each:
                prepared(self._dialect, statement, tuple(each[0])).run_many(self._cursor, each)


@cache
def _row(table: Table) -> Any:
    return row_type(tuple(table.c.keys()))


@cache
def _key(table: Table) -> Any:
    return attrgetter(*table.primary_key.columns.keys())


@lru_cache(maxsize=1000)
def _tables(statement: Any) -> set[Table]:
    found = find_tables(statement, check_columns=True, include_crud=True)
    return {table for table in found if isinstance(table, Table)}
