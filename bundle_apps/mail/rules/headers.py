"""A mail's header, read so that every byte can be put back, however malformed it is."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from email.errors import HeaderParseError
from email.header import decode_header
from email.utils import getaddresses
from typing import IO

from bundle_apps.kit.errors import InputError

LONGEST = 256 * 1024

_FIELD = re.compile(rb"[^\n]*(?:\n[ \t][^\n]*)*\n?")
_NAME = re.compile(rb"([!-9;-~]+)[ \t]*:")
_END = re.compile(rb"(?:\A|\n)\r?\n")


@dataclass(frozen=True, slots=True)
class Header:
    raw: bytes
    """With the empty line that ends it, if it has one."""

    @classmethod
    def read(cls, file: IO[bytes], most: int = LONGEST) -> "Header":
        """Leaves the file at the body."""
        raw = bytearray()
        while line := file.readline(min(most, LONGEST) - len(raw)):
            raw += line
            if line in (b"\n", b"\r\n"):
                break
        return cls(bytes(raw))

    def fields(self) -> Iterator[tuple[str, bytes]]:
        """Each one's name in lower case, or none, with all its bytes."""
        for field in filter(None, _FIELD.findall(self.raw)):
            name = _NAME.match(field)
            yield name[1].decode().lower() if name else "", field

    def all(self, name: str) -> list[bytes]:
        """The values, unfolded."""
        found = (field.partition(b":")[2] for each, field in self.fields() if each == name)
        return [re.sub(rb"[\r\n]", b"", value).strip() for value in found]

    def get(self, name: str) -> bytes | None:
        return next(iter(self.all(name)), None)

    def without_blind_copies(self) -> bytes:
        return b"".join(field for name, field in self.fields() if name not in ("bcc", "resent-bcc"))

    def authors(self) -> list[str]:
        """Every address that some reader could take for the sender's. Raises if that cannot be told."""
        if len(self.raw) == LONGEST and not _END.search(self.raw):
            raise InputError(f"its header is longer than {LONGEST:,} bytes.")
        split = Header(re.sub(rb"\r(?!\n)", b"\n", self.raw))  # Some readers end a line at a lone CR.
        readings = self, split, Header(split.raw.lstrip(b" \t\xef\xbb\xbf"))
        values = [value for name in ("from", "sender") for each in readings for value in each.all(name)]
        values += [value for name in ("resent-from", "resent-sender") for value in split.all(name)[:1]]
        return [address for value in values for _, address in addresses(value) or [("", "")]]


def addresses(value: bytes) -> list[tuple[str, str]]:
    """Names and addresses. Bytes that are not UTF-8 come back with `surrogateescape`."""
    try:
        return getaddresses([value.decode(errors="surrogateescape")])
    except (RecursionError, IndexError):
        return []


def text(value: bytes) -> str:
    """As a person reads it."""
    plain = value.decode(errors="replace")
    with suppress(HeaderParseError, LookupError, ValueError):
        words = decode_header(plain)
        return "".join(
            word if isinstance(word, str) else word.decode(charset or "raw-unicode-escape", "replace")
            for word, charset in words
        )
    return plain
