"""Saves messages as files, once each, even if the process is killed at any moment.

A file is written under a hidden name. Its real name is noted in the inbox, then given to it, and only
then is the message acknowledged. After a crash, a noted name whose file has the right content is done.
"""

import logging
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Protocol, TypeVar

from shared.errors import InputError, StorageError, UnreadableError
from shared.progress import Progress, reported
from shared.storage import disk
from shared.text.file_names import HIDDEN, file_name

log = logging.getLogger("ddd")

_BATCH_FILES = 200
_BATCH_BYTES = 16 * 1024 * 1024


class Saveable(Protocol):
    id: str
    seq: int
    name: str | None
    size: int

    def chunks(self) -> Iterator[bytes]: ...


S = TypeVar("S", bound=Saveable)


class Source(Protocol[S]):
    """Where things wait to be saved."""

    label: str
    """What those without a name are called."""

    def waiting(self) -> Iterable[S]: ...

    def noted_path(self, each: S) -> str | None: ...

    def note_paths(self, paths: list[tuple[S, str]]) -> None: ...

    def acknowledge(self, saved: list[S]) -> None: ...


def save(source: Source[S], folder: Path, progress: Progress | None) -> Iterator[tuple[S, Path]]:
    """One caller at a time for each source. A message counts as taken once the caller asks for the next.

    One that cannot be written holds back only its own sender's later ones. Its error comes at the end.
    """
    with disk.explained(f"write to {folder}"):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"cannot write to {folder}: it is a file. Name a folder.")
        folder.mkdir(parents=True, exist_ok=True)
    failures: dict[str, StorageError] = {}
    for batch in _batches(source.waiting()):
        saved = []
        try:
            for message, path in _save_batch(source, batch, folder, progress, failures):
                yield message, path
                saved.append(message)
        finally:
            source.acknowledge(saved)
    if failures:
        raise next(iter(failures.values()))


def _batches(messages: Iterable[S]) -> Iterator[list[S]]:
    batch: list[S] = []
    for message in messages:
        if batch and (
            len(batch) == _BATCH_FILES or sum(each.size for each in batch) + message.size > _BATCH_BYTES
        ):
            yield batch
            batch = []
        batch.append(message)
    if batch:
        yield batch


def _save_batch(
    source: Source[S],
    batch: list[S],
    folder: Path,
    progress: Progress | None,
    failures: dict[str, StorageError],
) -> list[tuple[S, Path]]:
    paths: dict[str, Path] = {}
    hidden = {message.id: folder / f"{HIDDEN}{message.id}.part" for message in batch}
    written, plain = [], set[str]()
    with disk.explained(f"write to {folder}"):
        try:
            for message in batch:
                if (sender := getattr(message, "client", "")) in failures:
                    continue
                try:
                    with disk.explained(f"write message {message.seq} to {folder}"):
                        if done := _saved_before(source, message, folder):
                            paths[message.id] = done
                            continue
                        _write(
                            hidden[message.id],
                            reported(message.chunks(), progress, "saving", 0, message.size),
                        )
                    written.append(message)
                except UnreadableError:
                    continue  # It has been reported, and dropped.
                except StorageError as error:
                    failures[sender] = error
                    hidden[message.id].unlink(missing_ok=True)
            disk.sync_files([hidden[message.id] for message in written])
            # Somebody else may take a name between our choosing and using it. Then we choose again.
            while unnamed := [message for message in written if message.id not in paths]:
                chosen = _choose_names(unnamed, folder, source.label, plain)
                source.note_paths([(message, str(path.absolute())) for message, path in chosen])
                for message, path in chosen:
                    try:
                        paths |= {message.id: path} if _give_name(hidden[message.id], path) else {}
                    except (OSError, UnicodeError):  # This disk has no such letters, or no such long names.
                        if message.id in plain:
                            raise
                        plain.add(message.id)
        finally:
            for path in hidden.values():
                path.unlink(missing_ok=True)
        disk.sync_folder(folder)
    return [(message, paths[message.id]) for message in batch if message.id in paths]


def _saved_before(source: Source[S], message: S, folder: Path) -> Path | None:
    noted = source.noted_path(message)
    if not noted or not _holds(done := Path(noted), message):
        return None
    if done.parent == folder.absolute():
        return folder / done.name
    log.warning("an interrupted run saved message %d already, as %s.", message.seq, done)
    return done


def _write(path: Path, chunks: Iterable[bytes]) -> None:
    path.unlink(missing_ok=True)
    with path.open("xb") as file:
        for chunk in chunks:
            file.write(chunk)
            disk.start_writing(file, len(chunk))


def _holds(path: Path, message: Saveable) -> bool:
    with suppress(OSError):
        if path.is_file() and path.stat().st_size == message.size:
            with path.open("rb") as file:
                return all(file.read(len(chunk)) == chunk for chunk in message.chunks())
    return False


def _choose_names(batch: list[S], folder: Path, label: str, plain: set[str]) -> list[tuple[S, Path]]:
    """Those in `plain` keep only their extension."""
    chosen: dict[str, tuple[S, Path]] = {}
    for message in batch:
        name, fallback = message.name, f"{label}-{message.seq}"
        if message.id in plain:
            extension = re.search(r"\.[A-Za-z0-9]{1,8}$", name or "")
            name = fallback + (extension[0] if extension else "")
        for attempt in count():
            suffix = ["", f" ({message.seq})", f" ({message.seq}-{attempt})"][min(attempt, 2)]
            path = folder / file_name(name, fallback, suffix)
            if path.name not in chosen and not os.path.lexists(path):
                chosen[path.name] = message, path
                break
    return list(chosen.values())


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
