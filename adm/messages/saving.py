"""Saves messages as files, once each, even if the process is killed at any moment.

A file is written under a hidden name. Its real name is noted in the inbox, then given to it, and only
then is the message acknowledged. After a crash, a noted name whose file has the right content is done.
"""

import logging
import os
from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path
from typing import Protocol, TypeVar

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
    """One caller at a time for each source. A message counts as taken once the caller asks for the next."""
    with disk.explained(f"write to {folder}"):
        folder.mkdir(parents=True, exist_ok=True)
    for batch in _batches(source.waiting()):
        saved = []
        try:
            for message, path in _save_batch(source, batch, folder, progress):
                yield message, path
                saved.append(message)
        finally:
            source.acknowledge(saved)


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
    source: Source[S], batch: list[S], folder: Path, progress: Progress | None
) -> list[tuple[S, Path]]:
    paths: dict[str, Path] = {}
    hidden = {message.id: folder / f"{HIDDEN}{message.id}.part" for message in batch}
    with disk.explained(f"write to {folder}"):
        try:
            for message in batch:
                if (noted := source.noted_path(message)) and _holds(Path(noted), message):
                    done = Path(noted)
                    if done.parent == folder.absolute():
                        done = folder / done.name
                    else:
                        log.warning("an interrupted run saved message %d already, as %s.", message.seq, done)
                    paths[message.id] = done
                else:
                    _write(
                        hidden[message.id],
                        reported(message.chunks(), progress, "saving", 0, message.size),
                    )
            disk.sync_files([hidden[message.id] for message in batch if message.id not in paths])
            # Somebody else may take a name between our choosing and using it. Then we choose again.
            while unnamed := [message for message in batch if message.id not in paths]:
                chosen = _choose_names(unnamed, folder, source.label)
                source.note_paths([(message, str(path.absolute())) for message, path in chosen])
                paths |= {
                    message.id: path for message, path in chosen if _give_name(hidden[message.id], path)
                }
        finally:
            for path in hidden.values():
                path.unlink(missing_ok=True)
        disk.sync_folder(folder)
    return [(message, paths[message.id]) for message in batch]


def _write(path: Path, chunks: Iterable[bytes]) -> None:
    path.unlink(missing_ok=True)
    with path.open("xb") as file:
        for chunk in chunks:
            file.write(chunk)
            disk.start_writing(file, len(chunk))


def _holds(path: Path, message: Saveable) -> bool:
    if not path.is_file() or path.stat().st_size != message.size:
        return False
    with path.open("rb") as file:
        return all(file.read(len(chunk)) == chunk for chunk in message.chunks())


def _choose_names(batch: list[S], folder: Path, label: str) -> list[tuple[S, Path]]:
    chosen: dict[str, tuple[S, Path]] = {}
    for message in batch:
        for attempt in count():
            suffix = ["", f" ({message.seq})", f" ({message.seq}-{attempt})"][min(attempt, 2)]
            path = folder / file_name(message.name, f"{label}-{message.seq}", suffix)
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
