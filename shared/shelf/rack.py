"""One folder of a transport's shelf: the bundles that travel in one direction.

Each client has a *slot*, which holds one whole bundle and the part of its successor that has arrived.
A file is `<id>-<slot>.part` while it grows and is renamed to `.jar` when whole. There are no locks:
at worst a race spoils a copy, and a spoilt copy is replaced like any other damaged one.
"""

import errno
import logging
import os
import re
import time
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from shared.codec import listing
from shared.codec.envelope import BUNDLE_ID, Head
from shared.contact import WHOLE, digest_of
from shared.crypto.ids import base32
from shared.errors import BundleError, ContactError, UnreadableError
from shared.storage import disk
from shared.storage.access import make_folder, private
from shared.stubs.carrier_pb2 import Held

log = logging.getLogger("ddd")

ENDED_EARLY = "the bundle ended early. What came is kept: try again."

_NAME = re.compile(rf"({BUNDLE_ID.pattern})-([a-z2-7]{{16}})\.(jar|part)")
_LITTER = re.compile(r"\..*|thumbs\.db|desktop\.ini|icon\r", re.DOTALL)  # What macOS and Windows leave.
_BLOCK = 256 * 1024


@dataclass(frozen=True, slots=True)
class Shelved:
    path: Path
    id: str
    slot: str  # Empty for a bundle that somebody copied in under another name.
    whole: bool
    length: int

    def read(self, start: int, end: int) -> Iterator[bytes]:
        """Ends early if the file does, or if it has just been replaced. Raises UnreadableError."""
        with self._reading(), suppress(FileNotFoundError), open(self.path, "rb", opener=private) as file:
            file.seek(min(start, self.length))
            while block := file.read(max(0, min(_BLOCK, end - file.tell()))):
                yield block

    def span(self, start: int, end: int) -> bytes:
        return b"".join(self.read(start, end))

    @contextmanager
    def opened(self) -> Iterator[Callable[[int, int], bytes]]:
        """For many short reads, each given an offset and a size. Raises UnreadableError."""

        def read(offset: int, size: int) -> bytes:
            file.seek(offset)
            return file.read(size)

        with self._reading(), open(self.path, "rb", buffering=0, opener=private) as file:
            yield read

    def head(self) -> Head:
        with self._reading():
            return _head(self.path)

    def describe(self, *, digest: bool) -> Held:
        """One that cannot be read has no digest, so whoever sent it will send it again."""
        held = Held(name=self.path.name, id=self.id, slot=self.slot, length=self.length, whole=self.whole)
        with passing_over():
            with suppress(BundleError):  # Whoever asked will notice the damage.
                head = self.head()
                held.revision, held.head_length = head.revision, head.length
            if digest:
                held.digest = digest_of(self.read(0, self.length))
        return held

    def age(self) -> float:
        """Seconds since it last grew. After the clock has jumped, either way, it counts as old."""
        try:
            return abs(time.time() - self.path.stat().st_mtime)
        except OSError:
            return 0

    def delete_unless_changed(self) -> None:
        """A client may have added to it since it was listed."""
        with suppress(OSError):
            if self.path.stat().st_size == self.length:
                self.delete()

    def delete(self) -> None:
        """One that stays behind only takes up room."""
        try:
            disk.delete(self.path)
        except OSError as error:
            if error.errno != errno.EROFS:  # The next write says that.
                log.warning("cannot delete %s: %s.", self.path, disk.cause_of(error))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise UnreadableError(_unreadable(self.path, error)) from error


@contextmanager
def passing_over() -> Iterator[None]:
    """A bundle that cannot be read ends only this block, with a warning."""
    try:
        yield
    except UnreadableError as error:
        log.warning("%s", error)


class Rack:
    def __init__(self, home: Path, name: str, *, is_shared: bool = False) -> None:
        """`is_shared`: one slot's bundle may rely on the pieces in another's file."""
        self.path, self._is_shared = disk.find(home, name), is_shared
        self._warned: set[str] = set()

    @cached_property
    def spares(self) -> "Rack":
        """Files that are kept only for their pieces. A released program does not look there."""
        return Rack(self.path.parent, f"ddd-spares-{self.path.name.lower()}")

    def new_spare(self, slot: str, *, whole: bool) -> Shelved:
        make_folder(self.spares.path)
        name, slot = base32(os.urandom(16)), slot or "a" * 16
        return Shelved(self.spares.path / f"{name}-{slot}.{'jar' if whole else 'part'}", name, slot, whole, 0)

    def retire(self, shelved: Shelved) -> Shelved | None:
        """Moves it among the spares, or else deletes it."""
        try:
            spare = self.new_spare(shelved.slot, whole=True)
            disk.replace(shelved.path, spare.path)
        except OSError:
            shelved.delete()
            return None
        return replace(spare, length=shelved.length)

    def discard(self, shelved: Shelved) -> None:
        """Deletes it, unless another's bundle may rely on its pieces."""
        with suppress(BundleError, UnreadableError):
            pieces = listing.decode(shelved.head().first_piece) if self._is_shared else None
            if pieces and max(shelved.length, sum(piece.size for piece in pieces)) > WHOLE // 2:
                self.retire(shelved)
                return
        shelved.delete()

    def bundles(self, *, slot: str | None = None, ids: Container[str] | None = None) -> list[Shelved]:
        """Everything of ours, or of one slot or some ids. Other files are never listed, nor touched."""

        def is_wanted(its_id: str, its_slot: str) -> bool:
            return slot in (None, its_slot) and (ids is None or its_id in ids)

        found = []
        with (
            disk.explained(f"read {self.path}"),
            suppress(FileNotFoundError),
            os.scandir(self.path) as entries,
        ):
            for entry in entries:
                named = _NAME.fullmatch(entry.name.lower())
                if not named or is_wanted(named[1], named[2]):
                    try:
                        if (shelved := self._recognise(entry)) and is_wanted(shelved.id, shelved.slot):
                            found.append(shelved)
                    except FileNotFoundError:
                        continue
                    except OSError as error:
                        self._warn_once(entry, _unreadable(entry.path, error))
        return sorted(found, key=lambda shelved: shelved.path.name)

    def write(
        self, slot: str, bundle_id: str, start: int, length: int, chunks: Iterable[bytes], held: list[Shelved]
    ) -> bool:
        """Keeps what arrives, however `chunks` ends. Returns whether the bundle is now whole.

        `held` is what the slot has so far.
        """
        part = self.path / f"{bundle_id}-{slot}.part"
        for shelved in held:
            if not shelved.whole and start and (shelved.id, shelved.length) == (bundle_id, start):
                part = shelved.path
                break
        else:
            if start:
                raise ContactError("the transport no longer holds the start of this bundle. Try again.")
        for shelved in held:
            if not shelved.whole and not (start and shelved.path == part):
                self.discard(shelved)
        with disk.explained(f"write to {self.path}"):
            make_folder(self.path)
            with open(part, "r+b" if start else "wb", opener=private) as file:
                file.seek(start)
                for chunk in chunks:
                    file.write(chunk[: length - file.tell()])
                    file.flush()
                    disk.start_writing(file, len(chunk))
                    if file.tell() == length:
                        break
                if file.tell() < length:
                    return False
                disk.flush(file.fileno())
            whole = self.path / f"{bundle_id}-{slot}.jar"
            # The old one goes first: on FAT, a name in another letter case is the same file.
            for shelved in held:
                if shelved.whole:
                    self.discard(shelved)
            with suppress(FileNotFoundError):  # Another contact of the same client has overtaken this one.
                disk.replace(part, whole)
            disk.sync_folder(self.path)
        return True

    def write_all(self, bundles: Sequence[tuple[str, str, bytes]]) -> None:
        """Like `write` for each slot, id and whole bundle. All are written first, so one flush does most."""
        held, slots = self.bundles(), {slot for slot, _, _ in bundles}
        parts = {self.path / f"{bundle_id}-{slot}.part": data for slot, bundle_id, data in bundles}
        with disk.explained(f"write to {self.path}"):
            make_folder(self.path)
            for shelved in held:
                if shelved.slot in slots and not shelved.whole:
                    self.discard(shelved)
            for part, data in parts.items():
                disk.jot(part, data)
            disk.sync_files(parts)
            for shelved in held:
                if shelved.slot in slots and shelved.whole:
                    self.discard(shelved)
            for part in parts:
                disk.replace(part, part.with_suffix(".jar"))
            disk.sync_folder(self.path)

    def _recognise(self, entry: os.DirEntry[str]) -> Shelved | None:
        name = entry.name.lower()
        if _LITTER.fullmatch(name):
            return None
        if entry.is_file(follow_symlinks=False):
            if ours := _NAME.fullmatch(name):
                return Shelved(Path(entry.path), ours[1], ours[2], ours[3] == "jar", entry.stat().st_size)
            if name.endswith(".jar") and name.isprintable():
                with suppress(BundleError):
                    return Shelved(
                        Path(entry.path), _head(Path(entry.path)).id, "", True, entry.stat().st_size
                    )
        self._warn_once(entry, f"{entry.name!r} in {self.path} is not a bundle. It was left alone.")
        return None

    def _warn_once(self, entry: os.DirEntry[str], text: str) -> None:
        if entry.name not in self._warned:
            self._warned.add(entry.name)
            log.warning("%s", text)


def is_well_named(bundle_id: str, slot: str) -> bool:
    """Both come from a peer, and go into a file's name."""
    return _NAME.fullmatch(f"{bundle_id}-{slot}.jar") is not None


def slot_in(name: str) -> str | None:
    """None if no file of ours has such a name."""
    ours = _NAME.fullmatch(name.lower())
    return ours[2] if ours else None


def _unreadable(path: Path | str, error: OSError) -> str:
    cause = "the disk fails there" if disk.is_bad_sector(error) else disk.cause_of(error)
    return f"passed over {path}: {cause}. Nothing is lost: its sender will send it again."


def _head(path: Path) -> Head:
    try:
        with open(path, "rb", opener=private) as file:
            return Head.read(file)
    except FileNotFoundError as error:
        raise BundleError("it has just been replaced") from error
