"""The answers to FETCH that come from a mail's content."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import IO

from pymap.parsing.specials import FetchAttribute

from bundle_apps.mail.rules import headers, mime
from bundle_apps.mail.rules.headers import Header
from bundle_apps.mail.rules.mime import Part

_NIL = b"NIL"


class Content:
    """Reads no more of the mail than it is asked for."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self.file, self.size = file, size

    @cached_property
    def header(self) -> Header:
        self.file.seek(0)
        return Header.read(self.file)

    @cached_property
    def outline(self) -> Part:
        return mime.outline(self.file, self.size)

    def answer(self, wanted: FetchAttribute) -> Iterator[bytes]:
        if wanted.section is None:
            yield self._described(wanted.value)
            return
        found = self._section(wanted.section)
        start, end = (0, len(found)) if isinstance(found, bytes) else found
        if wanted.partial:
            start = min(end, start + wanted.partial.start)
            end = min(end, start + (wanted.partial.length or end))
        yield b"{%d}\r\n" % (end - start)
        yield from [found[start:end]] if isinstance(found, bytes) else mime.span(self.file, start, end)

    def _described(self, what: bytes) -> bytes:
        if what == b"RFC822.SIZE":
            return b"%d" % self.size
        return _envelope(self.header) if what == b"ENVELOPE" else _structure(self.outline, what != b"BODY")

    def _section(self, section: FetchAttribute.Section) -> bytes | tuple[int, int]:
        """Its bytes, or where they lie."""
        which = section.specifier
        if not section.parts and which is None:
            return 0, self.size
        part: Part | None = Part(self.header, len(self.header.raw), self.size)
        if section.parts:
            part = _numbered(self.outline, section.parts)
            if part and which not in (None, b"MIME"):
                part = part.inside[0] if part.kind == ("message", "rfc822") else None
        if part is None:
            return b""
        if which in (None, b"TEXT"):
            return part.body, part.end
        if section.headers is None:
            return part.header.raw
        names, is_wanted = {each.lower() for each in section.headers}, which == b"HEADER.FIELDS"
        fields = (
            field for name, field in part.header.fields() if name and (name.encode() in names) == is_wanted
        )
        return b"".join(fields) + b"\r\n"


def _numbered(mail: Part, numbers: Sequence[int]) -> Part | None:
    """A mail that is no multipart is its own part 1."""
    part, choices = None, mail.inside if mail.kind[0] == "multipart" else [mail]
    for number in numbers:
        if number > len(choices):
            return None
        part = choices[number - 1]
        choices = part.inside
        if part.kind == ("message", "rfc822") and choices[0].kind[0] == "multipart":
            choices = choices[0].inside
    return part


def _string(value: bytes | str | None) -> bytes:
    if value is None:
        return _NIL
    raw = (value.encode(errors="surrogateescape") if isinstance(value, str) else value).replace(b"\0", b"")
    return b"{%d}\r\n%b" % (len(raw), raw) if re.search(rb'[^ -~]|["\\]', raw) else b'"%b"' % raw


def _list(items: Iterable[bytes], between: bytes = b" ") -> bytes:
    joined = between.join(items)
    return b"(%b)" % joined if joined else _NIL


def _envelope(header: Header) -> bytes:
    def people(name: str) -> bytes:
        found = (each for value in header.all(name) for each in headers.addresses(value) if each[1])
        return _list((person(*each) for each in found), b"")

    def person(name: str, address: str) -> bytes:
        local, at, domain = address.rpartition("@")
        return _list(map(_string, (name or None, None, *((local, domain) if at else (address, "")))))

    authors = people("from")
    return _list(
        [
            *(_string(header.get(name)) for name in ("date", "subject")),
            authors,
            *(authors if people(name) == _NIL else people(name) for name in ("sender", "reply-to")),
            *map(people, ("to", "cc", "bcc")),
            *(_string(header.get(name)) for name in ("in-reply-to", "message-id")),
        ]
    )


def _parameters(value: bytes | None) -> bytes:
    return _list(_string(each) for pair in mime.parameters(value).items() for each in pair)


def _structure(part: Part, is_extended: bool) -> bytes:
    get = part.header.get
    shown = get("content-disposition")
    extension = [
        _list([_string(shown.partition(b";")[0].strip()), _parameters(shown)]) if shown else _NIL,
        _string(get("content-language")),
        _string(get("content-location")),
    ]
    if part.kind[0] == "multipart":
        fields = [b"".join(_structure(each, is_extended) for each in part.inside), _string(part.kind[1])]
        return _list(fields + [_parameters(get("content-type")), *extension] * is_extended)
    fields = [*map(_string, part.kind), _parameters(get("content-type"))]
    fields += [*map(_string, (get("content-id"), get("content-description"), part.encoding))]
    fields += [b"%d" % (part.end - part.body)]
    for mail in part.inside:
        fields += [_envelope(mail.header), _structure(mail, is_extended)]
    if part.inside or part.kind[0] == "text":
        fields += [b"%d" % part.lines]
    return _list(fields + [_string(get("content-md5")), *extension] * is_extended)
