"""All that a transport carries, as plain files, and how it answers clients.

It lives here because two programs keep it: a transport, and a client that has the transport's stick.
"""

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from shared.codec.stream import Stream
from shared.contact import SHORT, slot_of
from shared.crypto import ids
from shared.errors import (
    BundleError,
    ContactError,
    DeadEndError,
    InputError,
    OutdatedError,
    RefusedError,
    ReplacedError,
    StorageError,
)
from shared.pipeline import ahead
from shared.rules import limits
from shared.rules.storage_shares import LEAST_COST
from shared.shelf.pool import Pool
from shared.shelf.rack import ENDED_EARLY, Rack, is_well_named, passing_over
from shared.shelf.space import Space
from shared.shelf.stowing import Stowing
from shared.storage import access, disk
from shared.storage.home import Home
from shared.storage.settings import Settings
from shared.stubs.carrier_pb2 import Greeting, Held, Holdings, Upload

log = logging.getLogger("ddd")

_WITH_GREETING = 8 * 1024
_REMEMBERED_SLOTS = 20_000


class Shelf:
    """Thread-safe. A stick is untrusted too: nothing here follows a link on it, or reads a special file."""

    def __init__(self, home: Home, *, in_hand: bool = False) -> None:
        """`in_hand` is for a client that holds the stick, and so is no stranger to it."""
        self.id, self.server = _identity(home, home.facts())
        self._home, self._path, self._in_hand = home, home.path, in_hand
        try:
            limit = Settings.of(home).storage_limit
        except InputError as error:
            if not in_hand:
                raise
            log.warning("%s The defaults are used.", error)
            limit = Settings().storage_limit
        self.to_server = Rack(home.path, "to-server")
        self.to_client = Rack(home.path, "to-client", is_shared=True)
        # One file for each slot: the server's notice, or empty. Those in `known` belong to real clients.
        self._notices = home.file("ddd-notices")
        self._known = home.file("ddd-known")
        racks = self.to_server, self.to_client, self.to_server.spares, self.to_client.spares
        for folder in (*(rack.path for rack in racks), self._notices, self._known):
            if folder.is_symlink():
                raise StorageError(f"{folder} is a link, which a transport's home never has. Delete it.")
        known = None if in_hand else self._known_slots
        self.space = Space(self.to_server, self.to_client, home.file("ddd-turned-away"), known, limit)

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
                if (held := pool.for_receiver(shelved)).revision >= wishes[held.id]:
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
        holdings.from_client.extend(map(pool.for_sender, pool.bundles()))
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
        stowing = self.stowing(slot)
        try:
            if upload.head_length:
                _hand_pieces(stowing, slot, upload, Stream(chunks))
            else:
                self.store(self.to_server, slot, upload.id, upload.start, upload.length, chunks)
        except BundleError as error:
            raise RefusedError(f"the transport cannot take this bundle: {error}.") from error
        finally:
            stowing.tidy()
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

        def decide() -> int:
            room = self.space.room(rack, slot, small=length <= SHORT, instead=True) - start
            if room >= LEAST_COST and room - sum(own.length for own in held if own.whole) < length - start:
                for own in held:  # The slot's last bundle is kept until its successor is whole, if both fit.
                    if own.whole:
                        own.delete()
            return min(room, length - start) if room >= LEAST_COST else 0

        _check(bundle_id, slot, start, length)
        held = rack.bundles(slot=slot)
        with self.space.promising(rack, slot, decide) as room:
            if room and rack.write(slot, bundle_id, start, length, _at_most(room, chunks), held):
                return
        if 0 < end < length and room >= end - start:
            return
        if room == length - start:
            raise ContactError(ENDED_EARLY)
        self.space.turn_away(rack, start + room, length, is_nothing=not room)

    def store_all(self, bundles: Sequence[tuple[str, str, bytes]]) -> bool:
        """Keeps small bundles for clients, each with its slot and id. It is all of them, or none."""
        if not bundles or not all(is_well_named(bundle_id, slot) for slot, bundle_id, _ in bundles):
            return False
        rack, cost = self.to_client, sum(max(len(data), LEAST_COST) for *_, data in bundles)
        with self.space.promising(rack, "", lambda: min(cost, self.space.room(rack, "", small=True))) as room:
            if room == cost:
                rack.write_all(bundles)
        return room == cost

    def stowing(self, slot: str | None = None, *, checks: bool = False) -> Stowing:
        """For the uploads of that slot, or else for the bundles for clients."""
        return Stowing(
            self.space, Pool(self.to_client if slot is None else self.to_server, slot, checks=checks)
        )

    def note_verdict(self, slot: str, *, vouched: bool, notice: bytes) -> None:
        # Neither is worth stopping a sync for: it is deleting the upload that makes room on a full disk.
        with suppress(OSError, StorageError):
            if slot and notice:
                _keep(self._notices, slot, notice[: limits.NOTICE_SIZE])
            if slot and vouched and not (self._known / slot).exists():
                _keep(self._known, slot, b"")

    def served(self) -> int:
        return len(
            self._known_slots() | {shelved.slot for shelved in self.to_server.bundles() if shelved.slot}
        )

    def _known_slots(self) -> set[str]:
        return {path.name.lower() for path in _files(self._known)}


def _hand_pieces(stowing: Stowing, slot: str, upload: Upload, stream: Stream) -> None:
    _check(upload.id, slot, upload.start, upload.length)
    part = stowing.begin(slot, upload.id, upload.start, upload.head_length, upload.length, stream)
    if upload.lack.pieces:
        stowing.fill(part, upload.lack, lambda _: stream)
    if stowing.pool.lack(part).pieces:  # What it had at the greeting has gone to the server since.
        raise OutdatedError
    stowing.finish([part])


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
