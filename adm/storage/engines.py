"""How SQLite and MySQL are each set up, and what their errors mean."""

import math
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sql
from sqlalchemy import exc

from adm.storage.transaction import Transaction
from shared.errors import DamagedError, DiskFullError, InputError, StorageError
from shared.storage import access, disk
from shared.text.address import Address
from shared.text.figures import counted

_BUSY_SECONDS = 120
_LEAST_PACKET = 4 * 1024 * 1024  # A bundle's plan, or a batch of rows, with every byte escaped.
_CAUSES: dict[object, str] = {
    "SQLITE_BUSY": "another program has kept it locked for minutes. Stop that one and try again",
    "SQLITE_READONLY": "it is read-only. Unlock its disk and try again",
    "SQLITE_CANTOPEN": "it cannot be opened. Check its folder, who owns it, and that the disk is not full",
    "SQLITE_IOERR": "the disk is full or has failed. Mend that and try again; nothing is lost",
    1044: "this user may not use that database. Grant it all privileges there",
    1045: "the user or the password is wrong. In a URL, write @ as %40, and % as %25",
    1049: "there is no such database. Make it with CREATE DATABASE",
    2003: "nothing answers there. Check the address, and that it is running",
}
_DAMAGED = "SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_IOERR_READ", "SQLITE_IOERR_CORRUPTFS"
_FULL = "SQLITE_FULL", 1021, 1114
# A lock that timed out, a deadlock, or the loser of a race: Galera reports its certification conflicts so.
_CONFLICTS = 1020, 1050, 1061, 1062, 1205, 1213, 1317
_GONE = 0, 1047, 1053, 1927, 2003, 2006, 2013, 4031
_DENIED = 1045
_WRONG_OPTION = "an option after the ? in the database URL has a wrong value. Check each."
_PASSWORD = re.compile(r"[\w+]+://[^:/]*:(?P<typed>[^@]*)@(?P<rest>.*?)(\?\w+=.*)?", re.S)


class ConflictError(StorageError):
    """The transaction was rolled back in favour of another, and can be run again."""


class GoneError(StorageError):
    """The database is out of reach, or the connection to it broke."""


def parse_url(location: Path | str) -> sql.URL:
    if isinstance(location, Path):
        return sql.URL.create("sqlite", database=str(location))
    with suppress(exc.ArgumentError, ValueError):
        url = sql.make_url(location.strip())
        if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
            return sql.URL.create("sqlite", database=str(Path(str(url.database)).absolute()))
        if url.get_backend_name() in ("mysql", "mariadb"):
            return _mysql_url(location.strip())
    raise InputError(
        "that is not a database URL. Write sqlite:///FILE or mysql://USER:PASSWORD@HOST/DATABASE, "
        "with any @ in the password as %40."
    )


def name_of(url: sql.URL) -> str:
    """With no password in it."""
    if url.get_backend_name() == "sqlite":
        return str(url.database)
    return url.set(drivername="mysql", query={}).render_as_string()


def sqlite(url: sql.URL) -> sql.Engine:
    with disk.explained(f"open {url.database}"), suppress(FileExistsError):
        os.close(access.private(str(url.database), os.O_WRONLY | os.O_CREAT | os.O_EXCL))
    engine = sql.create_engine(url, connect_args={"timeout": _BUSY_SECONDS}, max_overflow=-1)
    sql.event.listen(engine, "connect", _configure_sqlite)
    return engine


def mysql(url: sql.URL) -> sql.Engine:
    """`failover=HOST:PORT,…` in the URL names other nodes of a cluster, to be tried in order."""
    others = [Address.parse(each) for each in str(url.query.get("failover", "")).split(",") if each]
    accepted = b""  # The spelling of the password that has worked. A database may count failures.
    try:
        url.get_dialect()().create_connect_args(url)
    except (ValueError, TypeError):
        raise InputError(_WRONG_OPTION) from None
    engine = sql.create_engine(
        url.difference_update_query(["failover"]),
        connect_args={"charset": "utf8mb4", "connect_timeout": 5, "read_timeout": 600, "binary_prefix": True},
        isolation_level="READ COMMITTED",
        pool_size=16,
        max_overflow=16,
        pool_timeout=_BUSY_SECONDS,
        pool_use_lifo=True,
        pool_reset_on_return=None,  # Every transaction ends before its connection goes back.
    )

    @sql.event.listens_for(engine, "do_connect")
    def connect(dialect: Any, record: Any, _: object, options: dict[str, Any]) -> Any:
        *first, last = [options, *(options | {"host": node.host, "port": node.port} for node in others)]
        for node in first:
            with suppress(dialect.loaded_dbapi.OperationalError):
                return log_in(dialect, record.info, node)
        return log_in(dialect, record.info, last)

    def log_in(dialect: Any, info: dict[str, Any], options: dict[str, Any]) -> Any:
        """A database knows a password as the bytes that it was set with. Most are UTF-8, and some Latin-1."""
        nonlocal accepted
        typed = str(options.get("password") or options.get("passwd", ""))
        spellings = {typed.encode(), typed.encode("latin-1" if max(typed, default="") <= "\xff" else "utf-8")}
        *first, last = sorted(spellings, key=lambda each: (each != accepted, -len(each)))
        for password in first:
            try:
                return _connect_mysql(dialect, info, options | {"password": password})
            except dialect.loaded_dbapi.OperationalError as error:
                if error.args[0] != _DENIED:
                    raise
        connection, accepted = _connect_mysql(dialect, info, options | {"password": last}), last
        return connection

    return engine


def binary_log_warning(tx: Transaction) -> str | None:
    if tx.connection.dialect.name == "sqlite" or not tx.command("SELECT @@log_bin"):
        return None
    said = "SHOW VARIABLES WHERE Variable_name IN ('binlog_expire_logs_seconds', 'expire_logs_days')"
    kept = {name: float(value) for name, value in tx.connection.exec_driver_sql(said)}
    hours = math.ceil(
        kept.get("binlog_expire_logs_seconds", 0) / 3600 or kept.get("expire_logs_days", 0) * 24
    )
    span = counted(hours // 24, "day") if hours >= 48 else counted(hours, "hour") if hours else "ever"
    return (
        f"the database's binary log keeps every message and erased key for {span}. Unless you replicate from "
        "it, put `skip-log-bin` under [mysqld] in my.cnf, restart the database, and delete the log's files."
    )


def explain(cause: Any, name: str, if_damaged: str = "") -> StorageError:
    """`cause` is the driver's error."""
    code = "_".join(getattr(cause, "sqlite_errorname", "").split("_")[:2]) or next(iter(cause.args), None)
    if getattr(cause, "sqlite_errorname", "").startswith(_DAMAGED):
        return damage(name, if_damaged)
    if code in ("SQLITE_READONLY", "SQLITE_CANTOPEN"):
        for path in (Path(name), Path(f"{name}-journal"), Path(name).parent):
            if os.path.lexists(path) and not access.is_usable(path) and not access.is_read_only_disk(path):
                return StorageError(f"cannot use the database {name}: {access.why_denied(path)}.")
    if code in _FULL:
        return DiskFullError(f"write to {name}")
    text = _CAUSES.get(code) or " ".join(str(cause.args[-1] if cause.args else cause).split())[:200]
    kind = ConflictError if code in _CONFLICTS else GoneError if code in _GONE else StorageError
    return kind(f"cannot use the database {name}: {text}.")


def damage(name: str, advice: str) -> DamagedError:
    return DamagedError(f"the database {name} is damaged. {advice or 'Put it back from a backup.'}")


def _configure_sqlite(connection: Any, _: object) -> None:
    connection.isolation_level = None  # We say when a transaction begins.
    if not connection.execute("PRAGMA page_count").fetchone()[0]:
        connection.execute("PRAGMA page_size = 16384")
        connection.execute("PRAGMA auto_vacuum = FULL")  # Space goes back to the system at each commit.
    # A write-ahead log would write every ADU twice, and keep erased keys around.
    connection.execute("PRAGMA journal_mode = TRUNCATE")
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA fullfsync = ON")  # On macOS, a plain flush stops at the disk's cache.
    # FAST zeroes deleted rows but not free pages. With auto_vacuum there are none.
    connection.execute("PRAGMA secure_delete = FAST")


def _mysql_url(typed: str) -> sql.URL:
    """Raises ValueError for one in which a part of the password would pass for a name, and so be shown."""
    if re.search(r"[\ud800-\udfff]", typed):  # From a terminal that does not write UTF-8.
        typed = typed.encode(errors="surrogateescape").decode("latin-1")
    url, parts = sql.make_url(typed), _PASSWORD.fullmatch(typed)
    if not url.database or "@" in (url.host or "") or (parts and re.search("@.*[:/]", parts["rest"], re.S)):
        raise ValueError
    if parts and "\ufffd" in str(url.password):  # Its % began no escape.
        url = url.set(password=parts["typed"])
    return url.set(drivername="mysql+pymysql")


def _connect_mysql(dialect: Any, info: dict[str, Any], options: dict[str, Any]) -> Any:
    try:
        connection = dialect.loaded_dbapi.connect(**options)
    except TypeError as error:
        raise InputError(f"the database URL has an unknown option: {str(error).split()[-1]}.") from error
    except (ValueError, OSError, NotImplementedError):  # Their words may quote the password.
        raise InputError(_WRONG_OPTION) from None
    try:
        with connection.cursor() as cursor:
            cursor.execute("SHOW VARIABLES WHERE Variable_name IN ('wsrep_on', 'max_allowed_packet')")
            variables = dict(cursor.fetchall())
            if int(variables["max_allowed_packet"]) < _LEAST_PACKET:
                raise StorageError("the database's max_allowed_packet is too small. Set it to 4M or more.")
            # Lax modes would cut a long value short, and say nothing.
            cursor.execute("SET sql_mode = 'STRICT_ALL_TABLES', default_storage_engine = InnoDB")
            info["is_galera"] = variables.get("wsrep_on") == "ON"
            if info["is_galera"]:
                cursor.execute(
                    "SET wsrep_sync_wait = 1"
                )  # A transaction sees all that any node has committed.
                cursor.execute(
                    "SELECT 1 FROM information_schema.engines LIMIT 1"
                )  # Fails on a node that is cut off.
    except BaseException:
        connection.close()
        raise
    return connection
