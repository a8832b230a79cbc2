"""Format 2's pieces: what is in one, which key it has, and how it is read.

A piece is one *bare* ADU, whose label is in the index, or a run of small ADUs with their labels.
"""

import hashlib
import hmac
import struct
import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from adm.codec.adu import Adu, Body, Queued, flags_of, label_of
from adm.rules.packing import Run
from adm.rules.streams import Kind, Label
from shared.codec import jar, listing
from shared.crypto import pieces as ciphers
from shared.crypto.ids import keyed_hash
from shared.errors import BundleError
from shared.rules import limits

_NUMBER, _SIZE, _SHORT = struct.Struct("<Q"), struct.Struct("<I"), struct.Struct("<H")
_FIRST, _NAMED, _KIND, _DEFLATED = 1, 4, 0x70, 0x80
_CHECK_SIZE = 8


class Seal(NamedTuple):
    """Of a piece's sealed bytes."""

    hash: bytes
    crc: int

    @classmethod
    def of(cls, sealed: bytes) -> "Seal":
        return cls(listing.hash_of(sealed), zlib.crc32(sealed))

    def encode(self, key: bytes) -> bytes:
        facts = self.hash + _SIZE.pack(self.crc)
        return facts + keyed_hash(key, "seal", facts)[:_CHECK_SIZE]

    @classmethod
    def decode(cls, stored: bytes | None, key: bytes) -> "Seal | None":
        """None unless it was made with that key, and so for that very piece."""
        if stored is None or len(stored) != listing.HASH_SIZE + _SIZE.size + _CHECK_SIZE:
            return None
        seal = cls(stored[: listing.HASH_SIZE], *_SIZE.unpack_from(stored, listing.HASH_SIZE))
        return seal if hmac.compare_digest(seal.encode(key), stored) else None


def bare_seal(secret: bytes, part: int, body: Body) -> bytes:
    """As it is stored."""
    key = _bare_key(secret, part, body)
    return Seal.of(ciphers.seal(key, body.data)).encode(key)


def _bare_key(secret: bytes, part: int, body: Body) -> bytes:
    """A secret is for one message, whose parts never change. So the part's place stands for its bytes."""
    return _key([secret], [b"bare", _NUMBER.pack(part), _SIZE.pack(body.crc)])


def key_of(adus: Sequence[Queued]) -> bytes:
    """Needs only the ADUs' descriptions. Whatever changes the piece's plaintext changes this too."""
    if adus[0].body.is_bare:
        return _bare_key(adus[0].secret, adus[0].part, adus[0].body)
    return _key([adu.secret for adu in adus], [b"run", *(_before(adu) + adu.body.sha256 for adu in adus)])


def text_of(adus: Sequence[Adu]) -> bytes:
    if adus[0].body.is_bare:
        return adus[0].body.data
    return b"".join(part for adu in adus for part in (_before(adu), adu.body.data))


def lengths(adu: Adu) -> tuple[int, int]:
    """What it takes up in its piece, and in the index."""
    label, stored = len(encode_label(adu)), adu.body.stored_size
    return (stored, label) if adu.body.is_bare else (label + _SHORT.size + stored, 0)


def encode_label(adu: Adu) -> bytes:
    label, body = adu.label, adu.body
    encoded = bytes([flags_of(label) | _DEFLATED * body.deflated])
    if label.tag is not None:
        encoded += _NUMBER.pack(label.tag)
    if label.kind is not Kind.DATA:
        encoded += _NUMBER.pack(label.count)
    if body.deflated:
        encoded += _SIZE.pack(body.size)
    if label.name is not None:
        encoded += _SHORT.pack(len(name := label.name.encode())) + name
    return encoded


def read(run: Run, link: int, bare_label: bytes, text: bytes) -> list[Adu]:
    adus, number = [], run.first - 1
    for label, size, stored in _parts(link, bare_label, text):
        number += label.count if label.kind is Kind.TOMBSTONE else 1
        if size is not None and size > limits.ADU_SIZE:
            raise BundleError(f"an ADU claims {size} bytes, past the limit of {limits.ADU_SIZE}")
        content = stored if size is None else jar.inflate(stored, size)
        if size not in (None, len(content)) or len(content) > limits.ADU_SIZE:
            raise BundleError("an ADU is not of the size that it claims")
        body = Body(len(content), len(stored), size is not None, zlib.crc32(content), b"", stored)
        adus.append(Adu(run.app, number, label, body).checked())
    if number != run.last:
        raise BundleError("a piece does not hold what its index says")
    return adus


def _parts(link: int, bare_label: bytes, text: bytes) -> Iterator[tuple[Label, int | None, bytes]]:
    """Each ADU's label, its size if it is deflated, and its stored bytes."""
    if bare_label:
        yield *_Fields(bare_label).label(link), text
        return
    fields = _Fields(text)
    while fields.are_left:
        label, size = fields.label(link)
        yield label, size, fields.take(fields.number(_SHORT))
        link = link if label.tag is None else label.tag


class _Fields:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    @property
    def are_left(self) -> bool:
        return self._at < len(self._data)

    def take(self, size: int) -> bytes:
        self._at += size
        if self._at > len(self._data):
            raise BundleError("an ADU's label is malformed")
        return self._data[self._at - size : self._at]

    def number(self, shape: struct.Struct) -> int:
        return int.from_bytes(self.take(shape.size), "little")

    def label(self, link: int) -> tuple[Label, int | None]:
        [flags] = self.take(1)
        tag = self.number(_NUMBER) if flags & _FIRST else None
        count = self.number(_NUMBER) if flags & _KIND else 0
        size = self.number(_SIZE) if flags & _DEFLATED else None
        name = self.take(self.number(_SHORT)) if flags & _NAMED else b""
        return label_of(flags & ~_DEFLATED, link, tag, count, name), size


def _before(adu: Adu) -> bytes:
    return encode_label(adu) + _SHORT.pack(adu.body.stored_size)


def _key(secrets: Sequence[bytes], description: Sequence[bytes]) -> bytes:
    assert all(secrets)
    return keyed_hash(b"".join(secrets), "piece", hashlib.sha256(b"".join(description)).digest())
