"""The pieces that a rack's files have between them. A bundle's piece may lie in any of those, by its hash.

The bundles for clients are one pool. Each slot's uploads are a pool of their own, since a stranger may have
written them. A pool lists its files once, so it is for one contact and one thread.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from shared.codec import listing
from shared.codec.listing import Piece
from shared.errors import UnreadableError
from shared.shelf.listed import Listed, Place, entry_of
from shared.shelf.rack import Rack, Shelved
from shared.stubs.carrier_pb2 import Held, Lack


class Pool:
    def __init__(self, rack: Rack, slot: str | None = None, *, checks: bool = False) -> None:
        """With `checks`, a piece counts as held only once it has been read and has matched its hash."""
        self.rack, self.slot, self._checks = rack, slot, checks
        self._listed: dict[Path, Listed] = {}
        self._places: dict[Piece, list[Place]] = defaultdict(list)
        self._naming: dict[Piece, set[Listed]] = defaultdict(set)
        self._slots: dict[str, dict[Path, Shelved]] = defaultdict(dict)
        self._is_read = False

    def bundles(self, slot: str | None = None) -> list[Shelved]:
        """Without the spares."""
        self._read()
        slots = self._slots.values() if slot is None else [self._slots[slot]]
        return [file for files in slots for file in files.values()]

    def listed(self, file: Shelved) -> Listed | None:
        self._read()
        return self._listed.get(file.path)

    def places(self, piece: Piece) -> list[Place]:
        """Those that are not known to be damaged, with the most of it first."""
        self._read()
        found = self._places.get(piece, ())
        sound = (each for each in found if (each.check() if self._checks else each.is_sound is not False))
        return sorted(sound, key=lambda place: -place.held)

    def held(self, pieces: Iterable[Piece] | None = None) -> dict[Piece, int]:
        """How many bytes it has of each of those pieces, or of all."""
        self._read()
        asked = list(self._places) if pieces is None else pieces
        return {piece: found[0].held for piece in asked if (found := self.places(piece))}

    def lack(self, bundle: Listed, name: str = "") -> Lack:
        return listing.lack(bundle.pieces, self.held(bundle.pieces), name)

    def sealed(self, piece: Piece) -> bytes | None:
        return next(filter(None, (place.read() for place in self.places(piece) if place.is_whole)), None)

    def before_holes(self) -> set[Piece]:
        """The pieces that some bundle has with none lacking before them."""
        found: set[Piece] = set()
        for bundle in filter(None, map(self.listed, self.bundles())):
            found.update(bundle.pieces[: next(iter(self.lack(bundle).pieces), len(bundle.pieces))])
        return found

    def named_by(self, piece: Piece) -> set[str]:
        """The slots whose bundles list it."""
        self._read()
        return {bundle.file.slot for bundle in self._naming.get(piece, ())}

    def for_receiver(self, file: Shelved) -> Held:
        """Of a file that is whole in itself, it reads only the head."""
        if (bundle := Listed.of(file)) is None:
            return file.describe(digest=False)
        return _held(bundle, () if bundle.is_plain else self.lack(bundle).pieces)

    def for_sender(self, file: Shelved) -> Held:
        if (bundle := self.listed(file)) is None:
            return file.describe(digest=True)
        held = _held(bundle, self.lack(bundle).pieces)
        held.whole = False
        with suppress(UnreadableError):
            held.digest = bundle.digest()
            held.whole = file.whole and bundle.is_sound()
        return held

    def read(self, file: Shelved, start: int, end: int) -> Iterator[bytes]:
        """A range of the bundle as its sender made it. It ends early at a piece that is absent."""
        bundle = Listed.of(file)
        if bundle is None or bundle.is_plain:
            yield from file.read(start, end)
            return
        yield from file.read(start, min(end, bundle.head_length))
        for number, (piece, offset) in enumerate(zip(bundle.pieces, bundle.offsets, strict=False), 1):
            if max(start, offset) < min(end, bundle.offsets[number]):
                if (sealed := self.sealed(piece)) is None:
                    return
                yield (entry_of(number, piece, sealed).header() + sealed)[
                    max(start - offset, 0) : end - offset
                ]

    def add(self, file: Shelved, listed: Listed | None) -> None:
        """For whoever writes to the rack, like `remove`."""
        self._read()
        if file.path.parent == self.rack.path:
            self._slots[file.slot][file.path] = file
            if listed:
                for piece in listed.pieces:
                    self._naming[piece].add(listed)
        if listed:
            listed.file, self._listed[file.path] = file, listed
            for place in listed.places:
                self._places[place.piece].append(place)

    def remove(self, file: Shelved) -> Listed | None:
        self._read()
        self._slots[file.slot].pop(file.path, None)
        if listed := self._listed.pop(file.path, None):
            for place in listed.places:
                self._places[place.piece].remove(place)
            for piece in listed.pieces:
                self._naming[piece].discard(listed)
        return listed

    def refresh(self) -> None:
        """Takes note of the files that have come and gone. What it knows of the others is kept."""
        self._is_read = True
        spares = [file for file in self.rack.spares.bundles(slot=self.slot) if file.whole]
        known = {*self.bundles(), *(listed.file for listed in self._listed.values())}
        found = [*self.rack.bundles(slot=self.slot), *spares]
        for file in known.difference(found):
            self.remove(file)
        for file in found:
            if file not in known:
                self.add(file, Listed.of(file))

    def _read(self) -> None:
        if not self._is_read:
            self.refresh()


def _held(bundle: Listed, absent: Iterable[int]) -> Held:
    file = bundle.file
    held = Held(
        name=file.path.name, id=file.id, slot=file.slot, whole=file.whole, in_pieces=True, absent=absent
    )
    held.revision, held.head_length, held.length = bundle.revision, bundle.head_length, bundle.length
    return held
