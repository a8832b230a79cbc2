"""Every state that the real rule functions can reach at small bounds, checked for safety and for dead ends.

The model is one client, the server, and two carriers that may each lose, keep (and so repeat or delay) or cut
what they carry. The server may spare either its pieces, and either end may be updated from the first release.
It has no database and no keys: each step calls the functions that the product calls.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple
from unittest import mock

from adm.rules import conversation as rules
from adm.rules import packing, streams
from adm.rules.conversation import Conversation, Standing
from adm.rules.streams import Label, Mark, Span
from bundle_server.rules import sparing
from bundle_server.rules.deletion import deletion_set
from experiments.harness import parallel
from experiments.models.checker import BreachError
from experiments.results.trial import Trial
from shared.rules import limits, windows
from shared.rules.windows import Stamp
from shared.stubs.carrier_pb2 import Held

_SETTLING_TRIPS, _DAY = 10, 86400
_MOST_STATES = 1_000_000  # About a gigabyte.


@dataclass(frozen=True, slots=True)
class Bounds:
    up: int  # Messages that the client sends, each of one ADU.
    down: int
    window: int
    seats: int  # ADUs in a bundle.
    cuts: int  # Bundles of which only a prefix arrives.
    without: str = ""  # A rule to leave out, to show that the search can fail.
    sparing: bool = (
        False  # A cut may also be a route that is spared. When finishing, it is spared all it can be.
    )
    outdated: bool = False  # Both ends begin as the first release.


class _Bundle(NamedTuple):
    stamp: Stamp
    heard: Stamp | None
    received: int
    mark: Mark
    adus: range
    reads: int
    format: int
    is_unfinished: bool  # Its sender has heard a bundle that it has not received whole.


class _End(NamedTuple):
    conversation: Conversation
    sent: int = 0
    acknowledged: int = 0
    mark: Mark = Mark()
    reads: int = limits.READS


class _Carrier(NamedTuple):
    up: _Bundle | None = None
    down: _Bundle | None = None
    route: bool = False
    period: float | None = None
    is_spared: bool = False  # It has only the head of `down`.
    transport: str = ""
    seen_at: float = 0


class _State(NamedTuple):
    client: _End
    server: _End
    carriers: tuple[_Carrier, _Carrier]
    cuts: int

    def with_carrier(self, which: int, carrier: _Carrier) -> "_State":
        return self._replace(
            carriers=(carrier, self.carriers[1]) if which == 0 else (self.carriers[0], carrier)
        )


class _Model:
    """Message n is ADU n, and has the tag n."""

    def __init__(self, bounds: Bounds) -> None:
        self._bounds = bounds
        self._settles: dict[tuple[_End, _End, _Carrier], bool] = {}
        self._made, self._taken = cache(self._make), cache(_take)  # Ends are far fewer than states.

    def search(self) -> tuple[int, int]:
        """Returns the number of states, and of those from which one honest carrier alone cannot finish."""
        reads = 1 if self._bounds.outdated else limits.READS
        end = _End(Conversation(window=self._bounds.window, reads=reads), reads=reads)
        start = _State(end, end, (_Carrier(), _Carrier()), self._bounds.cuts)
        seen, queue, dead_ends = {start}, deque([start]), 0
        while queue:
            state = queue.popleft()
            if len(seen) > _MOST_STATES:
                raise MemoryError(f"{self._bounds} has over {_MOST_STATES:,} states")
            if (
                state.client.acknowledged > state.server.mark.adu
                or state.server.acknowledged > state.client.mark.adu
            ):
                raise BreachError(f"an ADU was freed before it had arrived: {state}")
            dead_ends += not (self._finishes(state, 0) and self._finishes(state, 1))
            for following in self._steps(state):
                # The two carriers are alike, so a state and its mirror image count as one.
                if (
                    following not in seen
                    and following._replace(carriers=following.carriers[::-1]) not in seen
                ):
                    seen.add(following)
                    queue.append(following)
        return len(seen), dead_ends

    def _steps(self, state: _State) -> Iterator[_State]:
        if state.client.sent < self._bounds.up:
            yield state._replace(client=state.client._replace(sent=state.client.sent + 1))
        if state.server.sent < self._bounds.down:
            yield state._replace(server=state.server._replace(sent=state.server.sent + 1))
        yield state._replace(client=state.client._replace(reads=limits.READS))
        yield state._replace(server=state.server._replace(reads=limits.READS))
        for which, carrier in enumerate(state.carriers):
            if state.cuts and (spared := self._take_stock(state, which)).carriers[which].is_spared:
                yield spared._replace(cuts=state.cuts - 1)
            yield state.with_carrier(which, carrier._replace(up=None))
            yield state.with_carrier(which, carrier._replace(down=None))
            yield from (self._hand(state, which), self._take_stock(state, which, spares=False))
            for take, bundle in ((self._fetch, carrier.down), (self._deliver, carrier.up)):
                if bundle:
                    yield take(state, which, len(bundle.adus))
                    for prefix in range(len(bundle.adus) if state.cuts else 0):
                        yield take(state._replace(cuts=state.cuts - 1), which, prefix)

    def _finishes(self, state: _State, which: int) -> bool:
        key = state.client, state.server, state.carriers[which]
        if key not in self._settles:
            for _ in range(_SETTLING_TRIPS):
                before, state = state, self._hand(self._fetch(state, which, limits.NUMBER), which)
                state = self._take_stock(self._deliver(state, which, limits.NUMBER), which)
                if state == before:
                    break
            done = all(end.acknowledged == end.sent for end in (state.client, state.server))
            self._settles[key] = done and state == before and state.carriers[which].down is None
        return self._settles[key]

    def _fetch(self, state: _State, which: int, prefix: int) -> _State:
        bundle = state.carriers[which].down
        wishes = dict(windows.receiver_window(state.client.conversation.received, self._bounds.window))
        if bundle is None or bundle.stamp.revision < wishes.get(bundle.stamp.counter, limits.NUMBER):
            return state
        prefix = 0 if state.carriers[which].is_spared else prefix
        return state._replace(client=self._taken(state.client, bundle, prefix))

    def _hand(self, state: _State, which: int) -> _State:
        client, bundle = self._made(state.client, windowed=False)
        return state._replace(client=client).with_carrier(which, state.carriers[which]._replace(up=bundle))

    def _deliver(self, state: _State, which: int, prefix: int) -> _State:
        """The carrier keeps its copy: losing it is a step of its own, so it can also bring it again."""
        carrier = state.carriers[which]
        if carrier.up is None:
            return state
        is_new = carrier.up.stamp.is_after(state.server.conversation.received)
        route = carrier.route or is_new or self._bounds.without != "routes from duplicates"
        known = carrier._replace(is_spared=False) if self._bounds.without == "a limit to sparing" else carrier
        period = sparing.period_after(known, _DAY, is_doubtful=False) if self._bounds.sparing else None
        return state._replace(server=self._taken(state.server, carrier.up, prefix)).with_carrier(
            which, carrier._replace(route=route, period=period)
        )

    def _take_stock(self, state: _State, which: int, *, spares: bool = True) -> _State:
        """The other route may always seem sooner: its carrier may lie, and the clock may stand still."""
        carrier, server, offered = state.carriers[which], state.server, None
        speaks = rules.server_speaks(server.conversation, unacknowledged=server.acknowledged < server.sent)
        if carrier.route and speaks:
            server, offered = self._made(server, windowed=self._bounds.without != "the sender window")
        held = [Held(name="held")] if carrier.down else []
        deleted = deletion_set(held, held if offered == carrier.down else [])
        down = offered or (None if deleted else carrier.down)
        has_all = down == carrier.down and not carrier.is_spared
        is_spared = bool(spares and carrier.period and down and down.adus and down.format > 1 and not has_all)
        return state._replace(server=server).with_carrier(
            which, carrier._replace(down=down, is_spared=is_spared)
        )

    def _make(self, end: _End, *, windowed: bool) -> tuple[_End, _Bundle]:
        waiting = [
            packing.Part(adu, adu, packing.QUANTUM) for adu in range(end.acknowledged + 1, end.sent + 1)
        ]
        runs = packing.pack(
            [packing.Backlog("A", 0, waiting)],
            int((self._bounds.seats + 0.5) * packing.QUANTUM),
            packing.COSTS[2],
        )
        adus = range(runs[0].first, runs[-1].last + 1) if runs else range(0)
        heard, received = end.conversation.heard, end.conversation.received
        after = rules.sending(
            end.conversation, repr((heard, received, end.mark, adus, end.reads)).encode(), windowed=windowed
        )
        assert after.last
        form = (
            end.reads
            if self._bounds.without == "asking what the peer reads"
            else min(after.writes, end.reads)
        )
        counter = received.counter if received else -1
        bundle = _Bundle(after.last, heard, counter, end.mark, adus, end.reads, form, heard != received)
        return end._replace(conversation=replace(after, step=0)), bundle


def _take(end: _End, bundle: _Bundle, prefix: int) -> _End:
    conversation, place = end.conversation, rules.standing(end.conversation, bundle.stamp)
    if place is Standing.STRANGE:
        raise BreachError(f"two bundles have one number: {bundle}")
    if place is Standing.SPENT or bundle.format > end.reads:
        return end
    if conversation.floor and conversation.floor.is_after(bundle.heard):
        raise BreachError(f"a bundle of use is sealed to a key that has been erased: {bundle}")
    if place is Standing.NEWEST:
        mark = bundle.mark
        waiting = (
            Span(mark.adu + 1, mark.adu + 1, mark.adu + 1, mark.adu, mark.adu + 1)
            if mark.adu < end.sent
            else None
        )
        if mark.adu < end.acknowledged or not streams.lies_on(
            mark, Mark(end.sent, end.sent, end.sent), waiting
        ):
            raise BreachError(f"a mark is taken for a restore: {bundle}")
        conversation = rules.hearing(
            conversation,
            bundle.stamp,
            acknowledges=bundle.received,
            reads=bundle.reads,
            needs_reply=bool(bundle.adus) or bundle.is_unfinished,
        )
        end = end._replace(acknowledged=mark.adu)
    for adu in bundle.adus[:prefix]:
        if moved := streams.after(end.mark, adu, Label(link=adu - 1, tag=adu)):
            if (adu, moved.seq) != (end.mark.seq + 1, adu):
                raise BreachError(f"message {adu} was delivered after message {end.mark.seq}")
            end = end._replace(mark=moved)
    if not bundle.adus or bundle.adus[-1] <= end.mark.adu:
        conversation = rules.receiving(conversation, bundle.stamp, bundle.heard)
    return end._replace(conversation=conversation)


def _search(bounds: Bounds) -> tuple[int, int]:
    with mock.patch.object(windows, "random_tag", lambda: 0):
        return _Model(bounds).search()


def run(trial: Trial) -> None:
    sound = [Bounds(1, 1, 1, 1, 0), Bounds(0, 1, 1, 1, 1), Bounds(0, 2, 1, 2, 0), Bounds(1, 0, 1, 1, 1)]
    sound += [Bounds(0, 1, 1, 1, 1, sparing=True), Bounds(0, 1, 1, 1, 0, outdated=True)]
    if not trial.quick:
        sound += [Bounds(1, 0, 1, 1, 0, outdated=True)]
        sound += [Bounds(1, 1, 2, 1, 0), Bounds(0, 2, 1, 2, 1), Bounds(0, 3, 2, 2, 0), Bounds(3, 0, 1, 2, 0)]
        sound += [Bounds(1, 1, 1, 1, 1)]
    controls = [Bounds(1, 1, 1, 1, 0, "routes from duplicates"), Bounds(0, 2, 1, 2, 0, "the sender window")]
    controls += [Bounds(0, 1, 1, 1, 0, "a limit to sparing", sparing=True)]
    controls += [Bounds(0, 1, 1, 1, 0, "asking what the peer reads", outdated=True)]
    rows = []
    for bounds, (states, dead) in zip(
        sound + controls, parallel.each(_search, sound + controls), strict=True
    ):
        rows.append(
            (
                bounds.up,
                bounds.down,
                bounds.window,
                bounds.seats,
                bounds.cuts,
                "sparing" * bounds.sparing + "updates" * bounds.outdated,
                bounds.without,
                f"{states:,}",
                f"{dead:,}",
            )
        )
        if bounds.without:
            trial.check(dead, f"without {bounds.without}, the search finds dead ends")
        else:
            trial.expect(
                dead, 0, f"{states:,} states are safe, and from each either carrier alone can finish"
            )
    columns = ["up", "down", "window", "ADUs a bundle", "cuts", "with", "without", "states", "dead ends"]
    trial.table("Searches, with no bound on depth", columns, rows)
