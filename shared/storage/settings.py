"""`ddd.toml`, a home's optional settings. At a server, `DDD_<NAME>` in the environment overrides it."""

import os
import re
import tomllib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from shared.errors import InputError
from shared.rules import limits
from shared.storage import disk
from shared.storage.home import Home, Role
from shared.text.address import Address
from shared.text.text_files import decode

_UNITS = {"": 1, "b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "tb": 10**12}
_UNITS |= {"kib": 2**10, "mib": 2**20, "gib": 2**30, "tib": 2**40}
_LONGEST_FILE = 65536
_AS_MEANT = str.maketrans("\xa0“”‘’", " \"\"''")  # What a word processor does to spaces and quotes.


def _between(
    least: int, most: int, form: str = 'a size such as "50 MB", in bytes'
) -> Callable[[object], int]:
    def read(typed: object) -> int:
        value = parse_size(typed)
        if value is None or not least <= value <= most:
            span = f"at least {least:,}" if most == limits.NUMBER else f"from {least:,} to {most:,}"
            raise InputError(f"is {typed!r}. It must be {form} {span}.")
        return value

    return read


def _monthly_limit(typed: object) -> int:
    if re.match(r"\s*[1-9][0-9]{0,2}\.[0-9]{3}(?![0-9])", str(typed)):
        raise InputError(f"is {typed!r}, whose point may stand for thousands. Write it without one.")
    return _between(100_000, limits.NUMBER)(typed)


def _address(typed: object) -> str:
    try:
        return str(Address.parse(str(typed)))
    except InputError:
        raise InputError(f'is {typed!r}. It must be "HOST:PORT", such as "0.0.0.0:7733".') from None


def _url(typed: object) -> str:
    if not re.match("(sqlite|mysql|mariadb)[+:]", str(typed).strip()) or "\ufffd" in str(typed):
        raise InputError(
            'must be "sqlite:///FILE" or "mysql://USER:PASSWORD@HOST/DATABASE", in a UTF-8 file.'
        )
    return str(typed).strip()


def _log_format(typed: object) -> str:
    if str(typed).strip().lower() not in ("json", "text"):
        raise InputError(f'is {typed!r}. It must be "json" or "text".')
    return str(typed).strip().lower()


_RULES: dict[str, tuple[tuple[Role, ...], Callable[[object], Any]]] = {  # Whose it is, and how it is read.
    "window": (("client",), _between(1, limits.WINDOW, "a number")),
    "bundle_limit": (("client", "server"), _between(400_000, limits.BUNDLE_SIZE)),
    "app_limit": (("client", "server"), _between(400_000, limits.BUNDLE_SIZE)),
    "client_quota": (("server",), _between(1000, limits.NUMBER)),
    "storage_limit": (("transport",), _between(100_000, limits.NUMBER)),
    "mobile_data_limit": (("transport",), _monthly_limit),
    "listen": (("server",), _address),
    "web": (("server",), _address),
    "db": (("server",), _url),
    "log_format": (("server",), _log_format),
}


@dataclass(frozen=True, slots=True)
class Settings:
    window: int = 10
    bundle_limit: int = 100_000_000
    app_limit: int | None = None
    client_quota: int = 10_000_000_000
    storage_limit: int = 4_000_000_000
    mobile_data_limit: int | None = None
    listen: str | None = None
    web: str | None = None
    db: str | None = None
    log_format: str | None = None

    @classmethod
    def of(cls, home: Home) -> "Settings":
        file, settings = home.file("ddd.toml"), cls()
        with disk.explained(f"read {file}"), suppress(FileNotFoundError):
            try:
                settings = cls.parse(disk.read_start(file, _LONGEST_FILE + 1), home.role, file)
            except OSError as error:
                if disk.is_bad_sector(error):
                    raise InputError(
                        f"the disk cannot read {file}. Delete it, and write it again."
                    ) from error
                raise
        for name in _names(home.role) if home.role == "server" else []:
            if typed := os.environ.get(variable := f"DDD_{name.upper()}"):
                settings = replace(settings, **{name: _read(name, typed, variable)})
        return settings

    @classmethod
    def parse(cls, data: bytes, role: Role, file: Path) -> "Settings":
        if len(data) > _LONGEST_FILE:
            raise InputError(f"{file} is longer than {_LONGEST_FILE} bytes. Is it the right file?")
        try:
            table = _as_meant(decode(data))
        except (ValueError, RecursionError) as error:
            raise InputError(
                f'{file} is not valid TOML: {error}. Write lines like limit = "10 MB", or delete it.'
            ) from error
        for name in table:
            if name not in _names(role):
                raise InputError(
                    f"{file}: a {role} has no setting {name!r}. It has: {', '.join(_names(role))}."
                )
        return cls(**{name: _read(name, typed, f"{file}: {name}") for name, typed in table.items()})


def misspelt_variables() -> list[str]:
    """Of the environment, those that look like a server's settings and are not."""
    from difflib import get_close_matches

    known = [name.upper() for name in _names("server")]
    ours = (name[4:] for name in os.environ if name.startswith("DDD_"))
    return [
        f"DDD_{name}" for name in ours if name not in known and get_close_matches(name, known, cutoff=0.7)
    ]


def _as_meant(text: str) -> dict[str, Any]:
    """Undoes what a word processor has done, but not to a password that stands in plain quotes."""
    try:
        table = tomllib.loads(text)
    except ValueError:
        return tomllib.loads(text.translate(_AS_MEANT))
    texts = {name: value for name, value in table.items() if isinstance(value, str) and name != "db"}
    return table | {name: value.translate(_AS_MEANT) for name, value in texts.items()}


def _names(role: Role) -> list[str]:
    return [name for name, (roles, _) in _RULES.items() if role in roles]


def _read(name: str, typed: object, where: str) -> Any:
    try:
        return _RULES[name][1](typed)
    except InputError as error:
        raise InputError(f"{where} {error}") from None


def store(home: Home, name: str, value: int | None) -> None:
    """Changes one setting or takes it away, and leaves the file's other lines as they are."""
    file = home.file("ddd.toml")
    lines = decode(disk.read_start(file, _LONGEST_FILE)).splitlines() if file.exists() else []
    kept = [line for line in lines if not re.match(rf"\s*[\"']?{name}\b", line)]
    added = [] if value is None else [f"{name} = {value}"]
    disk.write_whole(file, ["\n".join([*kept, *added, ""]).encode()])


def parse_size(typed: object) -> int | None:
    found = re.fullmatch(r"([0-9]{1,20}(?:\.[0-9]{1,9})?) ?([a-z]*)", str(typed).strip().lower())
    if not found or found[2] not in _UNITS or (not found[2] and "." in found[1]):
        return None
    return int(Decimal(found[1]) * _UNITS[found[2]])
