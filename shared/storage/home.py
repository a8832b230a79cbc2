"""The folder in which one client, transport or server keeps all that it has."""

import json
import logging
import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Literal, TypeAlias

from shared.errors import DamagedError, InputError, StorageError
from shared.rules import limits
from shared.storage import access, disk, locks

Role = Literal["client", "transport", "server"]
PathLike: TypeAlias = str | os.PathLike[str]

log = logging.getLogger("ddd")

_FACTS, _SPARE = "ddd-home.json", "ddd-home.spare"
_KEYS = "ddd-keys.json"
_FIRST_COMMAND = {"client": "join INVITE", "transport": "join INVITE", "server": "run"}


def role_at(path: Path) -> str | None:
    try:
        return (_facts_in(disk.find(path, _FACTS)) or {}).get("role")
    except DamagedError:
        if spare := _spare_in(path):
            return spare["role"]
        raise


class Home:
    """Files of ours start with `ddd`, since a home may share a stick with somebody's own.

    Its *facts* are its role, and what it remembers of options and invites. They are stored twice, because a
    server that forgot its database could not tell that from having none.
    """

    def __init__(self, role: Role, path: PathLike | None) -> None:
        self.role = role
        self.path = expanded(path or default_path(role)).absolute()
        self.exists = False  # Whether it has its facts.
        with suppress(DamagedError):
            found = role_at(self.path)
            if found not in (None, role):
                raise self._of_another(found)
            self.exists = found is not None
        if self.exists:
            self._mend_copies()

    def facts(self) -> dict[str, str]:
        try:
            facts = _facts_in(self.facts_file)
        except DamagedError:
            if not (facts := _spare_in(self.path)):
                raise self.damage(self.facts_file) from None
        if facts is None and _spare_in(self.path):
            raise self.damage(self.facts_file, "is missing")
        if facts is None:
            raise InputError(
                f"there is no {self.role} in {self.path}. Name its folder, "
                f"or make one with `ddd {self.role} {_FIRST_COMMAND[self.role]}`."
            )
        if facts["format"] != str(limits.FORMAT):
            raise StorageError(f"{self.path} was made by a later version. Update DDD.")
        return facts

    def known(self) -> dict[str, str]:
        """The facts, or what is left of them in a home that is being made again."""
        if self.exists:
            return self.facts()
        spare = _spare_in(self.path)
        return spare if spare.get("role") == self.role else {}

    def remember(self, **facts: str) -> None:
        """The first call is what makes the folder a home, so it comes after all else is in place."""
        self._write(self.known() | {"role": self.role, "format": str(limits.FORMAT)} | facts, _FACTS, _SPARE)
        self.exists = True

    def command(self, words: str) -> str:
        """For advice: that command on this home, ready to be pasted."""
        path = f'"{self.path}"' if sys.platform == "win32" else shlex.quote(str(self.path))
        return f"`ddd {self.role} {words} --home {path}`"

    def damage(self, file: Path, what: str = "is damaged") -> DamagedError:
        mends = self.command(_FIRST_COMMAND[self.role])
        return DamagedError(f"{file} {what}. Mend it with {mends}; no message is lost.")

    @contextmanager
    def making(self) -> Iterator[None]:
        """Makes the folder, and keeps other processes from setting it up at the same time."""
        with disk.explained(f"make a home in {self.path}"):
            if self.path.exists() and not self.path.is_dir():
                raise InputError(f"cannot make a home in {self.path}: it is a file. Name a folder.")
            access.make_folder(self.path, is_home=True, is_secret=self.role != "transport")
        # FAT has no owners, and a folder with other things in it is not ours to lock up.
        with suppress(OSError):
            if not any(self.path.iterdir()):
                self.path.chmod(0o700)
        with self.lock("setup"):
            self.exists = Home(self.role, self.path).exists
            if not self.exists and (found := self._role_by_files()) not in (None, self.role):
                raise self._of_another(found)
            yield

    def lock(self, job: str, seconds: float = -1) -> AbstractContextManager[bool]:
        """Waits until no other thread or process is doing `job` here. False if that takes too long."""
        return locks.exclusive(self.file(f"ddd-{job}.lock"), seconds)

    def in_use(self) -> AbstractContextManager[None]:
        """Any number may use a home at once, but none while it is `alone`."""
        return self._holding(alone=False, refusal="is being restored or moved. Try again when that is done")

    def alone(self) -> AbstractContextManager[None]:
        return self._holding(alone=True, refusal="is in use. Stop the server and its other programs first")

    def keys(self) -> dict[str, str]:
        """Empty if they are missing or damaged."""
        with suppress(DamagedError):
            return _read(self.keys_file) or {}
        return {}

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

    @contextmanager
    def _holding(self, *, alone: bool, refusal: str) -> Iterator[None]:
        with locks.on_folder(self.path, alone=alone) as is_held:
            if not is_held:
                raise InputError(f"{self.path} {refusal}.")
            yield

    def _mend_copies(self) -> None:
        """An earlier version writes only the first, so that one counts whenever it can be read."""
        with suppress(StorageError):  # A full or locked disk can still be read.
            try:
                if (facts := _facts_in(self.facts_file)) and facts != _spare_in(self.path):
                    self._write(facts, _SPARE)
            except DamagedError:
                log.warning(
                    "%s was damaged. Its spare copy is used, as this version last saw it.", self.facts_file
                )
                self._write(_spare_in(self.path), _FACTS)

    def _write(self, facts: dict[str, str], *names: str) -> None:
        for name in names:
            disk.write_whole(self.file(name), [json.dumps(facts, indent=2).encode()])

    def _role_by_files(self) -> str | None:
        """Of a home that has lost its facts, whose keys and database no other role may take over."""
        if keys := self.keys():
            return "server" if "sealing_key" in keys else "transport"
        return _spare_in(self.path).get("role")

    def _of_another(self, role: str | None) -> InputError:
        return InputError(f"{self.path} is the home of a {role}, not of a {self.role}. Name another folder.")


def expanded(path: PathLike) -> Path:
    if sys.platform == "win32" and Path(path).parts[:1] != ("~",):  # It would take `~5kg` for a user's name.
        return Path(path)
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises for an unknown user)


def default_path(role: Role) -> Path:
    if chosen := os.environ.get("DDD_HOME"):
        return expanded(chosen)
    from platformdirs import user_data_path

    return user_data_path("ddd", appauthor=False) / role


def _spare_in(path: Path) -> dict[str, str]:
    with suppress(StorageError):
        return _facts_in(disk.find(path, _SPARE)) or {}
    return {}


def _facts_in(file: Path) -> dict[str, str] | None:
    facts = _read(file)
    if facts is not None and not facts.keys() >= {"role", "format"}:
        raise DamagedError(f"{file} is damaged.")
    return facts


def _read(file: Path) -> dict[str, str] | None:
    """None if there is no such file."""
    with disk.explained(f"read {file}"), suppress(ValueError, RecursionError):
        try:
            found = json.loads(disk.read_start(file, 65536))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            if not disk.is_bad_sector(error):
                raise
            found = None
        if isinstance(found, dict) and all(isinstance(value, str) for value in found.values()):
            return found
    raise DamagedError(f"{file} is damaged.")
