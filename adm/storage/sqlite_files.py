"""An SQLite database as a file: whether it is whole, and how a damaged one is put out of the way."""

import sqlite3
import time
from contextlib import closing
from pathlib import Path

from adm.storage import engines
from shared.errors import DamagedError
from shared.storage import disk


def answer(file: Path, query: str, mode: str = "ro") -> object:
    """The query's first value. None if the file is damaged, or lacks the query's table."""
    uri = file.absolute().as_uri()
    if not uri.startswith("file:///"):  # SQLite wants a Windows share's host as a part of the path.
        uri = "file://" + uri.removeprefix("file:")
    try:
        with closing(sqlite3.connect(f"{uri}?mode={mode}", uri=True, timeout=120)) as database:
            return database.execute(query).fetchone()[0]
    except sqlite3.Error as error:
        explained = engines.explain(error, str(file))
        if error.sqlite_errorname == "SQLITE_ERROR" or isinstance(explained, DamagedError):
            return None
        raise explained from error


def is_sound(file: Path) -> bool:
    page = answer(file, "PRAGMA page_size", "rw")
    is_checked = answer(file, "PRAGMA quick_check", "rw") == "ok"
    return is_checked and isinstance(page, int) and not file.stat().st_size % page


def set_aside_if_damaged(file: Path) -> Path | None:
    """Gives its new name. It is kept, since an expert may yet get something out of it."""
    if not file.exists() or is_sound(file):
        return None
    aside = file.with_name(f"{file.name}.damaged-{time.strftime('%Y%m%d-%H%M%S')}")
    with disk.explained(f"move {file}"):
        disk.replace(file, aside)
        Path(f"{file}-journal").unlink(missing_ok=True)
    return aside
