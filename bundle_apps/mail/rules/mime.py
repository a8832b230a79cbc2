"""Finds where the parts of a mail lie. It reads a line at a time, and accepts any bytes at all."""

import binascii
import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO

from bundle_apps.kit import pieces
from bundle_apps.mail.rules.headers import Header

_DEEPEST, _MOST_PARTS = 20, 1000
_MOST_HEADER_BYTES = 4_000_000
_TYPE = re.compile(rb"\s*([\w.+-]+)\s*/\s*([\w.+-]+)")
_PARAMETER = re.compile(rb';\s*([^\s;="]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"?|([^;]*))', re.DOTALL)


@dataclass(slots=True)
class Part:
    header: Header
    body: int
    """Where its body begins."""
    end: int
    kind: tuple[str, str] = ("text", "plain")
    lines: int = 0
    inside: list["Part"] = field(default_factory=list)
    """The parts of a multipart, or the one mail in a message/rfc822."""

    def walk(self) -> Iterator["Part"]:
        yield self
        for part in self.inside:
            yield from part.walk()

    @property
    def encoding(self) -> bytes:
        return (self.header.get("content-transfer-encoding") or b"7bit").lower()


def parameters(value: bytes | None) -> dict[bytes, bytes]:
    found = _PARAMETER.findall(value or b"")
    return {name.lower(): re.sub(rb"\\(.)", rb"\1", quoted) or bare.strip() for name, quoted, bare in found}


def outline(file: IO[bytes], size: int) -> Part:
    return _Outliner(file).part(0, size, 0, ("text", "plain"))


def span(file: IO[bytes], start: int, end: int) -> Iterator[bytes]:
    file.seek(start)
    while start < end and (data := file.read(min(pieces.SIZE, end - start))):
        start += len(data)
        yield data


def decoded(file: IO[bytes], part: Part) -> Iterator[bytes]:
    """Its body, without the transfer encoding."""
    rest = b""
    for data in span(file, part.body, part.end):
        if part.encoding == b"base64":
            data = rest + re.sub(rb"[^A-Za-z0-9+/]", b"", data)
            cut = len(data) // 4 * 4
            data, rest = binascii.a2b_base64(data[:cut]), data[cut:]
        elif part.encoding == b"quoted-printable":
            data = rest + data
            cut = found if (found := data.find(b"=", max(0, len(data) - 2))) >= 0 else len(data)
            data, rest = binascii.a2b_qp(data[:cut]), data[cut:]
        yield data
    if part.encoding == b"base64":
        yield binascii.a2b_base64(rest + b"==") if len(rest) > 1 else b""
    else:
        yield binascii.a2b_qp(rest)


def text(file: IO[bytes], part: Part) -> Iterator[str]:
    charset = parameters(part.header.get("content-type")).get(b"charset", b"utf-8").decode("latin-1")
    decoder: codecs.IncrementalDecoder = codecs.getincrementaldecoder("utf-8")("replace")
    with suppress(LookupError, ValueError):
        if charset.lower() != "us-ascii" and b"a".decode(charset, "replace"):
            decoder = codecs.getincrementaldecoder(charset)("replace")
    with suppress(UnicodeError):
        yield from map(decoder.decode, decoded(file, part))


class _Outliner:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._parts, self._header_bytes = file, 0, 0

    def part(self, start: int, end: int, depth: int, kind: tuple[str, str]) -> Part:
        self._file.seek(start)
        header = Header.read(self._file, end - start if self._header_bytes < _MOST_HEADER_BYTES else 0)
        self._parts += 1
        self._header_bytes += len(header.raw)
        declared = header.get("content-type")
        if named := _TYPE.match(declared or b""):
            kind = named[1].decode().lower(), named[2].decode().lower()
        part = Part(header, start + len(header.raw), end, kind)
        boundary = parameters(declared).get(b"boundary")
        may_nest = depth < _DEEPEST and self._parts < _MOST_PARTS
        if kind[0] == "multipart" and boundary and may_nest:
            usual = ("message", "rfc822") if kind[1] == "digest" else ("text", "plain")
            part.inside = [self.part(*each, depth + 1, usual) for each in self._split(part, b"--" + boundary)]
        elif kind == ("message", "rfc822") and may_nest:
            part.inside = [self.part(part.body, end, depth + 1, ("text", "plain"))]
        if not part.inside and (kind[0] == "multipart" or kind == ("message", "rfc822")):
            part.kind = "text", "plain"  # So that a reader shows what is there.
        if part.kind[0] in ("text", "message"):
            part.lines = sum(data.count(b"\n") for data in span(self._file, part.body, end))
        return part

    def _split(self, part: Part, mark: bytes) -> list[tuple[int, int]]:
        """The line end before a boundary belongs to the boundary."""
        found: list[tuple[int, int]] = []
        at, start, before = self._file.seek(part.body), None, b"\n"
        while at < part.end and (line := self._file.readline(min(pieces.SIZE, part.end - at))):
            is_marked = line.startswith(mark) and before.endswith(b"\n")
            if is_marked and line[len(mark) :].rstrip() in (b"", b"--"):
                if start is not None:
                    found.append((start, max(start, at - 1 - before.endswith(b"\r\n"))))
                start = at + len(line)
                if line[len(mark) :].startswith(b"--"):
                    return found
                if len(found) + self._parts >= _MOST_PARTS:
                    break
            at, before = at + len(line), line
        return found if start is None else [*found, (start, part.end)]
