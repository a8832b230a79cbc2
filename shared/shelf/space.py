"""The room that a shelf has left, by the rule in `storage_shares`, after the transfers under way."""

import logging
import shutil
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from shared.errors import DiskFullError, FullError
from shared.rules.storage_shares import Share, room_for
from shared.shelf.rack import Rack
from shared.storage import disk

log = logging.getLogger("ddd")

_FOR_FOLDERS = 32 * 1024


class Space:
    """Thread-safe."""

    def __init__(
        self, uploads: Rack, downloads: Rack, counter: Path, known: Callable[[], set[str]] | None, limit: int
    ) -> None:
        """`known` gives the slots that are no strangers'. It is None for a client that holds the stick."""
        self._uploads, self._downloads, self._counter, self._known = uploads, downloads, counter, known
        self.limit = limit
        self._lock = threading.RLock()
        self._promised: list[tuple[Rack, str, int]] = []

    def used(self) -> int:
        return sum(length for _, _, length in self._stored())

    def room(self, rack: Rack, slot: str, *, small: bool, instead: bool = False) -> int:
        """For more in that slot, or `instead` for what it holds."""
        known = self._known() if self._known else None

        def share(of: Rack, owner: str) -> Share:
            if of is self._downloads:
                return Share.DOWNLOAD
            return Share.UPLOAD if known is None or owner in known else Share.NEWCOMER

        with self._lock:
            stored = self._stored()
            others = [each for each in stored if not (instead and each[:2] == (rack, slot))] + self._promised
        taken = [(share(of, owner), length) for of, owner, length in others]
        return room_for(share(rack, slot), small=small, limit=self._capacity(stored), taken=taken)

    @contextmanager
    def promising(self, rack: Rack, slot: str, decide: Callable[[], int]) -> Iterator[int]:
        """Sets aside as many bytes as `decide` gives. Nobody else is promised any while it runs."""
        with self._lock:
            self._promised.append(promise := (rack, slot, max(0, decide())))
        try:
            yield promise[2]
        finally:
            with self._lock:
                self._promised.remove(promise)

    def turn_away(self, rack: Rack, taken: int, length: int, *, is_nothing: bool) -> NoReturn:
        """`is_nothing`: this transfer has added nothing."""
        with self._lock, suppress(OSError):
            disk.jot(self._counter, b"%d" % (self.turned_away() + 1))
        by_disk = self._capacity(self._stored()) < self.limit
        if by_disk and is_nothing:
            raise DiskFullError(f"write to {rack.path}")
        cause = "its disk is full" if by_disk else "it is at the storage_limit in its ddd.toml"
        text = f"the transport took only {taken:,} of a bundle's {length:,} bytes: {cause}."
        if self._known:
            log.warning("%s", text)
        raise FullError(f"{text} Nothing is lost: the rest goes with a later contact.")

    def turned_away(self) -> int:
        try:
            return int(disk.read_start(self._counter, 20))
        except (OSError, ValueError):
            return 0

    def _stored(self) -> list[tuple[Rack, str, int]]:
        return [
            (rack, shelved.slot, shelved.length)
            for rack in (self._uploads, self._downloads)
            for shelved in rack.bundles() + rack.spares.bundles()
        ]

    def _capacity(self, stored: list[tuple[Rack, str, int]]) -> int:
        """A disk that is nearly full is a lower limit, shared out by the same rule."""
        with disk.explained(f"read {self._counter.parent}"):
            free = shutil.disk_usage(self._counter.parent).free
        return min(self.limit, free - _FOR_FOLDERS + sum(length for _, _, length in stored))
