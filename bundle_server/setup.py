"""Makes and opens a server's home, and keeps its keys and its database from ever being mismatched."""

from contextlib import closing, suppress
from pathlib import Path

from adm.database import Database, Transaction
from adm.end import DATABASE
from adm.engines import parse_url
from adm.schema import clients, peers, servers
from bundle_server.keys import ServerKeys
from shared.errors import InputError, StorageError
from shared.home import Home
from shared.settings import Settings


def spelt(db: str | None) -> str:
    return parse_url(db).render_as_string(hide_password=False) if db else ""


def location(home: Home) -> Path | str:
    """The settings come before what the home remembers."""
    return Settings.of(home).db or _remembered(home)


def make_home(home: Home, db: str | None) -> None:
    url, setting = spelt(db), spelt(Settings.of(home).db)
    if url and setting not in ("", url):
        raise InputError(
            "--db differs from `db` in ddd.toml or DDD_DB, which other commands would go on using. Change it."
        )
    with home.making():
        if home.exists:
            if (url or setting) not in ("", home.facts().get("db")):
                _check_change(home, url or setting)
        else:
            with closing(Database(url or location(home))) as database:
                # Keys with no home around them were copied in, or left by a first start that failed.
                if not home.keys_file.exists() and owner(database) is None:
                    home.store_keys(ServerKeys.generate().dump())
                _claim(home, database)
        if not home.exists or url not in ("", home.facts().get("db")):
            home.remember(db=url)


def open_home(home: Home) -> tuple[ServerKeys, Database]:
    home.facts()
    keys, database = _keys(home), Database(location(home))
    try:
        found = owner(database)
        if found is None:
            raise StorageError(
                f"the database {database.name} is missing or empty. Put it back from a backup. To start "
                f"again with the same keys and no messages, delete {home.facts_file} and run the server."
            )
        if found != keys.id:
            _claim(home, database)
    except BaseException:
        database.close()
        raise
    return keys, database


def owner(database: Database) -> str | None:
    row = database.read(lambda tx: tx.one(servers))
    return row.id if row else None


def stored_keys(home: Home) -> ServerKeys | None:
    with suppress(KeyError, ValueError, StorageError):
        return ServerKeys.load(home.keys() or {})
    return None


def _remembered(home: Home) -> Path | str:
    return (home.exists and home.facts().get("db")) or home.file(DATABASE)


def _check_change(home: Home, url: str) -> None:
    """The same data at a new address is welcome. An empty database would strand what waits in the old."""
    with closing(Database(url)) as new:
        if owner(new) is None:
            with closing(Database(_remembered(home))) as old:
                if old.read(lambda tx: tx.one(clients)):
                    raise InputError(
                        f"this server's clients and messages are in {old.name}, and {new.name} is empty. "
                        "Leave out --db, or move them there with `ddd server move-db`."
                    )
        _claim(home, new)


def _keys(home: Home) -> ServerKeys:
    if keys := stored_keys(home):
        return keys
    raise StorageError(
        f"this server has lost its keys: {home.keys_file} is missing or damaged. Put it back from a backup, "
        "or copy it from another server of this database. Without it no bundle can be opened: make a new "
        "home and database, and have everybody join afresh."
    )


def _claim(home: Home, database: Database) -> None:
    def claim(tx: Transaction) -> None:
        if not tx.one(servers):
            if tx.one(peers):
                raise StorageError(f"the copy into {database.name} did not finish. Restore or move it again.")
            tx.insert(servers, id=keys.id)

    keys = _keys(home)
    if owner(database) is None:
        database.write(claim)
    if owner(database) != keys.id:
        raise StorageError(
            f"the database {database.name} belongs to a server with other keys than {home.keys_file}. "
            "Put that server's keys there, or name another database."
        )
