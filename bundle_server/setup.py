"""Makes and opens a server's home, and keeps its keys and its database from ever being mismatched."""

from contextlib import closing, suppress

from adm.database import Database, parse_url
from adm.end import DATABASE
from adm.schema import clients, servers
from bundle_server.keys import ServerKeys
from shared.errors import InputError, StorageError
from shared.home import Home


def make_home(home: Home, db: str | None) -> None:
    url = "" if db is None else parse_url(db).render_as_string(hide_password=False)
    with home.making():
        if home.exists:
            if url and url != home.facts().get("db"):
                _change_database(home, url)
            return
        with closing(Database(url or home.file(DATABASE))) as database:
            # Keys with no home around them were copied in, or left by a first start that failed.
            if not home.keys_file.exists() and _owner(database) is None:
                home.store_keys(ServerKeys.generate().dump())
            _claim(home, database, _keys(home))
        home.remember(db=url)


def open_home(home: Home) -> tuple[ServerKeys, Database]:
    location, keys = home.facts().get("db") or home.file(DATABASE), _keys(home)
    database = Database(location)
    try:
        if _owner(database) is None:
            raise StorageError(
                f"the database {database.name} is missing or empty. Put it back from a backup. To start "
                f"again with the same keys and no messages, delete {home.facts_file} and run the server."
            )
        _claim(home, database, keys)
    except BaseException:
        database.close()
        raise
    return keys, database


def _change_database(home: Home, url: str) -> None:
    """The same data at a new address is welcome. An empty database would strand what waits in the old."""
    with closing(Database(url)) as new:
        if _owner(new) is None:
            keys, old = open_home(home)
            with closing(old), old.reading() as tx:
                if tx.one(clients):
                    raise InputError(
                        f"this server's clients and messages are in {old.name}, and {new.name} is empty. "
                        "Leave out --db, or copy the data first."
                    )
        else:
            keys = _keys(home)
        _claim(home, new, keys)
    home.remember(db=url)


def _keys(home: Home) -> ServerKeys:
    with suppress(KeyError, ValueError):
        return ServerKeys.load(home.keys() or {})
    raise StorageError(
        f"this server has lost its keys: {home.keys_file} is missing or damaged. Put it back from a backup. "
        "Without it no bundle can be opened: make a new home and database, and have everybody join afresh."
    )


def _owner(database: Database) -> str | None:
    with database.reading() as tx:
        row = tx.one(servers)
    return row.id if row else None


def _claim(home: Home, database: Database, keys: ServerKeys) -> None:
    if _owner(database) is None:
        with database.writing() as tx:
            if not tx.one(servers):
                tx.insert(servers, id=keys.id)
    if _owner(database) != keys.id:
        raise StorageError(
            f"the database {database.name} belongs to a server with other keys than {home.keys_file}. "
            "Put that server's keys there, or name another database."
        )
