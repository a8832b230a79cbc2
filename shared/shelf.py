"""All that a transport carries, as plain files, and how it answers clients.

It lives here because two programs keep it: a transport, and a client that has the transport's stick.
"""

import logging
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from shared import disk, ids, limits
from shared.contact import slot_of
from shared.errors import ContactError, FullError, RefusedError, StorageError
from shared.home import Home
from shared.rack import Rack, Shelved, is_well_named
from shared.settings import Settings
from shared.stubs.carrier_pb2 import Greeting, Holdings, Upload

log = logging.getLogger("ddd")

_LEAST_COST = 4096  # However short a file is, it takes a block of the disk.
_NEWCOMERS = 5000
_REMEMBERED_SLOTS = 20_000


class Shelf:
    """Thread-safe. The storage limit is shared out so that nobody can crowd anybody else out:

    bundles for clients take at most half of it, so that acknowledgements always fit, and uploads from
    slots that the server has never vouched for take at most a quarter. Nothing is ever pushed out to
    make room for somebody else.
    """

    def __init__(self, home: Home) -> None:
        facts = home.facts()
        try:
            self.id = ids.id_of("transport", bytes.fromhex(facts["public_key"]))
            self.server = facts["server"]
        except (KeyError, ValueError) as error:
            raise StorageError(f"{home.path} is damaged. Empty it, and join again.") from error
        self.limit = Settings.of(home).storage_limit
        self.to_server = Rack(home.path, "to-server")
        self.to_client = Rack(home.path, "to-client")
        # One file for each slot: the server's notice, or empty. Those in `known` belong to real clients.
        self._notices = home.file("ddd-notices")
        self._known = home.file("ddd-known")
        self._turned_away = home.file("ddd-turned-away")
        self._lock = threading.Lock()
        self._promised: list[tuple[Rack, str, int]] = []

    def greet(self, greeting: Greeting) -> Holdings:
        if len(greeting.wishes) > limits.WINDOW + 1:
            raise RefusedError(f"a client may ask for at most {limits.WINDOW + 1} bundles.")
        wishes = {wish.id: wish.revision for wish in greeting.wishes}
        wished = (
            shelved.describe(digest=False) for shelved in self.to_client.bundles() if shelved.id in wishes
        )
        slot = slot_of(greeting.secret)
        notice = b""
        with suppress(OSError), disk.find(self._notices, slot).open("rb") as file:
            notice = file.read(limits.NOTICE_SIZE)
        return Holdings(
            server=self.server,
            for_client=[held for held in wished if held.revision >= wishes[held.id]],
            from_client=[own.describe(digest=True) for own in self.to_server.bundles() if own.slot == slot],
            notice=notice,
        )

    def fetch(self, name: str, start: int, end: int) -> Iterator[bytes]:
        for shelved in self.to_client.bundles():
            if shelved.path.name == name:
                yield from shelved.read(start, end)

    def hand(self, upload: Upload, chunks: Iterable[bytes]) -> None:
        slot = slot_of(upload.secret)
        self.store(self.to_server, slot, upload.id, upload.start, upload.length, chunks)
        with suppress(OSError):  # The client has read it: it greets before it uploads.
            disk.find(self._notices, slot).unlink()

    def store(
        self, rack: Rack, slot: str, bundle_id: str, start: int, length: int, chunks: Iterable[bytes]
    ) -> None:
        """Keeps as much of a bundle as there is room for: the start of one is of use by itself."""
        if not is_well_named(bundle_id, slot) or not start < length <= limits.BUNDLE_SIZE:
            raise RefusedError(f"a bundle needs a well-formed id, and at most {limits.BUNDLE_SIZE:,} bytes.")
        with self._room(rack, slot, start, length) as (room, held):
            if room and rack.write(slot, bundle_id, start, length, _at_most(room, chunks), held):
                return
        if room == length - start:
            raise ContactError("the bundle ended early. What came is kept: try again.")
        self._count_turned_away()
        log.warning("turned away %d bytes of bundle %s: no room.", length - start - room, bundle_id)
        raise FullError(
            f"the transport is full, and took {start + room:,} of {length:,} bytes. The rest waits for a "
            "later contact; its owner can raise storage_limit in ddd.toml."
        )

    def note_verdict(self, slot: str, *, vouched: bool, notice: bytes) -> None:
        # Neither is worth stopping a sync for: it is deleting the upload that makes room on a full disk.
        with suppress(OSError, StorageError):
            if slot and notice:
                _keep(self._notices, slot, notice[: limits.NOTICE_SIZE])
            if slot and vouched and not (self._known / slot).exists():
                _keep(self._known, slot, b"")

    def turned_away(self) -> int:
        try:
            return int(self._turned_away.read_bytes())
        except (OSError, ValueError):
            return 0

    @contextmanager
    def _room(self, rack: Rack, slot: str, start: int, length: int) -> Iterator[tuple[int, list[Shelved]]]:
        """Sets bytes aside for one transfer. Gives their number, and what the slot holds."""
        with self._lock:
            racks = {each: each.bundles() for each in (self.to_server, self.to_client)}
            held = [shelved for shelved in racks[rack] if shelved.slot == slot]
            others = [(each, s.slot, s.length) for each, all_ in racks.items() for s in all_ if s not in held]
            room = self._free(rack, slot, others + self._promised) - start
            if room >= _LEAST_COST and room - sum(own.length for own in held if own.whole) < length - start:
                for own in held:  # The slot's last bundle is kept until its successor is whole, if both fit.
                    if own.whole:
                        own.delete()
            promise = rack, slot, min(room, length - start) if room >= _LEAST_COST else 0
            self._promised.append(promise)
        try:
            yield promise[2], held
        finally:
            with self._lock:
                self._promised.remove(promise)

    def _free(self, rack: Rack, slot: str, taken: list[tuple[Rack, str, int]]) -> int:
        costs = [(each, owner, max(length, _LEAST_COST)) for each, owner, length in taken]
        free = self.limit - sum(cost for _, _, cost in costs)
        if rack is self.to_client:
            return min(free, self.limit // 2 - sum(cost for each, _, cost in costs if each is rack))
        known = {path.name.lower() for path in _files(self._known)}
        if slot in known:
            return free
        newcomers = [cost for each, owner, cost in costs if each is rack and owner not in known]
        return min(free, self.limit // 4 - sum(newcomers)) if len(newcomers) < _NEWCOMERS else 0

    def _count_turned_away(self) -> None:
        with self._lock, suppress(OSError):
            disk.jot(self._turned_away, b"%d" % (self.turned_away() + 1))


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
    folder.mkdir(mode=0o700, exist_ok=True)
    files = _files(folder)
    if len(files) >= _REMEMBERED_SLOTS:
        min(files, key=lambda path: path.stat().st_mtime).unlink()
    disk.jot(disk.find(folder, slot), data)
