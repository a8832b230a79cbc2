"""How a transport downloads bundles in pieces: every head, then every bundle's texts, and then the rest."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

from shared.codec import listing
from shared.codec.listing import Piece
from shared.codec.stream import Stream
from shared.contact import MOST_AT_ONCE, SHORT, Meter, Uplink
from shared.progress import Progress, reported
from shared.rules import limits
from shared.shelf.listed import Listed
from shared.shelf.stowing import Stowing
from shared.stubs.carrier_pb2 import Lack
from shared.stubs.uplink_pb2 import Orders

Attempt: TypeAlias = Callable[[Callable[[], object]], bool]
"""Does one bundle's job, and tells whether that worked. It raises only what must end the contact."""

_Job: TypeAlias = tuple[Lack, Callable[[Stream], object]]

TEXT_PIECE = limits.RUN_SIZE + 2048
"""No run is longer, with its labels and its frame."""


@dataclass(eq=False, frozen=True, slots=True)
class _Begun:
    offer: Orders.Offer
    part: Listed


class Fetching:
    def __init__(
        self, stowing: Stowing, uplink: Uplink, received: Meter, attempt: Attempt, progress: Progress | None
    ) -> None:
        self._stowing, self._uplink, self._received = stowing, uplink, received
        self._attempt, self._progress = attempt, progress
        self._begun: list[_Begun] = []

    def fetch_small(self, offers: Sequence[Orders.Offer], *, alone: bool) -> None:
        """`alone`: large pieces are to follow at once, and no other bundle waits behind them."""
        self._fetch_heads(offers)
        if not alone:
            self._fetch_texts()
        self._finish(self._begun)

    def fetch_large(self, allowance: Callable[[], int]) -> bool:
        """Tells whether it left some, for lack of allowance."""
        has_left_some = False
        for begun in sorted(self._begun, key=lambda each: _cost(each.part, self._lack(each))):
            lack = self._lack(begun)
            allowed = listing.within(begun.part.pieces, lack, allowance())
            has_left_some |= allowed != lack
            if allowed.pieces:
                self._attempt(
                    partial(self._stowing.fill, begun.part, allowed, partial(self._download, begun.part))
                )
            self._finish([begun])
        return has_left_some

    def _fetch_heads(self, offers: Sequence[Orders.Offer]) -> None:
        def begin(offer: Orders.Offer, stream: Stream) -> None:
            part = self._stowing.begin(
                offer.slot, offer.id, offer.start, offer.head_length, offer.length, stream
            )
            self._begun.append(_Begun(offer, part))

        jobs = list[_Job]()
        for offer in offers:
            if offer.start + len(offer.head) == offer.head_length:
                self._attempt(partial(begin, offer, Stream(self._received([offer.head]))))
            else:
                jobs.append(
                    (Lack(name=offer.name, pieces=[0], begun={0: offer.start}), partial(begin, offer))
                )
        self._in_one_stream(jobs, sum(offer.head_length for offer in offers))

    def _fetch_texts(self) -> None:
        """Each bundle's first pieces, as long as they are small. One that several share is asked for once."""

        def fill(part: Listed, lack: Lack, stream: Stream) -> None:
            self._stowing.fill(part, lack, lambda _: stream)

        jobs, total, asked = list[_Job](), 0, set[Piece]()
        for begun in self._begun:
            lack, pieces, first = self._lack(begun), begun.part.pieces, []
            for number in listing.within(pieces, lack, SHORT).pieces:
                if pieces[number - 1].size > TEXT_PIECE or pieces[number - 1] in asked:
                    break
                first.append(number)
                asked.add(pieces[number - 1])
            if first:
                jobs.append((lack := listing.among(lack, first), partial(fill, begun.part, lack)))
                total += _cost(begun.part, lack)
        self._in_one_stream(jobs, total)

    def _in_one_stream(self, jobs: list[_Job], size: int) -> None:
        """After a job that fails, the stream is out of step. So on a full shelf each has its own."""
        most = MOST_AT_ONCE if len(jobs) > 1 and self._stowing.has_room(size) else 1
        jobs.reverse()
        while jobs:
            lacks = [lack for lack, _ in jobs[: -most - 1 : -1]]
            with closing(self._received(self._uplink.download_pieces(lacks))) as chunks:
                stream = Stream(chunks)
                for _ in lacks:
                    if not self._attempt(partial(jobs.pop()[1], stream)):
                        break

    def _download(self, part: Listed, lack: Lack) -> Stream:
        chunks, done = self._received(self._uplink.download_pieces([lack])), part.length - _cost(part, lack)
        return Stream(reported(chunks, self._progress, "downloading", done, part.length))

    def _finish(self, some: Sequence[_Begun]) -> None:
        if done := [each for each in some if not self._lack(each).pieces]:
            self._attempt(partial(self._stowing.finish, [each.part for each in done]))
            finished = set(done)
            self._begun = [each for each in self._begun if each not in finished]

    def _lack(self, begun: _Begun) -> Lack:
        lack = self._stowing.pool.lack(begun.part, begun.offer.name)
        return listing.among(lack, set(lack.pieces).difference(begun.offer.withheld))


def _cost(part: Listed, lack: Lack) -> int:
    return sum(listing.costs(part.pieces, lack))
