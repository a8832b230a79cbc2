"""How a bundle is put together from the pieces that arrive and those that a pool has.

Its `.part` file gets the head, and the pieces that cross for it. When it is finished, the others are copied
in, but for those that another client needs too. The files that it replaces become *spares*, for as long as
some bundle needs their pieces.
"""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import BinaryIO

from shared.codec import envelope, listing
from shared.codec.listing import Piece
from shared.codec.stream import Stream
from shared.errors import BundleError, ContactError, OutdatedError, StorageError
from shared.rules import limits
from shared.shelf.listed import FRAME, Listed, Place, entry_of
from shared.shelf.pool import Pool
from shared.shelf.rack import ENDED_EARLY, Shelved, is_well_named
from shared.storage import disk
from shared.storage.access import make_folder, private
from shared.stubs.carrier_pb2 import Lack

_ABANDONED_SECONDS = 3600


class Assembly:
    def __init__(self, pool: Pool) -> None:
        self.pool, self._rack = pool, pool.rack

    def begin(self, slot: str, bundle_id: str, start: int, length: int, stream: Stream) -> Listed:
        """Gives the slot's `.part`, with a head of that `length`. The stream has it from `start` on."""
        if not is_well_named(bundle_id, slot) or not start <= length <= limits.HEAD_SIZE:
            raise BundleError("its name or its head is past the limits of the format")
        own = sorted(self.pool.bundles(slot), key=lambda file: file.whole)
        part = next((self.pool.listed(file) for file in own if not file.whole), None)
        copy = next((file for file in own if file.id == bundle_id), None)
        if part and part.file == copy and start == length == part.head_length:
            return part
        head = bytearray(copy.span(0, start) if copy and start else b"")
        if len(head) != start:
            raise OutdatedError
        try:
            for arrived in stream.parts(length - start):
                head += arrived
        finally:
            # The start of a head is not worth giving up pieces for, and only a whole head can keep them.
            if len(head) == length or (head and not part):
                part = self._start(slot, bundle_id, head)
        if len(head) < length:
            raise ContactError(ENDED_EARLY)
        if part is None or part.head_length != length:
            raise BundleError("its head does not list its pieces")
        return part

    def fill(self, part: Listed, lack: Lack, stream: Stream) -> None:
        """Adds the pieces that arrive, and the start of one that is cut."""
        costs = listing.costs(part.pieces, lack)
        with self._writing():
            begun = {
                number: self._cut_off(part.pieces[number - 1], size) for number, size in lack.begun.items()
            }
            with self._growing(part) as file:
                for number, cost in zip(lack.pieces, costs, strict=True):
                    # What the server itself has just sent is checked at the next inventory.
                    checks = self.pool.slot is not None or number in begun
                    _take(file, part, number, begun.get(number, b""), stream.parts(cost), checks=checks)

    def cost_of_finishing(self, part: Listed) -> int:
        """The room that a copy of it takes, if it needs one."""
        pieces = [part.pieces[number - 1] for number in self._own(part)]
        if [place.is_sound is not False and place.piece for place in part.places if place.is_whole] == pieces:
            return 0
        return part.head_length + sum(FRAME + piece.size for piece in pieces)

    def finish(self, parts: Sequence[Listed]) -> None:
        """Each becomes its slot's `.jar`. All are written first, so that one flush does most."""
        with self._writing():
            made = [self._ended(part) for part in parts]
            disk.sync_files([each.file.path for each in made])
            for part, whole in zip(parts, made, strict=True):
                # The old one goes first: on FAT, a name in another letter case is the same file.
                for old in self.pool.bundles(part.file.slot):
                    if old.whole:
                        self.retire(old)
                self.pool.remove(part.file)
                path = self._rack.path / f"{part.file.id}-{part.file.slot}.jar"
                disk.replace(whole.file.path, path)
                if whole is not part:
                    part.file.delete()
                self.pool.add(replace(part.file, path=path, whole=True, length=whole.file.length), whole)
            disk.sync_folder(self._rack.path)

    def retire(self, file: Shelved) -> None:
        """Deletes a bundle, but keeps its pieces until `tidy` finds that nobody needs them."""
        listed = self.pool.remove(file)
        if not (listed and listed.places):
            file.delete()
        elif spare := self._rack.retire(file):
            self.pool.add(spare, listed)

    def tidy(
        self,
        can_copy: Callable[[int], bool],
        *,
        thoroughly: bool = False,
        only: Container[Piece] | None = None,
    ) -> None:
        """Deletes the spares that no bundle needs, and shortens those of half waste, or `thoroughly` of any.

        With `only`, no other pieces count as needed.
        """
        for file in self._rack.spares.bundles(slot=self.pool.slot):
            if not file.whole and self.pool.slot and file.age() < _ABANDONED_SECONDS:
                continue  # Another contact may be making this copy. Downloads have one writer.
            spare = self.pool.remove(file) or (Listed.of(file) if file.whole else None)
            places = spare.places if spare else []
            needed = [
                each for each in places if self._is_needed(each) and (only is None or each.piece in only)
            ]
            used, held = (sum(place.held for place in each) for each in (needed, places))
            is_wasteful = used < (held if thoroughly else held // 2)
            if spare and needed and not (is_wasteful and can_copy(used) and self._shorten(spare, needed)):
                self.pool.add(file, spare)
            else:
                file.delete()

    def _start(self, slot: str, bundle_id: str, head: bytearray) -> Listed | None:
        for file in self.pool.bundles(slot):
            if not file.whole:
                self.retire(file)
        file = Shelved(self._rack.path / f"{bundle_id}-{slot}.part", bundle_id, slot, False, len(head))
        with self._writing():
            make_folder(self._rack.path)
            disk.jot(file.path, bytes(head))
        self.pool.add(file, part := Listed.of(file, bytes(head)))
        return part

    def _cut_off(self, piece: Piece, size: int) -> bytes:
        """Takes the start of a piece out of its file. If that was damaged, it is then not tried again."""
        for place in self.pool.places(piece):
            if place.held >= size and (data := place.read()):
                if not place.is_whole:
                    with self._growing(place.owner):
                        pass
                return data[:size]
        raise OutdatedError

    @contextmanager
    def _growing(self, listed: Listed) -> Iterator[BinaryIO]:
        """The file, from the end of its last whole piece."""
        with open(listed.file.path, "r+b", opener=private) as file:
            self.pool.remove(listed.file)
            listed.places = [place for place in listed.places if place.is_whole]
            try:
                file.truncate(file.seek(listed.end))
                yield file
            finally:
                self.pool.add(replace(listed.file, length=file.tell()), listed)

    def _own(self, part: Listed) -> list[int]:
        """The numbers of the pieces that its finished file is to have."""
        found = []
        for number, piece in enumerate(part.pieces, 1):
            if files := [place.owner.file for place in self.pool.places(piece) if place.is_whole]:
                is_here = any(each.slot == part.file.slot and not self._is_spare(each) for each in files)
                if is_here or (
                    all(map(self._is_spare, files)) and self.pool.named_by(piece) == {part.file.slot}
                ):
                    found.append(number)
        return found

    def _ended(self, part: Listed) -> Listed:
        if self.cost_of_finishing(part):
            return self._copy(part, ((n, self.pool.sealed(part.pieces[n - 1])) for n in self._own(part)))
        with self._growing(part) as file:
            file.write(part.directory())
        return part

    def _copy(self, of: Listed, pieces: Iterable[tuple[int, bytes | None]]) -> Listed:
        """Writes a JAR among the spares, with that head and those pieces."""
        made = Listed(self._rack.new_spare(of.file.slot, whole=False), of.revision, of.head_length, of.pieces)
        made.places = []
        try:
            with open(made.file.path, "wb", opener=private) as file:
                file.write(head := of.head())
                for number, sealed in pieces:
                    if sealed is None:
                        raise OutdatedError
                    _write(file, made, number, sealed)
                file.write(envelope.directory(head, (place.entry for place in made.places)))
                made.file = replace(made.file, length=file.tell())
        except BaseException:
            made.file.delete()
            raise
        return made

    def _shorten(self, spare: Listed, needed: list[Place]) -> bool:
        numbers = {piece: number for number, piece in enumerate(spare.pieces, 1)}
        with suppress(OSError, OutdatedError, StorageError):
            made = self._copy(spare, ((numbers[each.piece], each.read()) for each in needed if each.is_whole))
            disk.sync_files([made.file.path])
            disk.replace(made.file.path, path := made.file.path.with_suffix(".jar"))
            self.pool.add(replace(made.file, path=path, whole=True), made)
            return True
        return False

    def _is_needed(self, place: Place) -> bool:
        if place.is_sound is False or not self.pool.named_by(place.piece):
            return False
        return all(other.held < place.held for other in self.pool.places(place.piece))

    def _is_spare(self, file: Shelved) -> bool:
        return file.path.parent != self._rack.path

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with disk.explained(f"write to {self._rack.path}"):
            try:
                yield
            except FileNotFoundError:
                if not self._rack.path.is_dir():
                    raise
                raise OutdatedError from None  # Another contact has overtaken this one.


def _take(
    file: BinaryIO, part: Listed, number: int, begun: bytes, arriving: Iterable[memoryview], *, checks: bool
) -> None:
    piece, parts = part.pieces[number - 1], [memoryview(begun)]
    try:
        for each in arriving:
            parts.append(each)
    finally:
        sealed = b"".join(parts)
        is_damaged = checks and len(sealed) == piece.size and not piece.matches(sealed)
        if sealed and not is_damaged:
            _write(file, part, number, sealed)
    if is_damaged:
        raise OutdatedError("a piece did not match its hash. Nothing is lost: try again.")
    if len(sealed) < piece.size:
        raise ContactError(ENDED_EARLY)


def _write(file: BinaryIO, owner: Listed, number: int, sealed: bytes) -> None:
    entry = entry_of(number, piece := owner.pieces[number - 1], sealed)
    file.write(entry.header())
    file.write(sealed)
    file.flush()
    disk.start_writing(file, len(sealed))
    owner.places.append(Place(owner, piece, entry, file.tell() - len(sealed), len(sealed), is_sound=True))
