"""Makes and opens a server's home, and keeps its keys and its database from ever being mismatched."""

from contextlib import ExitStack, closing, suppress
from pathlib import Path

from adm.messages.end import DATABASE
from adm.storage.database import Database
from adm.storage.engines import name_of, parse_url
from adm.storage.schema import clients, servers
from bundle_server.home.keys import ServerKeys
from shared.errors import DamagedError, InputError, StorageError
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
    known = home.known()
    if not (url or setting or known.get("db")) and known.get("last_used"):
        raise InputError(
            f"this server's database is {known['last_used']}, and `db` in {home.file('ddd.toml')} or DDD_DB "
            f"no longer names it. Name it there again, or with {home.command('run --db URL')}."
        )
    return url or setting or remembered(home)


def remembered(home: Home) -> Path | str:
    return home.known().get("db") or home.file(DATABASE)


def remember(home: Home, database: Database, db: str | None, **more: str) -> None:
    """A URL from the settings is not kept, since it has a password. Its name is, to notice a change."""
    known = home.known()
    last_used = "" if database.name == str(home.file(DATABASE)) else database.name
    facts = {"db": spelt(db) or known.get("db", ""), "last_used": last_used, **more}
    if not (home.exists and known.items() >= facts.items()):
        home.remember(**facts)


def make_home(home: Home, db: str | None) -> None:
    with home.making(), ExitStack() as stack:
        wanted = location(home, db)
        if home.exists and wanted == remembered(home) and not home.facts().get("last_used"):
            return
        if wanted == home.file(DATABASE) and home.keys_file.exists() and not home.known():
            _refuse_to_guess(home)
        database = stack.enter_context(closing(_open(home, wanted)))
        if owner(database) is None:
            # Deleting the facts lets a server start again on its own database, but on no other.
            if home.exists or (home.known() and database.name != _last_name(home)):
                _refuse_to_strand(home, database)
                stack.enter_context(home.alone())  # A server that is running would go on with the old one.
            elif not home.keys_file.exists():  # Else they were copied in, or left by a start that failed.
                home.store_keys(ServerKeys.generate().dump())
            keys = _keys(home)
            database.write(lambda tx: tx.one(servers) or tx.insert(servers, id=keys.id))
        _check(home, database)
        remember(home, database, db)


def open_home(home: Home, at: Path | str | None = None) -> tuple[ServerKeys, Database]:
    home.facts()
    keys, database = _keys(home), _open(home, at or location(home))
    try:
        _check(home, database)
    except BaseException:
        database.close()
        raise
    return keys, database


def put_back_keys(home: Home, keys: ServerKeys, db: str | None) -> None:
    """Only the keys of the home's database, since any others would shut the right ones out."""
    at = location(home, db)
    if isinstance(at, Path) and not at.exists():
        raise InputError(f"{home.path} has no database. Name the server's home, or its database with --db.")
    with closing(_open(home, at)) as database:
        if owner(database) != keys.id:
            raise InputError(f"that backup is not of the server whose database is {database.name}.")
        home.store_keys(keys.dump())
        remember(home, database, db)


def owner(database: Database) -> str | None:
    row = database.read(lambda tx: tx.one(servers))
    return row.id if row else None


def stored_keys(home: Home) -> ServerKeys | None:
    with suppress(KeyError, ValueError):
        return ServerKeys.load(home.keys())
    return None


def _last_name(home: Home) -> str:
    return home.known().get("last_used") or name_of(parse_url(remembered(home)))


def _open(home: Home, at: Path | str) -> Database:
    return Database(at, _if_lost(home, is_file=True))  # Only SQLite's damage is told apart.


def _if_lost(home: Home, is_file: bool) -> str:
    return (
        f"Put it back with {home.command('restore BACKUP')}. With no backup, delete {'it and ' * is_file}"
        f"{home.facts_file}: {home.command('run')} then starts with the same keys and no messages."
    )


def _refuse_to_guess(home: Home) -> None:
    """For a home that has keys and no facts. Serving the wrong database would report its messages lost."""
    if (own := home.file(DATABASE)).exists():
        with closing(_open(home, own)) as database:
            if database.read(lambda tx: tx.one(clients)):
                return
    raise DamagedError(
        f"{home.facts_file} is missing or damaged, and it named this server's database. Name that again with "
        f"{home.command('run --db URL')}. For one in the home itself, the URL is sqlite:///{own}."
    )


def _refuse_to_strand(home: Home, new: Database) -> None:
    """The same data at a new address is welcome. An empty one would leave behind what waits in the old."""
    old_name = home.known().get("last_used")
    if old_name == new.name:
        _check(home, new)
    if not old_name or old_name == name_of(parse_url(remembered(home))):
        with closing(_open(home, remembered(home))) as old:
            old_name = old.name if old.read(lambda tx: tx.one(clients)) else None
    if old_name:
        raise InputError(
            f"this server's clients and messages are in {old_name}, and {new.name} is empty. "
            "Leave out --db, or move them there with `ddd server move-db`."
        )


def _keys(home: Home) -> ServerKeys:
    if keys := stored_keys(home):
        return keys
    raise DamagedError(
        f"this server has lost its keys: {home.keys_file} is missing or damaged. Put them back with "
        f"{home.command('restore BACKUP --keys-only')}, or copy that file from another server of this "
        "database. Without it no bundle can be opened: make a new home and database, and have everybody "
        "join afresh."
    )


def _check(home: Home, database: Database) -> None:
    found = database.read(lambda tx: tx.one(servers))
    if found is None:
        raise DamagedError(
            f"the database {database.name} is missing or empty. {_if_lost(home, database.is_embedded)}"
        )
    if found.state == "copying":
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
