"""`ddd table`."""

import dataclasses
import json
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import click

import ddd
from ddd.cli import messages, options
from ddd.cli.options import Command
from ddd.cli.terminal import printable
from shared.text.figures import ago, counted, size
from shared.text.text_files import decode

log = logging.getLogger("ddd")

table = click.argument("table")
key = click.argument("key")
data = click.argument("data", metavar="JSON")
file = click.argument("file", type=options.PATH)
where = click.option(
    "--where", metavar="PREDICATE", default="", help="Such as \"kind = 'maize' and price < 40\"."
)
if_unchanged = click.option(
    "--if-unchanged", is_flag=True, help="Fail if somebody has changed the row meanwhile."
)


def _rights_options(command: Command) -> Command:
    for name, text in (
        ("admin", "May also alter and drop."),
        ("reader", "May only read."),
        ("member", "May read and write. An id, or `everyone`."),
    ):
        command = click.option(f"--{name}", metavar="ID", multiple=True, help=text)(command)
    return command


def _read_options(command: Command) -> Command:
    for name, text in (
        ("own-order", "Committed, and only once your own writes to it are."),
        ("committed", "Leave out your writes that still wait."),
    ):
        command = click.option(f"--{name}", is_flag=True, help=text)(command)
    return where(command)


@click.group()
def commands() -> None:
    """Shared tables that work offline."""


@commands.command()
@table
@_rights_options
@click.option(
    "--column", metavar="NAME", multiple=True, help="Sets the order in exports. Rows may have others."
)
@options.home
def create(table: str, column: tuple[str, ...], home: Path | None, **rights: tuple[str, ...]) -> None:
    """Make a table, which you administer. Its name is server-wide."""
    with _opened(home) as tables:
        tables.create(table, _rights(**rights), column)


@commands.command()
@table
@_rights_options
@click.option("--remove", metavar="ID", multiple=True, help="Take its right away.")
@click.option("--add-column", metavar="NAME", multiple=True)
@click.option("--drop-column", metavar="NAME", multiple=True, help="From every row.")
@click.option("--rename-column", metavar="OLD NEW", nargs=2, multiple=True, help="In every row.")
@options.home
def alter(
    table: str,
    add_column: tuple[str, ...],
    drop_column: tuple[str, ...],
    rename_column: tuple[tuple[str, str], ...],
    home: Path | None,
    **rights: tuple[str, ...],
) -> None:
    """Change a table's rights or columns."""
    if not any((add_column, drop_column, rename_column, *rights.values())):
        raise click.UsageError("say what to change.")
    if len(dict(rename_column)) < len(rename_column):
        raise click.UsageError("one column is renamed twice.")
    with _opened(home, table) as tables:
        tables.alter(table, _rights(**rights), add=add_column, drop=drop_column, rename=dict(rename_column))


@commands.command()
@table
@options.home
def drop(table: str, home: Path | None) -> None:
    """Delete a table and all its rows, for everybody."""
    with _opened(home, table) as tables:
        tables.drop(table)


@commands.command()
@table
@key
@data
@if_unchanged
@click.option("--merge", is_flag=True, help="Fail only if somebody has changed the same column.")
@click.option(
    "--visible-to", metavar="PREDICATE", help="Such as \"reader.role = 'nurse'\". '' lifts the limit."
)
@options.home
def put(table: str, key: str, data: str, home: Path | None, **how: Any) -> None:
    """Write a whole row. - reads the JSON from standard input."""
    if (how["visible_to"] or "").isspace():
        raise click.UsageError("--visible-to has only spaces. To lift the limit, give ''.")
    with _opened(home, table) as tables:
        tables.put(table, key, _row(data), **how)


@commands.command()
@table
@key
@if_unchanged
@options.home
def delete(table: str, key: str, if_unchanged: bool, home: Path | None) -> None:
    """Delete a row."""
    with _opened(home, table) as tables:
        tables.delete(table, key, if_unchanged=if_unchanged)


@commands.command()
@table
@where
@click.option(
    "--fresh", metavar="SECONDS", type=float, default=0, help="How old rows may be. More saves bytes."
)
@options.home
def follow(table: str, where: str, fresh: float, home: Path | None) -> None:
    """Have the rows that match sent to you, now and as they change."""
    with _opened(home, table) as tables:
        tables.follow(table, where, fresh=fresh)


@commands.command()
@table
@click.option("--where", metavar="PREDICATE", help="Default: all, and the cache; the copy empties.")
@options.home
def unfollow(table: str, where: str | None, home: Path | None) -> None:
    """Stop following."""
    with _opened(home) as tables:
        tables.unfollow(table, where)


@commands.command()
@table
@click.option("--budget", metavar="BYTES", type=int, required=True, help="For each day. 0 ends it.")
@click.option(
    "--fresh", metavar="SECONDS", type=float, default=4 * 86400, help="How old rows may be. Default: 4 days."
)
@options.home
def cache(table: str, budget: int, fresh: float, home: Path | None) -> None:
    """Tell the server what you read, so that it sends such rows before you ask."""
    with _opened(home, table) as tables:
        tables.cache(table, budget, fresh=fresh)


@commands.command()
@table
@data
@options.home
def claim(table: str, data: str, home: Path | None) -> None:
    """Describe yourself, for rows that are visible by `claimed.NAME`."""
    with _opened(home, table) as tables:
        tables.claim(table, _row(data))


@commands.command()
@click.argument("client", type=options.TEXT)
@data
@options.home
def vouch(client: str, data: str, home: Path | None) -> None:
    """On the server's home: describe a client, for rows that are visible by `reader.NAME`."""
    with ddd.Server(home) as server:
        ddd.TableServer(server).vouch(client, _row(data))


@commands.command()
@table
@_read_options
@options.as_json
@options.home
def get(table: str, where: str, committed: bool, own_order: bool, as_json: bool, home: Path | None) -> None:
    """Print rows from your copy. Standard error says how fresh and complete they are."""
    with _opened(home, table) as tables:
        reading = tables.get(table, where, consistency=_consistency(committed, own_order))
        for row in reading:
            if as_json:
                messages.print_json({"key": row.key, "value": row.value})
            else:
                print(printable(f"{row.key}: {_shown(row.value)}{' (pending)' * row.is_pending}"))
        _describe(reading)


@commands.command()
@table
@options.as_json
@options.home
def conflicts(table: str, as_json: bool, home: Path | None) -> None:
    """Print your writes that failed."""
    with _opened(home) as tables:
        for each in tables.conflicts(table):
            if as_json:
                parts = dataclasses.asdict(each).items()
                messages.print_json({name: part for name, part in parts if part or name != "reason"})
                continue
            print(f"{printable(each.key)}: {each.reason or 'somebody else changed it first'}")
            for side in ("base", "mine", "theirs"):
                if (value := getattr(each, side)) is not None or side == "mine" or not each.reason:
                    print(printable(f"  {side + ':':8}{_shown(value)}"))


@commands.command()
@table
@click.argument("key", required=False)
@click.option("--all", "is_all", is_flag=True, help="Every key that has a conflict.")
@click.option(
    "--keep", type=click.Choice(["mine", "theirs", "both"]), required=True, help="Both merges them."
)
@options.home
def resolve(
    table: str, key: str | None, is_all: bool, keep: Literal["mine", "theirs", "both"], home: Path | None
) -> None:
    """End a row's conflict."""
    if is_all == (key is not None):
        raise click.UsageError("name a KEY, or say --all.")
    with _opened(home, table) as tables:
        tables.resolve(table, key, keep)


@commands.command("import")
@table
@file
@click.option(
    "--key", metavar="COLUMN", type=options.TEXT, required=True, help="The column that tells the rows apart."
)
@if_unchanged
@click.option("--encoding", metavar="NAME", help="Of a CSV file, if it cannot be told.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, if it cannot be told.")
@click.option("--sheet", metavar="NAME", help="Of an xlsx file that has several.")
@click.option("--header", metavar="ROW", type=click.IntRange(1), help="Its number, if it cannot be told.")
@click.option("--text", metavar="COLUMN", multiple=True, help="Keep its cells as they are spelt.")
@options.home
def import_file(table: str, file: Path, key: str, home: Path | None, **how: Any) -> None:
    """Write each row of a CSV or xlsx file: all, or none."""
    with _opened(home, table) as tables:
        print(f"queued {counted(tables.import_file(table, file, key, **how), 'row')}")


@commands.command()
@table
@file
@_read_options
@options.home
def export(table: str, file: Path, where: str, committed: bool, own_order: bool, home: Path | None) -> None:
    """Save rows from your copy, as xlsx or CSV by the file's ending."""
    with _opened(home, table) as tables:
        _describe(tables.export_file(table, file, where, consistency=_consistency(committed, own_order)))


@commands.command()
@options.as_json
@options.home
def status(as_json: bool, home: Path | None) -> None:
    """Print your tables: rights, what is followed, how fresh it is, and what waits."""
    with _opened(home) as tables:
        found = tables.status()
    if not found:
        log.info("you have no tables yet.")
    for each in found:
        if as_json:
            messages.print_json(each)
            continue
        right = each.right or ("no such table, or no right" if each.is_answered else "no answer yet")
        waiting = f"{counted(each.pending, 'write')} pending, {counted(each.conflicts, 'conflict')}"
        lines = [f"{each.name} ({right}): {waiting}"]
        lines += [f"  columns: {', '.join(each.columns)}"] * bool(each.columns)
        lines += [f"  {right}: {who}" for who, right in each.rights.items()]
        lines += [f"  cache: {size(each.budget)} a day"] * bool(each.budget)
        for how, ranges in (("follows", each.follows), ("cached", each.cached)):
            lines += [
                f"  {how} {text or 'all'}: {f'as of {ago(at)}' if at else 'not here yet'}"
                for text, at in ranges.items()
            ]
        lines += [f"  {ago(at)}: {text}" for at, text in each.reports]
        print("\n".join(map(printable, lines)))


@contextmanager
def _opened(home: Path | None, table: str | None = None) -> "Iterator[ddd.Tables]":
    """Afterwards, it warns of what is amiss with that table."""
    from bundle_apps.tables.rules.values import table_name

    with ddd.Client(home) as client:
        yield (tables := ddd.Tables(client))
        if table is None:
            return
        known = next((each for each in tables.status() if each.name == table_name(table)), None)
        if known and known.is_answered and not known.right:
            log.warning("when the server last answered, it had no table %s that you may read.", known.name)
        if known and known.conflicts:
            log.warning("%s of yours failed. See `ddd table conflicts`.", counted(known.conflicts, "write"))


def _rights(
    member: tuple[str, ...], reader: tuple[str, ...], admin: tuple[str, ...], remove: tuple[str, ...] = ()
) -> dict[str, str | None]:
    from shared.crypto.ids import parse_id

    named = (reader, "read"), (member, "write"), (admin, "admin"), (remove, None)
    pairs = [
        (who.lower() if who.lower() == "everyone" else parse_id(who), right)
        for ids, right in named
        for who in ids
    ]
    if any(right and (who, None) in pairs for who, right in pairs):
        raise click.UsageError("one client is both given a right and removed.")
    return dict(pairs)


def _row(typed: str) -> dict[str, Any]:
    from bundle_apps.tables.rules import values

    if typed == "-":
        typed = decode(sys.stdin.buffer.read(20 * values.LARGEST_ROW)) if sys.stdin else ""
        if "\ufffd" in typed:
            raise ddd.InputError("standard input is neither UTF-8 nor UTF-16.")
    return values.parsed_row(typed)


def _consistency(committed: bool, own_order: bool) -> Literal["uncommitted", "committed", "own-order"]:
    return "own-order" if own_order else "committed" if committed else "uncommitted"


def _shown(value: dict[str, Any] | None) -> str:
    return "no row" if value is None else json.dumps(value, ensure_ascii=False)


def _describe(reading: "ddd.Reading") -> None:
    if reading.as_of is None:
        log.warning(
            "%s, but your copy does not cover this: rows may be missing or old. Follow it, and sync.",
            counted(len(reading), "row"),
        )
    else:
        log.info("%s: complete, as of %s.", counted(len(reading), "row"), ago(reading.as_of))
