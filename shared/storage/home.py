"""The folder in which one client, transport or server keeps all that it has."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Literal, TypeAlias

from shared.errors import InputError, StorageError
from shared.rules import limits
from shared.storage import disk

Role = Literal["client", "transport", "server"]
PathLike: TypeAlias = str | os.PathLike[str]

_FACTS = "ddd-home.json"
_KEYS = "ddd-keys.json"
_FIRST_COMMAND = {
    "client": "ddd client join INVITE",
    "transport": "ddd transport join INVITE",
    "server": "ddd server run",
}


def role_at(path: Path) -> str | None:
    file = disk.find(path, _FACTS)
    return _read(file).get("role") if file.is_file() else None


class Home:
    """Files of ours start with `ddd`, since a home may share a stick with somebody's own."""

    def __init__(self, role: Role, path: PathLike | None) -> None:
        self.role = role
        self.path = expanded(path or default_path(role)).absolute()
        with disk.explained(f"open {self.path}"):
            found = role_at(self.path)
        if found not in (None, role):
            raise InputError(f"{self.path} is the home of a {found}, not of a {role}. Name another folder.")
        self.exists = found is not None

    def facts(self) -> dict[str, str]:
        if not self.exists:
            raise InputError(
                f"there is no {self.role} in {self.path}. Name its folder, "
                f"or make one with `{_FIRST_COMMAND[self.role]}`."
            )
        facts = _read(self.file(_FACTS))
        if facts.get("format") != str(limits.FORMAT):
            raise StorageError(f"{self.path} was made by a later version. Update DDD.")
        return facts

    def remember(self, **facts: str) -> None:
        """The first call is what makes the folder a home, so it comes after all else is in place."""
        known = self.facts() if self.exists else {"role": self.role, "format": str(limits.FORMAT)}
        disk.write_whole(self.file(_FACTS), [json.dumps(known | facts, indent=2).encode()])
        self.exists = True

    @contextmanager
    def making(self) -> Iterator[None]:
        """Makes the folder, and keeps other processes from setting it up at the same time."""
        with disk.explained(f"make a home in {self.path}"):
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        # FAT has no owners, and a folder with other things in it is not ours to lock up.
        with suppress(OSError):
            if not any(self.path.iterdir()):
                self.path.chmod(0o700)
        with self.lock("setup"):
            self.exists = Home(self.role, self.path).exists
            yield

    @contextmanager
    def lock(self, job: str) -> Iterator[None]:
        """Waits until no other thread or process is doing `job` here. A crash releases it."""
        from filelock import FileLock

        lock = FileLock(self.file(f"ddd-{job}.lock"), mode=0o600)
        with disk.explained(f"write in {self.path}"):
            lock.acquire()
        try:
            yield
        finally:
            lock.release()

    def in_use(self) -> AbstractContextManager[None]:
        """Any number may use a home at once, but none while it is `alone`."""
        return self._holding(alone=False, refusal="is being restored or moved. Try again when that is done")

    def alone(self) -> AbstractContextManager[None]:
        return self._holding(alone=True, refusal="is in use. Stop the server and its other programs first")

    @contextmanager
    def _holding(self, *, alone: bool, refusal: str) -> Iterator[None]:
        if sys.platform == "win32":  # It has no shared locks.
            yield
            return
        import fcntl

        with disk.explained(f"open {self.path}"):
            folder = os.open(self.path, os.O_RDONLY)
        try:
            try:
                fcntl.flock(folder, fcntl.LOCK_NB | (fcntl.LOCK_EX if alone else fcntl.LOCK_SH))
            except BlockingIOError as error:
                raise InputError(f"{self.path} {refusal}.") from error
            except OSError:
                pass  # Some network file systems have no locks.
            yield
        finally:
            os.close(folder)

    def keys(self) -> dict[str, str] | None:
        file = self.file(_KEYS)
        return _read(file) if file.exists() else None

    def store_keys(self, keys: dict[str, str]) -> None:
        disk.write_whole(self.file(_KEYS), [json.dumps(keys, indent=2).encode()])

    @property
    def facts_file(self) -> Path:
        return self.file(_FACTS)

    @property
    def keys_file(self) -> Path:
        return self.file(_KEYS)

    def file(self, name: str) -> Path:
        return disk.find(self.path, name)


def expanded(path: PathLike) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises for an unknown user)


def default_path(role: Role) -> Path:
    if chosen := os.environ.get("DDD_HOME"):
        return expanded(chosen)
    from platformdirs import user_data_path

    return user_data_path("ddd", appauthor=False) / role


def _read(file: Path) -> dict[str, str]:
    with disk.explained(f"read {file}"):
        data = disk.read_start(file, 65536)
    with suppress(ValueError, RecursionError):
        found = json.loads(data)
        if isinstance(found, dict) and all(isinstance(value, str) for value in found.values()):
            return found
    raise StorageError(f"{file} is damaged. Put it back from a backup, or delete it and join again.")
