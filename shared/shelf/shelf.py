"""All that a transport carries, as plain files, and how it answers clients.

It lives here because two programs keep it: a transport, and a client that has the transport's stick.
"""

import logging
import os
import shutil
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from shared.codec import listing
from shared.contact import SHORT, slot_of
from shared.crypto import ids
from shared.errors import (
    BundleError,
    ContactError,
    DeadEndError,
    DiskFullError,
    FullError,
    InputError,
    OutdatedError,
    RefusedError,
    ReplacedError,
    StorageError,
)
from shared.pipeline import Stream, ahead
from shared.rules import limits
from shared.rules.storage_shares import LEAST_COST, Share, room_for
from shared.shelf.assembly import Assembly
from shared.shelf.listed import FRAME, Listed
from shared.shelf.pool import Pool
from shared.shelf.rack import ENDED_EARLY, Rack, Shelved, is_well_named, passing_over
from shared.storage import access, disk
from shared.storage.home import Home
from shared.storage.settings import Settings
from shared.stubs.carrier_pb2 import Greeting, Held, Holdings, Lack, Upload

log = logging.getLogger("ddd")

_SPARED = 32 * 1024  # Of the disk, for the folders themselves.
_WITH_GREETING = 8 * 1024
_REMEMBERED_SLOTS = 20_000


class Shelf:
    """Thread-safe. A stick is untrusted too: nothing here follows a link on it, or reads a special file."""

    def __init__(self, home: Home, *, in_hand: bool = False) -> None:
        """`in_hand` is for a client that holds the stick, and so is no stranger to it."""
        self.id, self.server = _identity(home, home.facts())
        self._home, self._path, self._in_hand = home, home.path, in_hand
        try:
            self.limit = Settings.of(home).storage_limit
        except InputError as error:
            if not in_hand:
                raise
            log.warning("%s The defaults are used.", error)
            self.limit = Settings().storage_limit
        self.to_server = Rack(home.path, "to-server")
        self.to_client = Rack(home.path, "to-client", is_shared=True)
        # One file for each slot: the server's notice, or empty. Those in `known` belong to real clients.
        self._notices = home.file("ddd-notices")
        self._known = home.file("ddd-known")
        self._turned_away = home.file("ddd-turned-away")
        self._racks = self.to_server, self.to_client
        spares = (rack.spares.path for rack in self._racks)
        for folder in (self.to_server.path, self.to_client.path, *spares, self._notices, self._known):
            if folder.is_symlink():
                raise StorageError(f"{folder} is a link, which a transport's home never has. Delete it.")
        self._lock = threading.Lock()
        self._promised: list[tuple[Rack, str, int]] = []

    def is_refused(self) -> bool:
        """Whether the server has refused this transport. Raises if the home has gone, or is another's now."""
        facts = self._home.facts()
        if _identity(self._home, facts) != (self.id, self.server):
            raise ReplacedError(f"{self._path} now holds another transport. Start this program again.")
        return bool(facts.get("refused"))

    def greet(self, greeting: Greeting) -> Holdings:
        """A refused transport still hands out what it has. It lists no uploads, so every client tries one."""
        is_refused = self.is_refused()
        if len(greeting.wishes) > limits.WINDOW + 1:
            raise RefusedError(f"a client may ask for at most {limits.WINDOW + 1} bundles.")
        wishes = {wish.id: wish.revision for wish in greeting.wishes}
        for_client, pool = list[Held](), Pool(self.to_client)
        for shelved in self.to_client.bundles(ids=wishes):
            with passing_over():
                next(shelved.read(0, 1), None)
                if (held := pool.describe(shelved)).revision >= wishes[held.id]:
                    if len(for_client) < 2 and held.head_length <= SHORT:
                        end = held.length if held.length <= _WITH_GREETING else held.head_length
                        held.start = b"".join(shelved.read(0, end))
                    for_client.append(held)
        slot = slot_of(greeting.secret)
        notice = b""
        with suppress(OSError):
            notice = disk.read_start(disk.find(self._notices, slot), limits.NOTICE_SIZE)
        holdings = Holdings(server=self.server, for_client=for_client, notice=notice, refused=is_refused)
        if is_refused:
            return holdings
        if self._in_hand:  # The stick's next program may be a released one, which knows only whole uploads.
            holdings.from_client.extend(
                own.describe(digest=True) for own in self.to_server.bundles(slot=slot)
            )
            return holdings
        pool, holdings.takes_pieces = Pool(self.to_server, slot, checks=True), True
        holdings.from_client.extend(map(pool.describe, pool.bundles()))
        for piece, size in pool.held().items():
            holdings.pieces.add(hash=piece.hash, begun=size % piece.size)
        return holdings

    def fetch(self, name: str, start: int, end: int) -> Iterator[bytes]:
        for shelved in self.to_client.bundles():
            if shelved.path.name == name:
                with passing_over():
                    yield from Pool(self.to_client).read(shelved, start, end)

    def hand(self, upload: Upload, chunks: Iterable[bytes]) -> None:
        if self.is_refused():
            raise DeadEndError
        slot = slot_of(upload.secret)
        chunks = ahead(chunks, after=4) if self._in_hand else chunks  # Sealing, beside writing.
        assembly = Assembly(Pool(self.to_server, slot))
        try:
            if upload.head_length:
                self._hand_pieces(assembly, slot, upload, Stream(chunks))
            else:
                self.store(self.to_server, slot, upload.id, upload.start, upload.length, chunks)
        except BundleError as error:
            raise RefusedError(f"the transport cannot take this bundle: {error}.") from error
        finally:
            assembly.tidy()
        with suppress(OSError):  # The client has read it: it greets before it uploads.
            disk.find(self._notices, slot).unlink()

    def store(
        self,
        rack: Rack,
        slot: str,
        bundle_id: str,
        start: int,
        length: int,
        chunks: Iterable[bytes],
        end: int = 0,
    ) -> None:
        """Keeps as much of a bundle as there is room for: the start of one is of use by itself.

        `end` is where `chunks` are to end, if that is before the bundle does.
        """
        _check(bundle_id, slot, start, length)
        with self._room(rack, slot, start, length) as (room, held):
            if room and rack.write(slot, bundle_id, start, length, _at_most(room, chunks), held):
                return
        if 0 < end < length and room >= end - start:
            return
        if room == length - start:
            raise ContactError(ENDED_EARLY)
        self.turn_away(rack, start + room, length, is_nothing=not room)

    def store_pieces(
        self, assembly: Assembly, part: Listed, lack: Lack, fetch: Callable[[Lack], Stream]
    ) -> None:
        """Like `store`. It fetches only those that there is room for."""
        frames = FRAME * len(lack.pieces)
        cost = sum(listing.costs(part.pieces, lack))
        with self.room(assembly, [part.file.slot], cost + frames, small=part.length <= SHORT) as room:
            if (fitting := listing.within(part.pieces, lack, room - frames)).pieces:
                assembly.fill(part, fitting, fetch(fitting))
        if left := cost - sum(listing.costs(part.pieces, fitting)):
            self.turn_away(assembly.pool.rack, part.length - left, part.length, is_nothing=not fitting.pieces)

    def finish(self, assembly: Assembly, parts: Sequence[Listed]) -> None:
        """With no room for a copy, a bundle stays a `.part`. It is of just as much use."""
        costs = [assembly.cost_of_finishing(part) for part in parts]
        with self.room(assembly, [], sum(costs), small=True) as room:
            assembly.finish(
                [part for part, cost in zip(parts, costs, strict=True) if room == sum(costs) or not cost]
            )
        assembly.tidy()

    @contextmanager
    def room(self, assembly: Assembly, replaced: Sequence[str], wanted: int, *, small: bool) -> Iterator[int]:
        """Sets bytes aside, beside all that is stored. The `replaced` slots' last bundles go if they must."""
        rack, slot = assembly.pool.rack, assembly.pool.slot or ""
        with self._lock:
            room = self._room_for(rack, slot, small=small, instead=False) if wanted else 0
            if room < wanted and replaced:
                for file in [file for each in replaced for file in assembly.pool.bundles(each) if file.whole]:
                    assembly.retire(file)
                assembly.tidy(thoroughly=True)
                room = self._room_for(rack, slot, small=small, instead=False)
            self._promised.append(promise := (rack, slot, max(0, min(room, wanted))))
        with self._keeping(promise):
            yield promise[2]

    def turn_away(self, rack: Rack, taken: int, length: int, *, is_nothing: bool = True) -> NoReturn:
        self._count_turned_away()
        by_disk = self._capacity(self._stored()) < self.limit
        if by_disk and is_nothing:
            raise DiskFullError(f"write to {rack.path}")
        cause = "its disk is full" if by_disk else "it is at the storage_limit in its ddd.toml"
        text = f"the transport took only {taken:,} of a bundle's {length:,} bytes: {cause}."
        if not self._in_hand:
            log.warning("%s", text)
        raise FullError(f"{text} Nothing is lost: the rest goes with a later contact.")

    def size(self) -> int:
        return sum(length for _, _, length in self._stored())

    def store_all(self, bundles: Sequence[tuple[str, str, bytes]]) -> bool:
        """Keeps small bundles for clients, each with its slot and id. It is all of them, or none."""
        if not bundles or not all(is_well_named(bundle_id, slot) for slot, bundle_id, _ in bundles):
            return False
        with self._lock:
            if self._room_for(self.to_client, "", small=True, instead=False) < sum(
                max(len(data), LEAST_COST) for *_, data in bundles
            ):
                return False
            self.to_client.write_all(bundles)
        return True

    def note_verdict(self, slot: str, *, vouched: bool, notice: bytes) -> None:
        # Neither is worth stopping a sync for: it is deleting the upload that makes room on a full disk.
        with suppress(OSError, StorageError):
            if slot and notice:
                _keep(self._notices, slot, notice[: limits.NOTICE_SIZE])
            if slot and vouched and not (self._known / slot).exists():
                _keep(self._known, slot, b"")

    def served(self) -> int:
        known = {path.name.lower() for path in _files(self._known)}
        return len(known | {shelved.slot for shelved in self.to_server.bundles() if shelved.slot})

    def turned_away(self) -> int:
        try:
            return int(disk.read_start(self._turned_away, 20))
        except (OSError, ValueError):
            return 0

    def _hand_pieces(self, assembly: Assembly, slot: str, upload: Upload, stream: Stream) -> None:
        _check(upload.id, slot, upload.start, upload.length)
        cost = max(upload.head_length, LEAST_COST) if upload.start < upload.head_length else 0
        with self.room(assembly, [slot], cost, small=upload.length <= SHORT) as room:
            if room < cost:
                self.turn_away(self.to_server, 0, upload.length)
            part = assembly.begin(slot, upload.id, upload.start, upload.head_length, stream)
        if upload.lack.pieces:
            self.store_pieces(assembly, part, upload.lack, lambda _: stream)
        if assembly.pool.lack(part).pieces:  # What it had at the greeting has gone to the server since.
            raise OutdatedError
        self.finish(assembly, [part])

    @contextmanager
    def _room(self, rack: Rack, slot: str, start: int, length: int) -> Iterator[tuple[int, list[Shelved]]]:
        """Sets bytes aside for a bundle that moves whole. Gives their number, and what the slot holds."""
        with self._lock:
            held = rack.bundles(slot=slot)
            room = self._room_for(rack, slot, small=length <= SHORT, instead=True) - start
            if room >= LEAST_COST and room - sum(own.length for own in held if own.whole) < length - start:
                for own in held:  # The slot's last bundle is kept until its successor is whole, if both fit.
                    if own.whole:
                        own.delete()
            self._promised.append(
                promise := (rack, slot, min(room, length - start) if room >= LEAST_COST else 0)
            )
        with self._keeping(promise):
            yield promise[2], held

    @contextmanager
    def _keeping(self, promise: tuple[Rack, str, int]) -> Iterator[None]:
        try:
            yield
        finally:
            with self._lock:
                self._promised.remove(promise)

    def _room_for(self, rack: Rack, slot: str, *, small: bool, instead: bool) -> int:
        """`instead`: of what the slot holds."""
        known = {path.name.lower() for path in _files(self._known)}

        def share(of: Rack, owner: str) -> Share:
            if of is self.to_client:
                return Share.DOWNLOAD
            return Share.UPLOAD if self._in_hand or owner in known else Share.NEWCOMER

        stored = self._stored()
        others = [each for each in stored if not (instead and each[:2] == (rack, slot))] + self._promised
        taken = [(share(of, owner), length) for of, owner, length in others]
        return room_for(share(rack, slot), small=small, limit=self._capacity(stored), taken=taken)

    def _stored(self) -> list[tuple[Rack, str, int]]:
        return [
            (rack, shelved.slot, shelved.length)
            for rack in self._racks
            for shelved in rack.bundles() + rack.spares.bundles()
        ]

    def _capacity(self, stored: list[tuple[Rack, str, int]]) -> int:
        """A disk that is nearly full is a lower limit, shared out by the same rule."""
        with disk.explained(f"read {self._path}"):
            free = shutil.disk_usage(self._path).free
        return min(self.limit, free - _SPARED + sum(length for _, _, length in stored))

    def _count_turned_away(self) -> None:
        with self._lock, suppress(OSError):
            disk.jot(self._turned_away, b"%d" % (self.turned_away() + 1))


def _identity(home: Home, facts: dict[str, str]) -> tuple[str, str]:
    """The transport's id, and its server's."""
    try:
        return ids.id_of("transport", bytes.fromhex(facts["public_key"])), facts["server"]
    except (KeyError, ValueError) as error:
        raise home.damage(home.facts_file) from error


def _check(bundle_id: str, slot: str, start: int, length: int) -> None:
    if not is_well_named(bundle_id, slot) or not start < length <= limits.BUNDLE_SIZE:
        raise RefusedError(f"a bundle needs a well-formed id, and at most {limits.BUNDLE_SIZE:,} bytes.")


def _at_most(room: int, chunks: Iterable[bytes]) -> Iterator[bytes]:
    for chunk in chunks:
        yield chunk[:room]
        room -= len(chunk)
        if room <= 0:
            return


def _files(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError:
        return []


def _keep(folder: Path, slot: str, data: bytes) -> None:
    access.make_folder(folder)
    if len(os.listdir(folder)) >= _REMEMBERED_SLOTS:  # noqa: PTH208 (paths are slow to make)
        min(_files(folder), key=lambda path: path.stat().st_mtime).unlink()
    disk.jot(disk.find(folder, slot), data)
