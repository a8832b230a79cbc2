"""`ddd.toml`, the optional file of settings in a home."""

import re
import tomllib
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from shared import disk, limits
from shared.errors import InputError
from shared.home import Home, Role
from shared.typed import decode

_UNITS = {"": 1, "b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "tb": 10**12}
_UNITS |= {"kib": 2**10, "mib": 2**20, "gib": 2**30, "tib": 2**40}
_LONGEST_FILE = 65536
_AS_MEANT = str.maketrans("\xa0“”‘’", " \"\"''")  # What a word processor does to spaces and quotes.

_ENDS: tuple[Role, ...] = ("client", "server")
_RULES: dict[str, tuple[tuple[Role, ...], int, int]] = {  # Whose setting it is, its least and its most.
    "window": (("client",), 1, limits.WINDOW),
    "bundle_limit": (_ENDS, 400_000, limits.BUNDLE_SIZE),
    "app_limit": (_ENDS, 400_000, limits.BUNDLE_SIZE),
    "client_quota": (("server",), 1000, limits.NUMBER),
    "storage_limit": (("transport",), 100_000, limits.NUMBER),
}


@dataclass(frozen=True, slots=True)
class Settings:
    window: int = 10
    bundle_limit: int = 100_000_000
    app_limit: int | None = None
    client_quota: int = 10_000_000_000
    storage_limit: int = 4_000_000_000

    @classmethod
    def of(cls, home: Home) -> "Settings":
        file = home.file("ddd.toml")
        if not file.exists():
            return cls()
        with disk.explained(f"read {file}"):
            return cls.parse(disk.read_start(file, _LONGEST_FILE + 1), home.role, file)

    @classmethod
    def parse(cls, data: bytes, role: Role, file: Path) -> "Settings":
        if len(data) > _LONGEST_FILE:
            raise InputError(f"{file} is longer than {_LONGEST_FILE} bytes. Is it the right file?")
        try:
            table = tomllib.loads(decode(data).translate(_AS_MEANT))
        except (ValueError, RecursionError) as error:
            raise InputError(
                f'{file} is not valid TOML: {error}. Write lines like limit = "10 MB".'
            ) from error
        known = [name for name, (roles, _, _) in _RULES.items() if role in roles]
        values = {}
        for name, typed in table.items():
            if name not in known:
                raise InputError(f"{file}: a {role} has no setting {name!r}. It has: {', '.join(known)}.")
            value, (_, least, most) = _number(typed), _RULES[name]
            if value is None or not least <= value <= most:
                span = f"at least {least:,}" if most == limits.NUMBER else f"from {least:,} to {most:,}"
                form = "a number" if name == "window" else 'a size such as "50 MB", in bytes'
                raise InputError(f"{file}: {name} is {typed!r}. It must be {form} {span}.")
            values[name] = value
        return cls(**values)


def store(home: Home, name: str, value: int) -> None:
    """Changes one setting, and leaves the file's other lines as they are."""
    file = home.file("ddd.toml")
    lines = decode(disk.read_start(file, _LONGEST_FILE)).splitlines() if file.exists() else []
    kept = [line for line in lines if not re.match(rf"\s*[\"']?{name}\b", line)]
    disk.write_whole(file, ["\n".join([*kept, f"{name} = {value}", ""]).encode()])


def _number(typed: object) -> int | None:
    found = re.fullmatch(r"([0-9]{1,20}(?:\.[0-9]{1,9})?) ?([a-z]*)", str(typed).strip().lower())
    if not found or found[2] not in _UNITS or (not found[2] and "." in found[1]):
        return None
    return int(Decimal(found[1]) * _UNITS[found[2]])
