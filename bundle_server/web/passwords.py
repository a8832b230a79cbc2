"""The dashboard's one password."""

import unicodedata

from werkzeug.security import check_password_hash, generate_password_hash

from shared.errors import InputError

_SHORTEST, _LONGEST = 8, 1000


def hashed(password: str) -> str:
    if not _SHORTEST <= len(_as_meant(password)) <= _LONGEST:
        raise InputError(f"a password has from {_SHORTEST} to {_LONGEST} characters. Choose another.")
    return generate_password_hash(_as_meant(password))


def matches(stored: str, password: str) -> bool:
    return check_password_hash(stored, _as_meant(password))


def _as_meant(password: str) -> str:
    """Keyboards differ in how they spell an accent, and phones add a space."""
    return unicodedata.normalize("NFKC", password).strip()
