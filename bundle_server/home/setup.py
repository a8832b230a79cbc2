"""Makes and opens a server's home, and keeps its keys and its database from ever being mismatched."""

from contextlib import closing, suppress
from pathlib import Path

from adm.messages.end import DATABASE
from adm.storage.database import Database
from adm.storage.engines import name_of, parse_url
from adm.storage.schema import clients, servers
from bundle_server.home.keys import ServerKeys
from shared.errors import InputError, StorageError
from shared.storage.home import Home
from shared.storage.settings import Settings


def spelt(db: str | None) -> str:
    return parse_url(db).render_as_string(hide_password=False) if db else ""


def location(home: Home, db: str | None = None) -> Path | str:
    """`db` is from a flag. The settings come before what the home remembers."""
    url, setting = spelt(db), spelt(Settings.of(home).db)
    if url and setting not in ("", url):
        raise InputError(
            "--db differs from `db` in ddd.toml or DDD_DB, which other commands would go on using. Change it."
        )
    return url or setting or remembered(home)


def remembered(home: Home) -> Path | str:
    return (home.exists and home.facts().get("db")) or home.file(DATABASE)


def remember(home: Home, database: Database, db: str | None, **more: str) -> None:
    """A URL from the settings is not kept, since it has a password. Its name is, to notice a change."""
    known = home.facts() if home.exists else {}
    facts = {
        "db": spelt(db) or known.get("db", ""),
        "last_used": "" if database.is_embedded else database.name,
        **more,
    }
    if not known.items() >= facts.items():
        home.remember(**facts)


def make_home(home: Home, db: str | None) -> None:
    with home.making():
        wanted = location(home, db)
        if home.exists and wanted == remembered(home) and not home.facts().get("last_used"):
            return
        with closing(Database(wanted)) as database:
            if owner(database) is None:
                if home.exists:
                    _refuse_to_strand(home, database)
                elif not home.keys_file.exists():  # Else they were copied in, or left by a start that failed.
                    home.store_keys(ServerKeys.generate().dump())
                keys = _keys(home)
                database.write(lambda tx: tx.one(servers) or tx.insert(servers, id=keys.id))
            _check(home, database)
            remember(home, database, db)


def open_home(home: Home, at: Path | str | None = None) -> tuple[ServerKeys, Database]:
    home.facts()
    keys, database = _keys(home), Database(at or location(home))
    try:
        _check(home, database)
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


def _refuse_to_strand(home: Home, new: Database) -> None:
    """The same data at a new address is welcome. An empty one would leave behind what waits in the old."""
    old_name = home.facts().get("last_used")
    if old_name == new.name:
        _check(home, new)
    if not old_name or old_name == name_of(parse_url(remembered(home))):
        with closing(Database(remembered(home))) as old:
            old_name = old.name if old.read(lambda tx: tx.one(clients)) else None
    if old_name:
        raise InputError(
            f"this server's clients and messages are in {old_name}, and {new.name} is empty. "
            "Leave out --db, or move them there with `ddd server move-db`."
        )


def _keys(home: Home) -> ServerKeys:
    if keys := stored_keys(home):
        return keys
    raise StorageError(
        f"this server has lost its keys: {home.keys_file} is missing or damaged. Put it back from a backup, "
        "or copy it from another server of this database. Without it no bundle can be opened: make a new "
        "home and database, and have everybody join afresh."
    )


def _check(home: Home, database: Database) -> None:
    found = database.read(lambda tx: tx.one(servers))
    if found is None:
        trouble = (
            "is missing or empty. Put it back from a backup, or fill it with `ddd server move-db`. Deleting "
            f"{home.facts_file} lets the server start again with its keys and no messages"
        )
    elif found.state == "copying":
        trouble = "holds half a copy. Run `ddd server restore` or `ddd server move-db` again"
    elif found.state == "moved":
        trouble = "has been moved to another. Name that one in ddd.toml, in DDD_DB, or with --db"
    elif found.id != _keys(home).id:
        trouble = (
            f"belongs to a server with other keys than {home.keys_file}. Put that server's keys there, "
            "or name another database"
        )
    else:
        return
    raise StorageError(f"the database {database.name} {trouble}.")
