"""How a transport downloads bundles in pieces: every head, then every bundle's texts, and then the rest."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, takewhile
from typing import TypeAlias

from shared.codec import listing
from shared.contact import MOST_AT_ONCE, SHORT, WHOLE, Meter, Uplink
from shared.pipeline import Stream
from shared.progress import Progress, reported
from shared.rules.storage_shares import LEAST_COST
from shared.shelf.assembly import Assembly
from shared.shelf.listed import FRAME, Listed
from shared.shelf.shelf import Shelf
from shared.stubs.carrier_pb2 import Lack
from shared.stubs.uplink_pb2 import Orders

Attempt: TypeAlias = Callable[[Callable[[], object]], bool]
"""Does one bundle's job, and tells whether that worked. It raises only what must end the contact."""

_Job: TypeAlias = tuple[Lack, Callable[[Stream], object]]

_SMALL_PIECE = WHOLE + 2048  # A run of one ADU may be a little longer than others.


@dataclass(frozen=True, slots=True)
class _Begun:
    offer: Orders.Offer
    part: Listed


@dataclass
class Fetching:
    shelf: Shelf
    assembly: Assembly
    uplink: Uplink
    received: Meter
    attempt: Attempt
    progress: Progress | None

    def __post_init__(self) -> None:
        self._begun: list[_Begun] = []

    def fetch_small(self, offers: Sequence[Orders.Offer], *, alone: bool) -> None:
        """`alone`: large pieces are to follow at once, and no other bundle waits behind them."""
        self.attempt(partial(self._fetch_heads, offers))
        if not alone:
            self._fetch_first_pieces()
        self._finish(self._begun)

    def fetch_large(self, allowance: Callable[[], int]) -> bool:
        """Tells whether it left some, for lack of allowance."""
        has_left_some = False
        for begun in sorted(self._begun, key=lambda each: sum(self._costs(each, self._lack(each)))):
            lack = self._lack(begun)
            allowed = listing.within(begun.part.pieces, lack, allowance())
            has_left_some |= allowed != lack
            if allowed.pieces:
                store = partial(self.shelf.store_pieces, self.assembly, begun.part, allowed)
                self.attempt(partial(store, partial(self._download, begun.part)))
            self._finish([begun])
        return has_left_some

    def _fetch_heads(self, offers: Sequence[Orders.Offer]) -> None:
        def begin(offer: Orders.Offer, stream: Stream) -> None:
            part = self.assembly.begin(offer.slot, offer.id, offer.start, offer.head_length, stream)
            self._begun.append(_Begun(offer, part))

        costs = [max(offer.head_length, LEAST_COST) for offer in offers]
        with self.shelf.room(self.assembly, [each.slot for each in offers], sum(costs), small=True) as room:
            fitting = [offer for offer, cost in zip(offers, accumulate(costs), strict=True) if cost <= room]
            jobs = list[_Job]()
            for offer in fitting:
                if offer.start + len(offer.head) == offer.head_length:
                    self.attempt(partial(begin, offer, Stream(self.received([offer.head]))))
                else:
                    jobs.append(
                        (Lack(name=offer.name, pieces=[0], begun={0: offer.start}), partial(begin, offer))
                    )
            self._in_one_stream(jobs)
        for offer in offers[len(fitting) :][:1]:
            self.shelf.turn_away(self.assembly.pool.rack, 0, offer.length)

    def _fetch_first_pieces(self) -> None:
        """Each bundle's, as long as they are small. One that several share is asked for once."""
        jobs, total, asked = list[_Job](), 0, set[bytes]()
        for begun in self._begun:
            lack, pieces = self._lack(begun), begun.part.pieces
            small = takewhile(lambda n: pieces[n - 1].size <= _SMALL_PIECE, lack.pieces)  # noqa: B023
            first = listing.among(lack, takewhile(lambda n: pieces[n - 1].hash not in asked, small))  # noqa: B023
            if (first := listing.within(pieces, first, SHORT)).pieces:
                jobs.append((first, partial(self.assembly.fill, begun.part, first)))
                total += sum(self._costs(begun, first)) + FRAME * len(first.pieces)
                asked.update(pieces[number - 1].hash for number in first.pieces)
        with self.shelf.room(self.assembly, [], total, small=True) as room:
            self._in_one_stream(jobs if room == total else [])

    def _in_one_stream(self, jobs: list[_Job]) -> None:
        """After a job that fails, the stream is out of step, and the rest need another."""
        jobs.reverse()
        while jobs:
            lacks = [lack for lack, _ in jobs[: -MOST_AT_ONCE - 1 : -1]]
            with closing(self.received(self.uplink.download_pieces(lacks))) as chunks:
                stream = Stream(chunks)
                for _ in lacks:
                    if not self.attempt(partial(jobs.pop()[1], stream)):
                        break

    def _download(self, part: Listed, lack: Lack) -> Stream:
        chunks = self.received(self.uplink.download_pieces([lack]))
        done = part.length - sum(listing.costs(part.pieces, lack))
        return Stream(reported(chunks, self.progress, "downloading", done, part.length))

    def _finish(self, some: Sequence[_Begun]) -> None:
        done = [each for each in some if not self._lack(each).pieces]
        if done:
            self.attempt(partial(self.shelf.finish, self.assembly, [each.part for each in done]))
            finished = {id(each) for each in done}
            self._begun = [each for each in self._begun if id(each) not in finished]

    def _lack(self, begun: _Begun) -> Lack:
        lack = self.assembly.pool.lack(begun.part, begun.offer.name)
        return listing.among(lack, set(lack.pieces).difference(begun.offer.withheld))

    @staticmethod
    def _costs(begun: _Begun, lack: Lack) -> list[int]:
        return listing.costs(begun.part.pieces, lack)
