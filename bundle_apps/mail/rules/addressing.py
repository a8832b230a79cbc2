"""Addresses, and when two of them are the same."""

import re
from contextlib import suppress

from bundle_apps.kit.errors import InputError

_NAME = re.compile(r"[a-z0-9_-]+(\.[a-z0-9_-]+)*")
_DOMAIN = re.compile(r"(?!-)[a-z0-9-]{1,63}(\.(?!-)[a-z0-9-]{1,63})*")
_PATH = re.compile(r"[^\x00-\x1f\x7f<>\ud800-\udfff]{1,254}")


def domain_of(text: str) -> str:
    """The domain of an address, or a domain by itself, in lower case and ASCII."""
    domain = text.rpartition("@")[2].strip().removesuffix(".").lower()
    with suppress(UnicodeError):
        return domain.encode("idna").decode()
    return domain


def name_of(address: str, domain: str) -> str | None:
    """Whose address it is, if it is at that domain. `ana+shop` is `ana`."""
    local, at, _ = address.rpartition("@")
    if not at:
        return "postmaster" if address.lower() == "postmaster" else None
    return local.partition("+")[0].lower() if domain_of(address) == domain else None


def is_path(address: object) -> bool:
    """Whether it can stand between the angle brackets of an SMTP command."""
    return isinstance(address, str) and bool(_PATH.fullmatch(address))


def typed_domain(typed: str) -> str:
    domain = domain_of(typed.strip().removeprefix("@"))
    if "@" in typed.strip()[1:] or len(domain) > 253 or not _DOMAIN.fullmatch(domain):
        raise InputError(f"{typed[:80]!r} is not a domain. Give the part after the @, such as example.org.")
    return domain


def typed_name(typed: str, domain: str | None) -> str:
    name, at, rest = typed.strip().strip("<>\"'").lower().partition("@")
    if at and domain_of(rest) != domain:
        raise InputError(
            f"the gateway's domain is {domain or 'not set yet'}. Give only the part before the @."
        )
    if len(name) > 64 or not _NAME.fullmatch(name):
        raise InputError(
            f"{typed[:80]!r} cannot be an address. Use up to 64 of a-z, 0-9, '_' and '-', with dots between."
        )
    return name
