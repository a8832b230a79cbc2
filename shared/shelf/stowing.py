"""Takes bundles in pieces onto a shelf as far as there is room, and makes room where a slot can spare it."""

import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager

from shared.codec import listing
from shared.codec.stream import Stream
from shared.contact import SHORT
from shared.rules.storage_shares import LEAST_COST
from shared.shelf.assembly import Assembly
from shared.shelf.listed import FRAME, Listed
from shared.shelf.pool import Pool
from shared.shelf.space import Space
from shared.stubs.carrier_pb2 import Lack

_FRESH_SECONDS = 1.0


class Stowing:
    """Like its pool, it is for one contact."""

    def __init__(self, space: Space, pool: Pool) -> None:
        self.pool, self.assembly, self._space = pool, Assembly(pool), space
        self._slot = pool.slot or ""
        self._slack, self._counted_at = 0, 0.0

    def has_room(self, size: int) -> bool:
        return self._room(size, small=0) == size

    def begin(self, slot: str, bundle_id: str, start: int, end: int, length: int, stream: Stream) -> Listed:
        """For a head that `end`s there. A slot that holds much needs no room for it: it may free the rest."""
        held = sum(file.length for file in self.pool.bundles(slot))
        cost = 0 if start == end or end <= held // 8 else max(end, LEAST_COST)
        with self._promising(cost, small=cost) as room:
            if room < cost:
                self._space.turn_away(self.pool.rack, 0, length, is_nothing=True)
            return self.assembly.begin(slot, bundle_id, start, end, stream)

    def fill(self, part: Listed, lack: Lack, fetch: Callable[[Lack], Stream]) -> None:
        """It fetches only the pieces that fit. A bundle's first ones are its texts, and count as small."""
        costs = dict(zip(lack.pieces, listing.costs(part.pieces, lack), strict=True))
        wanted = sum(FRAME + cost for cost in costs.values())
        small = sum(FRAME + costs[n] for n in costs if part.offsets[n] <= part.head_length + SHORT)
        if small < wanted and not self.has_room(wanted):
            self._make_room(part.file.slot, wanted)
        with self._promising(wanted, small=small) as room:
            if (fitting := listing.within(part.pieces, lack, room, beside_each=FRAME)).pieces:
                self.assembly.fill(part, fitting, fetch(fitting))
        if left := sum(costs.values()) - sum(costs[number] for number in fitting.pieces):
            self._space.turn_away(
                self.pool.rack, part.length - left, part.length, is_nothing=not fitting.pieces
            )

    def finish(self, parts: Sequence[Listed]) -> None:
        """With no room for a copy, a bundle stays a `.part`. It is of just as much use."""
        costs = [self.assembly.cost_of_finishing(part) for part in parts]
        with self._promising(sum(costs), small=sum(costs)) as room:
            self.assembly.finish(
                [part for part, cost in zip(parts, costs, strict=True) if room == sum(costs) or not cost]
            )
        self.tidy()

    def tidy(self) -> None:
        self.assembly.tidy(self._can_copy)

    def _make_room(self, slot: str, wanted: int) -> None:
        """First the slot's last bundle goes, but for what is still needed. Then pieces beyond a hole."""
        for file in self.pool.bundles(slot):
            if file.whole:
                self.assembly.retire(file)
        self.assembly.tidy(self._can_copy, thoroughly=True)
        if not self.has_room(wanted):
            self.assembly.tidy(self._can_copy, thoroughly=True, only=self.pool.before_holes())

    def _can_copy(self, size: int) -> bool:
        return self._room(size, small=size) == size

    def _promising(self, wanted: int, *, small: int) -> AbstractContextManager[int]:
        def decide() -> int:
            room = self._room(wanted, small=small)
            self._slack -= room
            return room

        return self._space.promising(self.pool.rack, self._slot, decide)

    def _room(self, wanted: int, *, small: int) -> int:
        """So many bytes are `small`. Counting lists every file, so ample room is not counted anew."""
        if wanted and (wanted > self._slack or time.monotonic() - self._counted_at > _FRESH_SECONDS):
            self._slack = self._space.room(self.pool.rack, self._slot, small=False)
            self._counted_at = time.monotonic()
        if wanted <= max(self._slack, 0) or not small:
            return max(0, min(wanted, self._slack))
        return max(0, self._slack, min(small, self._space.room(self.pool.rack, self._slot, small=True)))
