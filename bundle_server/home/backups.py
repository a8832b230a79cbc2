"""Backups, restores, and the move to another database: each is a copy of every table.

A backup is an SQLite database with the server's keys in one more table. So it is the same from either kind of
database, and a later version opens it with the usual migrations.
"""

import json
import logging
import os
import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

import sqlalchemy as sql

from adm.messages import queueing
from adm.messages.end import DATABASE
from adm.storage import columns, engines, schema, sqlite_files
from adm.storage.database import Database
from adm.storage.transaction import Transaction
from bundle_server.home import setup
from bundle_server.home.keys import ServerKeys
from shared.errors import DamagedError, InputError, StorageError
from shared.storage import access, disk
from shared.storage.home import Home

log = logging.getLogger("ddd")

_BATCH_BYTES, _BATCH_ROWS = 8 * 1024 * 1024, 2000
_TABLES = [
    table for table in columns.metadata.sorted_tables if table not in (schema.servers, schema.listeners)
]


def back_up(database: Database, keys: ServerKeys, facts: dict[str, str], file: Path) -> None:
    with disk.explained(f"write {file}"):
        is_taken = file.exists()
    if is_taken and not _is_backup(file):
        raise InputError(f"{file} exists, and is not a backup. Name another file.")
    with _scratch(file.absolute().parent) as scratch, disk.explained(f"write {file}"):
        if database.is_embedded:
            # No writer can commit while this reads, so it copies the file, which is quickest.
            scratch.touch(0o600)
            _copy_file(database.name, scratch)
            if not sqlite_files.is_sound(scratch):  # It must not replace an earlier, good backup.
                raise database.damage()
        else:
            with closing(Database(scratch)) as copy:
                _copy(database, copy)
        with closing(Database(scratch)) as copy, copy.writing() as tx:
            tx.command("CREATE TABLE backup (home TEXT)")
            home = {"keys": keys.dump(), "listen": facts.get("listen", "")}
            tx.command("INSERT INTO backup VALUES (?)", json.dumps(home))
        disk.replace(scratch, file)
        disk.sync_folder(file.absolute().parent)


def restore(file: Path, home: Home, db: str | None, *, keys_only: bool) -> None:
    with disk.explained(f"read {file}"):
        disk.read_start(file, 1)
    if not _is_backup(file):
        raise InputError(f"{file} is not a backup, or is damaged. `ddd server backup` makes one.")
    with home.making(), home.alone(), _scratch(home.path) as scratch:
        with disk.explained(f"write in {home.path}"):
            shutil.copyfile(file, scratch)  # Opening it may migrate it.
        if not sqlite_files.is_sound(scratch):
            raise StorageError(f"{file} is damaged. Use another backup.")
        with closing(Database(scratch)) as source:
            with source.writing() as tx:
                saved = json.loads(tx.command("SELECT home FROM backup"))
                tx.update(schema.inbox, {"possible_repeat": True})  # An app may have read these since.
                # And these may have left since.
                tx.run(sql.update(schema.outgoing).values(packed=schema.outgoing.c.adu))
            keys = ServerKeys.load(saved["keys"])
            if keys_only:
                setup.put_back_keys(home, keys, db)
                return
            if setup.stored_keys(home) not in (None, keys):
                raise InputError(f"{home.path} is the home of another server. Name another folder.")
            with closing(_open_target(home, db)) as target:
                _make_way(target, keys, home)
                home.store_keys(keys.dump())
                _copy(source, target)
                listen = home.known().get("listen") or saved["listen"]
                setup.remember(home, target, db, listen=listen)


def move(home: Home, db: str) -> str:
    """Returns the name of the old database, which keeps its data and refuses to serve."""
    is_set_already = setup.location(home) == setup.spelt(db)
    with home.alone():
        keys, source = setup.open_home(home, setup.remembered(home) if is_set_already else None)
        with closing(source), closing(Database(db)) as target:
            if (
                source.name == target.name
                or setup.owner(target) not in (None, keys.id)
                or target.read(_is_in_use)
            ):
                raise InputError(f"the database {target.name} is in use already. Name an empty one.")
            _copy(source, target)
            setup.remember(home, target, db)
            source.write(lambda tx: tx.update(schema.servers, {"state": "moved"}))
    return source.name


def _is_in_use(tx: Transaction) -> bool:
    server = tx.one(schema.servers)
    return bool(server and server.state is None and tx.one(schema.clients))


def _open_target(home: Home, db: str | None) -> Database:
    location = setup.location(home, db)
    file = Path(engines.name_of(engines.parse_url(location)))
    is_file = engines.parse_url(location).get_backend_name() == "sqlite"
    if is_file and (aside := sqlite_files.set_aside_if_damaged(file)):
        log.warning("the database was damaged. It is kept as %s.", aside)
    if location == home.file(DATABASE) and home.keys_file.exists() and not home.known():
        log.warning("this home had forgotten its database, and now uses %s. --db names another.", file)
    return Database(location)


def _make_way(target: Database, keys: ServerKeys, home: Home) -> None:
    if setup.owner(target) not in (None, keys.id):
        raise InputError(f"the database {target.name} belongs to another server. Name another with --db.")
    if target.read(_is_in_use):
        back_up(target, keys, {}, aside := home.path / f"ddd-replaced-{_now()}.backup")
        log.warning("what the database held is kept as %s. Delete it once all is well.", aside)


def _copy(source: Database, target: Database) -> None:
    """Replaces all that `target` holds with one snapshot of `source`."""
    with source.reading() as tx:
        server = tx.connection.execute(sql.select(schema.servers)).mappings().one()

        def begin(into: Transaction) -> None:
            into.delete(schema.servers)
            into.insert(schema.servers, **{**server, "state": "copying"})

        target.write(begin)
        for table in _TABLES:
            target.write(partial(Transaction.delete, table=table))
            batch, size = [], 0
            for row in tx.connection.execute(
                sql.select(table), execution_options={"yield_per": 8}
            ).mappings():
                batch.append(dict(row))
                size += sum(len(value) for value in row.values() if isinstance(value, bytes))
                if size >= _BATCH_BYTES or len(batch) >= _BATCH_ROWS:
                    target.write(partial(Transaction.insert_all, table=table, rows=batch))
                    batch, size = [], 0
            target.write(partial(Transaction.insert_all, table=table, rows=batch))
    target.write(queueing.discard)
    target.write(lambda into: into.update(schema.servers, {"state": None}))


def _copy_file(source: str, target: Path) -> None:
    try:
        with (
            closing(sqlite3.connect(source, timeout=120)) as reader,
            closing(sqlite3.connect(target)) as writer,
        ):
            reader.backup(writer)
    except sqlite3.Error as error:
        if isinstance(explained := engines.explain(error, source), DamagedError):
            raise explained from error
        raise StorageError(f"cannot write the backup: {error}. Make room, or name another disk.") from error


def _is_backup(file: Path) -> bool:
    return file.is_file() and sqlite_files.answer(file, "SELECT count(*) FROM backup") == 1


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    made = folder / f".ddd-{os.urandom(8).hex()}"
    with disk.explained(f"write in {folder}"):
        access.make_folder(made)
    try:
        yield made / "copy"
    finally:
        shutil.rmtree(made, ignore_errors=True)


def _now() -> str:
    return time.strftime("%Y%m%d-%H%M%S")
