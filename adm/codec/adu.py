"""One ADU as it is stored, and as an entry of a payload JAR."""

import hashlib
import re
import struct
import zlib
from dataclasses import dataclass, replace

from adm.rules.streams import Kind, Label
from shared.codec import jar
from shared.errors import BundleError
from shared.rules import limits

_ENTRY_NAME = re.compile(rf"ADU/({limits.APP_NAME.pattern})/([1-9][0-9]{{0,17}})")
# The label is a ZIP extra field, so that an entry's content is the app's bytes and nothing else.
_LABEL = struct.Struct("<HHBQ")
_LABEL_ID = 0x4444
_NUMBER = struct.Struct("<Q")
_FIRST, _LAST, _NAMED, _REPEAT, _KIND_SHIFT = 1, 2, 4, 8, 4

_SAMPLE = 1024
_GAIN = 0.9


@dataclass(frozen=True, slots=True)
class Body:
    """An ADU's bytes, compressed once and for all, so that its bundles regenerate exactly."""

    size: int
    stored_size: int
    deflated: bool
    crc: int
    sha256: bytes  # Of a bare one, only once format 1 has needed it.
    data: bytes = b""  # Left out where only the layout is wanted.

    @classmethod
    def of(cls, content: bytes, form: int = 1) -> "Body":
        stored = _deflate(content) if _sample_shrinks(content) else content
        deflated = len(stored) < len(content)
        data = stored if deflated else content
        digest = hashlib.sha256(content).digest() if form == 1 or len(content) < limits.RUN_SIZE else b""
        return cls(len(content), len(data), deflated, zlib.crc32(content), digest, data)

    def digested(self) -> "Body":
        content = jar.inflate(self.data, self.size) if self.deflated else self.data
        return replace(self, sha256=hashlib.sha256(content).digest())

    @property
    def is_bare(self) -> bool:
        """In format 2 it is then a piece by itself, the same for every client that it goes to."""
        return self.size >= limits.RUN_SIZE

    @property
    def is_intact(self) -> bool:
        try:
            return zlib.crc32(jar.inflate(self.data, self.size) if self.deflated else self.data) == self.crc
        except BundleError:
            return False


@dataclass(frozen=True, slots=True)
class Adu:
    app: str
    id: int
    label: Label
    body: Body

    def entry(self) -> jar.Entry:
        name, body = f"ADU/{self.app}/{self.id}", self.body
        return jar.Entry(name, body.size, body.stored_size, body.crc, body.deflated, _encode(self.label))

    @classmethod
    def from_entry(cls, entry: jar.Entry, stored: memoryview) -> "Adu":
        named = _ENTRY_NAME.fullmatch(entry.name)
        if not named:
            raise BundleError("it holds an entry that is not an ADU")
        entry.content(stored, limits.ADU_SIZE)  # Checked now, so that it is sure to open for an app.
        body = Body(entry.size, entry.stored_size, entry.deflated, entry.crc, b"", bytes(stored))
        return cls(named[1], int(named[2]), _decode(entry.extra), body).checked()

    def checked(self) -> "Adu":
        """A quota counts content, so no ADU may cost more to store than its content does."""
        body = self.body
        if body.stored_size > body.size or (not self.label.last and body.size < limits.ADU_SIZE):
            raise BundleError("an ADU is padded, or shorter than its place in its message allows")
        return self


@dataclass(frozen=True, slots=True)
class Queued(Adu):
    """An ADU in an outbox."""

    owner: int  # The message, or for a bare ADU the body that several may share.
    part: int
    is_shared: bool  # Its message goes to other clients too.
    secret: bytes  # Empty until a message that was queued in format 1 is given one.
    seal: bytes | None  # Of a piece that has ended with this ADU.


def flags_of(label: Label) -> int:
    flags = label.kind << _KIND_SHIFT | _LAST * label.last | _REPEAT * label.possible_repeat
    return flags | _FIRST * (label.tag is not None) | _NAMED * (label.name is not None)


def label_of(flags: int, link: int, tag: int | None, count: int, name: bytes) -> Label:
    try:
        kind, text = Kind(flags >> _KIND_SHIFT), name.decode() if flags & _NAMED else None
    except ValueError as error:
        raise BundleError("an ADU's label is malformed") from error
    if (
        max(link, tag or 0) >= limits.NUMBER
        or count >= 2**40
        or len(name) > limits.NAME_SIZE
        or (kind is not Kind.DATA and (tag is None or not flags & _LAST))
        or (kind is Kind.TOMBSTONE and count == 0)
    ):
        raise BundleError("an ADU's label is past the limits of the format")
    return Label(link, tag, bool(flags & _LAST), kind, count, text, bool(flags & _REPEAT))


def _deflate(data: bytes) -> bytes:
    deflater = jar.deflater(level=4)
    return deflater.compress(data) + deflater.flush()


def _sample_shrinks(content: bytes) -> bool:
    """Photos and videos are compressed already, and deflating them would take most of the time."""
    if len(content) <= 3 * _SAMPLE:
        return len(content) > 32
    middle = len(content) // 2
    sample = content[:_SAMPLE] + content[middle : middle + _SAMPLE] + content[-_SAMPLE:]
    return len(_deflate(sample)) < _GAIN * len(sample)


def _encode(label: Label) -> bytes:
    rest = b"" if label.tag is None else _NUMBER.pack(label.tag)
    if label.kind is not Kind.DATA:
        rest += _NUMBER.pack(label.count)
    rest += (label.name or "").encode()
    return _LABEL.pack(_LABEL_ID, _LABEL.size - 4 + len(rest), flags_of(label), label.link) + rest


def _decode(extra: bytes) -> Label:
    try:
        field, size, flags, link = _LABEL.unpack_from(extra)
        rest, tag, count = extra[_LABEL.size : 4 + size], None, 0
        if flags & _FIRST:
            (tag,), rest = _NUMBER.unpack_from(rest), rest[_NUMBER.size :]
        if flags >> _KIND_SHIFT:
            (count,), rest = _NUMBER.unpack_from(rest), rest[_NUMBER.size :]
    except struct.error as error:
        raise BundleError("an ADU's label is malformed") from error
    if field != _LABEL_ID:
        raise BundleError("an ADU's label is malformed")
    return label_of(flags, link, tag, count, rest)
