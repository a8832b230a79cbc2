"""Saves messages as files, once each, even if the process is killed at any moment.

A file is written under a hidden name. Its real name is noted in the inbox, then given to it, and only
then is the message acknowledged. After a crash, a noted name whose file has the right content is done.
"""

import logging
import os
import unicodedata
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import count
from pathlib import Path

from adm import message as messages
from adm.database import Database
from adm.message import Message
from adm.schema import inbox
from adm.statements import Row
from adm.transaction import Transaction
from shared import disk
from shared.progress import Progress, reported

log = logging.getLogger("ddd")

_BATCH_FILES = 200
_BATCH_BYTES = 16 * 1024 * 1024
_NAME_BYTES = 255
_HIDDEN = ".ddd-"


def save(
    database: Database, app: str, folder: Path, progress: Progress | None
) -> Iterator[tuple[Message, Path]]:
    """One caller at a time for each app. A message counts as taken once the caller asks for the next."""
    with disk.explained(f"write to {folder}"):
        folder.mkdir(parents=True, exist_ok=True)
    for rows in _batches(messages.unread(database, app)):
        saved = []
        try:
            for row, path in _save_batch(database, rows, folder, progress):
                yield Message(database, row), path
                saved.append(row)
        finally:
            messages.acknowledge(database, saved)


def file_name(name: str | None, fallback: str, suffix: str = "") -> str:
    """The sender's name, changed only as far as it takes to be one harmless file name on any system."""
    from pathvalidate import is_valid_filename, sanitize_filename

    name = (name or "").replace("\\", "/").rstrip("/").rpartition("/")[2]
    # Direction overrides can make one extension look like another.
    name = "".join(
        "_" if unicodedata.category(c) in ("Cc", "Zl", "Zp") or c in "\u202d\u202e" else c for c in name
    )
    stem, extension = os.path.splitext(name.rstrip(". "))  # noqa: PTH122
    if len(extension.encode()) > 32:
        stem, extension = stem + extension, ""
    if stem.lower().startswith(_HIDDEN):
        stem = "_" + stem
    room = _NAME_BYTES - len((suffix + extension).encode())
    for _ in range(3):  # One pass mends only one kind of fault, and can make a name longer.
        stem = stem.encode()[:room].decode(errors="ignore")
        if not stem.strip(". "):
            break
        safe = sanitize_filename(stem + suffix + extension, replacement_text="_")
        if is_valid_filename(safe, max_len=_NAME_BYTES) and not safe.lower().startswith(_HIDDEN):
            return safe
        stem = sanitize_filename(stem, replacement_text="_")
    return fallback + suffix


def _batches(rows: Iterable[Row]) -> Iterator[list[Row]]:
    batch: list[Row] = []
    for row in rows:
        if batch and (
            len(batch) == _BATCH_FILES or sum(each.size for each in batch) + row.size > _BATCH_BYTES
        ):
            yield batch
            batch = []
        batch.append(row)
    if batch:
        yield batch


def _save_batch(
    database: Database, rows: list[Row], folder: Path, progress: Progress | None
) -> list[tuple[Row, Path]]:
    paths: dict[int, Path] = {}
    hidden = {row.id: folder / f"{_HIDDEN}{row.client[:8]}-{row.stream}-{row.first}.part" for row in rows}
    with disk.explained(f"write to {folder}"):
        try:
            for row in rows:
                if row.saving_as and _holds(Path(row.saving_as), Message(database, row)):
                    done = Path(row.saving_as)
                    if done.parent == folder.absolute():
                        done = folder / done.name
                    else:
                        log.warning("an interrupted run saved message %d already, as %s.", row.seq, done)
                    paths[row.id] = done
                else:
                    _write(
                        hidden[row.id],
                        reported(Message(database, row).chunks(), progress, "saving", 0, row.size),
                    )
            disk.sync_files([hidden[row.id] for row in rows if row.id not in paths])
            # Somebody else may take a name between our choosing and using it. Then we choose again.
            while unnamed := [row for row in rows if row.id not in paths]:
                chosen = _choose_names(unnamed, folder)
                database.write(partial(_note_names, chosen))
                paths |= {row.id: path for row, path in chosen if _give_name(hidden[row.id], path)}
        finally:
            for path in hidden.values():
                path.unlink(missing_ok=True)
        disk.sync_folder(folder)
    return [(row, paths[row.id]) for row in rows]


def _write(path: Path, chunks: Iterable[bytes]) -> None:
    path.unlink(missing_ok=True)
    with path.open("xb") as file:
        for chunk in chunks:
            file.write(chunk)
            disk.start_writing(file, len(chunk))


def _holds(path: Path, message: Message) -> bool:
    if not path.is_file() or path.stat().st_size != message.size:
        return False
    with path.open("rb") as file:
        return all(file.read(len(chunk)) == chunk for chunk in message.chunks())


def _choose_names(rows: list[Row], folder: Path) -> list[tuple[Row, Path]]:
    chosen: dict[str, tuple[Row, Path]] = {}
    for row in rows:
        for attempt in count():
            suffix = ["", f" ({row.seq})", f" ({row.seq}-{attempt})"][min(attempt, 2)]
            path = folder / file_name(row.name, f"{row.app}-{row.seq}", suffix)
            if path.name not in chosen and not os.path.lexists(path):
                chosen[path.name] = row, path
                break
    return list(chosen.values())


def _note_names(chosen: list[tuple[Row, Path]], tx: Transaction) -> None:
    for row, path in chosen:
        tx.update(inbox, {"saving_as": str(path.absolute())}, id=row.id)


def _give_name(hidden: Path, path: Path) -> bool:
    """Never replaces a file."""
    try:
        os.link(hidden, path)
    except FileExistsError:
        return False
    except (OSError, AttributeError):  # FAT has no hard links, nor has Android's Python.
        if os.path.lexists(path):
            return False
        hidden.rename(path)
    return True
