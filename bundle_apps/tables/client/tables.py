"""The public face of tables, for a client."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import groupby, islice
from operator import itemgetter
from os import PathLike
from os.path import expanduser
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args

from bundle_apps.kit import handling
from bundle_apps.kit.public_api import Client, InputError, Records
from bundle_apps.predicates import language
from bundle_apps.tables import APP, migrations
from bundle_apps.tables.client import queries, updates
from bundle_apps.tables.client.conflicts import Conflicts
from bundle_apps.tables.client.edits import Edits, Wanted
from bundle_apps.tables.client.queries import Consistency
from bundle_apps.tables.client.replica import Replica
from bundle_apps.tables.client.status import Conflict, TableStatus, conflict_of, is_blank, status_of
from bundle_apps.tables.rows import Reading, Row, as_read
from bundle_apps.tables.rules import values, verdicts
from shared.stubs.tables_pb2 import Request, Wishes

T = TypeVar("T")

_PAGE = 100
_LONGEST_SECONDS = 366 * verdicts.DAY


class Tables:
    """One client's tables. It is safe to share between threads, and its home between processes.

    Each method first acts on what has arrived. Nothing waits for a carrier: what the server refuses shows
    later, in `conflicts` for a write and in `status` for the rest.
    """

    def __init__(self, client: Client) -> None:
        self._client, self._store = client, client.store(APP, migrations.CLIENT)

    def settle(self) -> None:
        """Acts on what has arrived."""
        self._renew_after_losses()
        handling.drain(self._client, self._store, APP, partial(updates.take, self._client))
        self._renew_after_losses()  # One of those messages may have been damaged.

    def _renew_after_losses(self) -> None:
        restores = [self._client.id, [report.at for report in self._client.reports()]]

        def renew(records: Records) -> None:
            if records.get(("restores",)) != restores:
                records.put(("restores",), restores)
                updates.renew_all(self._client, records)

        if self._store.read(lambda records: records.get(("restores",))) != restores:
            self._store.write(renew)

    def create(
        self, table: str, rights: Mapping[str, str | None] | None = None, columns: Iterable[str] = ()
    ) -> None:
        """`rights` maps a client's id, or "everyone", to "read", "write" or "admin"."""
        alteration = values.alteration(rights, columns)
        self._write(table, lambda replica: replica.send(Request(create=alteration)))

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
        self._write(table, lambda replica: replica.send(Request(alter=alteration)))

    def drop(self, table: str) -> None:
        self._write(table, lambda replica: replica.send(Request(drop=True)))

    def put(
        self,
        table: str,
        key: str,
        value: Mapping[str, Any],
        *,
        if_unchanged: bool | Row = False,
        merge: bool = False,
        visible_to: str | None = None,
    ) -> None:
        """Replaces the row. `if_unchanged` compares with the copy, or with a `Row` that was read earlier.

        `merge` is conditional too, but lets others' changes to other columns stand beside these.
        """
        limit = visible_to and values.writer_predicate(visible_to)
        name, text = values.key(key), values.row(value)
        wanted = Wanted(name, text, bool(if_unchanged) or merge, merge, limit, _base(key, if_unchanged))
        self._write(table, lambda replica: Edits(replica).queue([wanted]))

    def delete(self, table: str, key: str, *, if_unchanged: bool | Row = False) -> None:
        wanted = Wanted(values.key(key), None, bool(if_unchanged), base=_base(key, if_unchanged))
        self._write(table, lambda replica: Edits(replica).queue([wanted]))

    def get(self, table: str, where: str = "", *, consistency: Consistency = "uncommitted") -> Reading:
        """From the copy. "own-order" raises `PendingError` while a write that bears on the answer waits."""
        where = values.predicate(where)
        if consistency not in get_args(Consistency):
            raise InputError(f"a read is one of {', '.join(get_args(Consistency))}.")
        found, is_cached = self._read(
            table, lambda replica: (queries.read(replica, where, consistency), replica.state.wishes.budget)
        )
        if is_cached:
            self._write(table, lambda replica: queries.tally(replica, where))
        return found

    def follow(self, table: str, where: str = "", *, fresh: float = 0) -> None:
        """`fresh` is how many seconds old the rows may be. A longer time saves bytes."""
        where, seconds = values.predicate(where), _seconds(fresh)
        self._wish(table, lambda wishes: wishes.follows.update({_followed(wishes, where): seconds}))

    def unfollow(self, table: str, where: str | None = None) -> None:
        """With no predicate, it ends every follow and the cache, and the copy empties."""

        def unfollow(wishes: Wishes) -> None:
            if wishes.follows.pop(_followed(wishes, values.predicate(str(where))), None) is None:
                raise InputError("you do not follow that predicate. The status lists those that you do.")

        def forget(replica: Replica) -> None:
            replica.state.wishes.CopyFrom(Wishes(claimed=replica.state.wishes.claimed))
            replica.state.ClearField("reads")
            replica.state.ClearField("reports")
            replica.clear()
            replica.renew()

        self._write(table, forget) if where is None else self._wish(table, unfollow)

    def claim(self, table: str, data: Mapping[str, Any]) -> None:
        """Describes this client, for `visible_to` predicates to read as `claimed.NAME`."""
        text = values.row(data)
        self._wish(table, lambda wishes: setattr(wishes, "claimed", text))

    def cache(self, table: str, budget: int, *, fresh: float = 4 * verdicts.DAY) -> None:
        """Tells the server what is read, and lets it push `budget` bytes a day ahead of need. 0 ends that."""
        if not 0 <= budget <= 10**12:
            raise InputError("a budget is from 0 to 10^12 bytes a day.")

        def cache(wishes: Wishes) -> None:
            wishes.budget, wishes.cache_fresh = budget, _seconds(fresh)

        self._wish(table, cache)

    def conflicts(self, table: str) -> Iterator[Conflict]:
        """The writes that failed, by key. Once one has been listed, the next write to its key ends it."""
        name, after = values.table_name(table), ("", 0)

        def page(records: Records) -> list[tuple[tuple[str, int], Conflict]]:
            conflicts, found = Conflicts(Replica(self._client, records, name)), []
            for key, number, edit in list(islice(conflicts.all(after), _PAGE)):
                edit.is_listed = True
                conflicts.put(key, number, edit)
                found.append(((key, number), conflict_of(key, edit)))
            return found

        self.settle()
        while listed := self._store.write(page):
            yield from (conflict for _, conflict in listed)
            after = listed[-1][0]

    def resolve(self, table: str, key: str | None, keep: Literal["mine", "theirs", "both"]) -> None:
        """Ends a key's conflict, or every key's.

        Keeping "mine" or "both" queues a new write, which succeeds only if their row has not changed again.
        """
        if keep not in ("mine", "theirs", "both"):
            raise InputError("keep 'mine', 'theirs' or 'both'.")

        def resolve(replica: Replica) -> None:
            edits, every = (
                Edits(replica),
                (each for each, _ in groupby(Conflicts(replica).all(), itemgetter(0))),
            )
            keys = every if key is None else [values.key(key)]
            writes = (wanted for each in keys for wanted in edits.resolution(each, keep))
            edits.queue(writes, ends_conflicts=False)

        self._write(table, resolve)

    def status(self) -> list[TableStatus]:
        def look(records: Records) -> list[TableStatus]:
            return [
                status_of(Replica(self._client, records, name)) for (name,), _ in records.scan(("table",))
            ]

        self.settle()
        return [each for each in self._store.read(look) if not is_blank(each)]

    def import_file(
        self,
        table: str,
        file: str | PathLike[str],
        key: str,
        *,
        if_unchanged: bool = False,
        encoding: str | None = None,
        decimal: Literal[".", ","] | None = None,
        sheet: str | None = None,
        header: int | None = None,
        text: Iterable[str] = (),
    ) -> int:
        """Queues a write for each row of a CSV or xlsx file, all or none, and counts them.

        With `if_unchanged`, rows that are as in the copy are left out. `text` names columns with no numbers.
        """
        from bundle_apps.tables.client.sheets import importing

        def wanted(edits: Edits) -> Iterator[Wanted]:
            for name, value in rows:
                known = edits.latest(name)[0].mine if if_unchanged else ""
                if edited := importing.edited(value, known) if known else value:
                    yield Wanted(name, edited, if_unchanged)

        values.table_name(table)
        options = importing.Options(key, encoding, decimal, sheet, header, tuple(text))
        with importing.Sheet(_path(file), options) as rows:
            return self._write(table, lambda replica: Edits(replica).queue(wanted(Edits(replica))))

    def export_file(
        self,
        table: str,
        file: str | PathLike[str],
        where: str = "",
        *,
        consistency: Consistency = "uncommitted",
    ) -> Reading:
        """As xlsx or CSV, by the file's ending. Returns what was written."""
        from bundle_apps.tables.client.sheets import exporting

        found = self.get(table, where, consistency=consistency)
        if not (found or found.is_covered):
            raise InputError(
                f"your copy has nothing of table {table} to export. Check its name, or follow it and sync."
            )
        columns = self._read(table, lambda replica: list(replica.state.description.columns))
        exporting.write(_path(file), found, columns)
        return found

    def _wish(self, table: str, change: Callable[[Wishes], object]) -> None:
        def wish(replica: Replica) -> None:
            change(replica.state.wishes)
            values.check_wishes(replica.state.wishes)
            replica.send_wishes()

        self._write(table, wish)

    def _read(self, table: str, work: Callable[[Replica], T]) -> T:
        name = values.table_name(table)
        self.settle()
        return self._store.read(lambda records: work(Replica(self._client, records, name)))

    def _write(self, table: str, work: Callable[[Replica], T]) -> T:
        def write(records: Records) -> T:
            result = work(replica := Replica(self._client, records, name))
            replica.save()
            return result

        name = values.table_name(table)
        self.settle()
        return self._store.write(write)


def _path(file: str | PathLike[str]) -> Path:
    return Path(expanduser(file))  # noqa: PTH111 (Path's own raises for a name such as ~stock.csv)


def _base(key: str, seen: bool | Row) -> tuple[str, int] | None:
    if not isinstance(seen, Row):
        return None
    if seen.key != values.key(key):
        raise InputError(f"the row that was read is {seen.key!r}, not {key!r}.")
    return as_read(seen) or values.row(seen.value), seen.version


def _followed(wishes: Wishes, where: str) -> str:
    """As it was spelt before, if it is followed."""
    return next((each for each in wishes.follows if language.parse(each) == language.parse(where)), where)


def _seconds(fresh: float) -> int:
    if not 0 <= fresh <= _LONGEST_SECONDS:
        raise InputError("freshness is from 0 seconds to a year.")
    return int(fresh)
