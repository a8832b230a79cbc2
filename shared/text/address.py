"""HOST:PORT, as people type it."""

import ipaddress
import re
from dataclasses import dataclass

from shared.errors import InputError

_FORM = re.compile(
    r"(?:\[(?P<v6>[0-9a-f:.]+(?:%[\w.-]+)?)\]|(?P<host>[\w.-]{1,253})):(?P<port>[0-9]{1,5})", re.I
)


@dataclass(frozen=True, slots=True)
class Address:
    host: str
    port: int

    @classmethod
    def parse(cls, typed: str) -> "Address":
        found = _FORM.fullmatch(typed.strip())
        try:
            if found and int(found["port"]) < 65536:
                return cls(found["v6"] or found["host"].encode("idna").decode(), int(found["port"]))
        except UnicodeError:
            pass
        raise InputError(f"{typed!r} is not an address. Write it as HOST:PORT, such as example.org:7733.")

    @property
    def is_wildcard(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_unspecified
        except ValueError:
            return False

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback or self.is_wildcard
        except ValueError:
            return f".{self.host}".lower().rstrip(".").endswith(".localhost")

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
