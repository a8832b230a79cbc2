"""What a bundle holds, and the payload JAR of format 1, which is cut into pieces like this:

    piece 0        the *opening*: acknowledgement.txt, and the index of the runs
    pieces 1 to n  one run of ADUs each
    the rest       the manifest and the central directory, which only other tools need

A payload with no ADUs is a single piece.
"""

import hashlib
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from google.protobuf.message import DecodeError

from adm.codec.adu import Adu
from adm.rules.packing import Run
from adm.rules.streams import Mark
from shared.codec import jar
from shared.codec.envelope import BUNDLE_ID
from shared.errors import BundleError
from shared.rules import limits
from shared.stubs.bundle_pb2 import Index

_RECORD, _INDEX = "acknowledgement.txt", "index"
_NUMBER = "([0-9]{1,18})"
_RECEIVED_LINE = re.compile(rf"({BUNDLE_ID.pattern}) {_NUMBER}")
_MARK_LINE = re.compile(rf"({limits.APP_NAME.pattern}) {_NUMBER} {_NUMBER} ([0-3][0-9a-f]{{15}})")


@dataclass(frozen=True, slots=True)
class Record:
    """What the sender of a bundle has from its receiver."""

    received: tuple[str, int] | None  # The id and revision of the largest whole bundle.
    marks: dict[str, Mark]

    def encode(self) -> bytes:
        lines = ["{} {}".format(*self.received) if self.received else "HB"]
        lines += [f"{app} {mark.adu} {mark.seq} {mark.tag:016x}" for app, mark in sorted(self.marks.items())]
        return "".join(f"{line}\n" for line in lines).encode()

    @classmethod
    def decode(cls, data: bytes) -> "Record":
        first, *lines = data.decode("latin-1").removesuffix("\n").split("\n", limits.APPS + 1)
        received = _RECEIVED_LINE.fullmatch(first)
        found = [match for line in lines if (match := _MARK_LINE.fullmatch(line))]
        if (not received and first != "HB") or not len(found) == len(lines) <= limits.APPS:
            raise BundleError("its acknowledgement record is malformed")
        marks = {match[1]: Mark(int(match[2]), int(match[3]), int(match[4], 16)) for match in found}
        return cls((received[1], int(received[2])) if received else None, marks)


@dataclass(frozen=True, slots=True)
class Plan:
    """All that a bundle holds, short of the ADUs' bytes."""

    record: Record
    runs: list[Run]

    def encode(self) -> bytes:
        return b"".join(jar.Entry.plain(name, data).header() + data for name, data in self.files())

    def files(self) -> list[tuple[str, bytes]]:
        index = [(_INDEX, self.index().SerializeToString())] if self.runs else []
        return [(_RECORD, self.record.encode()), *index]

    def index(self) -> Index:
        apps = {app: place for place, app in enumerate(sorted({run.app for run in self.runs}))}
        runs = (Index.Run(app=apps[r.app], first=r.first, last=r.last, size=r.size) for r in self.runs)
        return Index(apps=apps, runs=runs)

    @classmethod
    def decode(cls, opening: bytes) -> "Plan":
        """Entries that a later version may add to the opening are passed over."""
        files = {entry.name: (entry, stored) for entry, stored in _entries(opening)}
        if _RECORD not in files:
            raise BundleError("it has no acknowledgement record")
        record, index = (
            files[name][0].content(files[name][1], limits.HEAD_SIZE) if name in files else b""
            for name in (_RECORD, _INDEX)
        )
        return cls(Record.decode(record), runs_of(parse_index(index)))


def parse_index(data: bytes) -> Index:
    try:
        return Index.FromString(data)
    except DecodeError as error:
        raise BundleError("its index is malformed") from error


def runs_of(index: Index) -> list[Run]:
    try:
        runs = [Run(index.apps[run.app], run.first, run.last, run.size) for run in index.runs]
    except IndexError as error:
        raise BundleError("its index is malformed") from error
    if (
        len(runs) >= limits.PIECES
        or len(index.apps) > limits.APPS
        or not all(map(limits.APP_NAME.fullmatch, index.apps))
        or any(run.size > limits.PIECE_SIZE or not 0 < run.first <= run.last < limits.NUMBER for run in runs)
        or sum(run.size for run in runs) > limits.BUNDLE_SIZE
    ):
        raise BundleError("its index is past the limits of the format")
    return runs


@dataclass(frozen=True, slots=True)
class Layout:
    """A plan worked out to the byte."""

    plan: Plan
    opening: bytes
    closing: list[bytes]
    run_hashes: list[bytes]

    @property
    def sizes(self) -> list[int]:
        return [len(self.opening), *(run.size for run in self.plan.runs), *map(len, self.closing)]

    @property
    def fingerprint(self) -> bytes:
        """Equal only for payloads that are equal piece by piece, which may therefore share a key."""
        digest = hashlib.sha256(repr(self.sizes).encode())
        for part in (self.opening, *self.run_hashes, *self.closing):
            digest.update(part)
        return digest.digest()

    def piece(self, number: int, adus_of: Callable[[Run], Iterable[Adu]]) -> bytes | None:
        """None if the ADUs have changed since they were laid out."""
        if number == 0:
            return self.opening
        if number > len(self.plan.runs):
            return self.closing[number - len(self.plan.runs) - 1]
        digest, parts = hashlib.sha256(), []
        for adu in adus_of(self.plan.runs[number - 1]):
            header = adu.entry().header()
            digest.update(header + adu.body.sha256)
            parts += [header, adu.body.data]
        return b"".join(parts) if digest.digest() == self.run_hashes[number - 1] else None


def lay_out(plan: Plan, adus_of: Callable[[Run], Iterable[Adu]]) -> Layout:
    """Needs only the ADUs' descriptions, not their bytes."""
    directory, manifest = jar.Directory(), _Manifest()
    for name, data in plan.files():
        directory.add(jar.Entry.plain(name, data))
        manifest.add(jar.manifest_section(name, hashlib.sha256(data).digest()))
    run_hashes = []
    for run in plan.runs:
        digest = hashlib.sha256()
        for adu in adus_of(run):
            entry = adu.entry()
            directory.add(entry)
            manifest.add(jar.manifest_section(entry.name, adu.body.sha256))
            digest.update(entry.header() + adu.body.sha256)
        run_hashes.append(digest.digest())
    entry, closing = manifest.finish()
    directory.add(entry)
    closing[:0] = entry.header()  # In place, as it can be megabytes.
    for part in directory.parts():
        closing += part
    del directory, part
    if not plan.runs:
        return Layout(plan, plan.encode() + closing, [], [])
    pieces = []
    while closing:
        pieces.append(bytes(closing[: limits.ADU_SIZE]))
        del closing[: limits.ADU_SIZE]
    return Layout(plan, plan.encode(), pieces, run_hashes)


def read_run(run: Run, piece: bytes) -> list[Adu]:
    adus = [Adu.from_entry(entry, stored) for entry, stored in _entries(piece)]
    if not adus or adus[-1].id != run.last or any(adu.app != run.app for adu in adus):
        raise BundleError("a piece does not hold what its index says")
    return adus


def _entries(piece: bytes) -> Iterator[tuple[jar.Entry, memoryview]]:
    offset = 0
    while offset < len(piece):
        entry, stored = jar.read_entry(piece, offset)
        if entry.name == jar.MANIFEST:
            return
        yield entry, stored
        offset += entry.length


class _Manifest:
    def __init__(self) -> None:
        self._deflater = jar.deflater(level=6)
        self._stored = bytearray()
        self._size = self._crc = 0
        self.add(b"Manifest-Version: 1.0\r\n\r\n")

    def add(self, text: bytes) -> None:
        self._stored += self._deflater.compress(text)
        self._size += len(text)
        self._crc = zlib.crc32(text, self._crc)

    def finish(self) -> tuple[jar.Entry, bytearray]:
        stored = self._stored
        stored += self._deflater.flush()
        return jar.Entry(jar.MANIFEST, self._size, len(stored), self._crc, deflated=True), stored
