"""When a client searches, which transport it joins, and when it lets go. No I/O: see `radio.py`.

    OFF → SEARCHING → JOINING → EXCHANGING → LEAVING → SEARCHING

Of the transports that are due, it takes the one that saw the server last. Each is then left alone for a
while, unless it has news or the client has. One that fails is tried again with back-off, so that it cannot
keep the client from the others.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto

from shared.codec import sighting
from shared.codec.advert import PORT, Advert
from shared.phone.radio.interface import (
    ANSWER_SECONDS,
    Asked,
    Command,
    Done,
    Event,
    Exchange,
    Found,
    Group,
    JoinGroup,
    LeaveGroup,
    Search,
    Usable,
    back_off,
)
from shared.text.address import Address

SEARCH_SECONDS = 20.0
JOIN_SECONDS = 30.0
REST_SECONDS = 300.0
NEARBY_SECONDS = 2.5 * SEARCH_SECONDS

_GATHER_SECONDS = 1.0  # After the first answer, for a better one.
_MOST_NEIGHBOURS = 32
_NEVER = float("inf")


class Phase(Enum):
    OFF = auto()
    SEARCHING = auto()
    JOINING = auto()
    EXCHANGING = auto()
    LEAVING = auto()


@dataclass(frozen=True, slots=True)
class Neighbour:
    advert: Advert
    sighted_at: int | None  # When the server last saw it, if the server vouches for that.
    found_at: float
    due_at: float = 0
    failures: int = 0


@dataclass(frozen=True, slots=True)
class Seeking:
    server: str
    pin: bytes
    phase: Phase = Phase.OFF
    deadline: float = _NEVER
    failures: int = 0  # Of searching.
    group: Group = Group()  # noqa: RUF009
    neighbours: tuple[Neighbour, ...] = ()
    target: Advert | None = None
    own_due_at: float = 0  # For the transport app on this same phone.

    def nearby(self, now: float) -> list[Neighbour]:
        """The freshest first."""
        near = (n for n in self.neighbours if now - n.found_at < NEARBY_SECONDS or self._is_target(n))
        return sorted(near, key=lambda n: -_NEVER if n.sighted_at is None else n.sighted_at, reverse=True)

    def step(self, event: Event, now: float) -> "tuple[Seeking, list[Command]]":
        match event, self.phase:
            case Usable(False), phase if phase is not Phase.EXCHANGING:  # An exchange ends by itself.
                return Seeking(self.server, self.pin), []
            case Usable(True), Phase.OFF:
                return self._choose(now)
            case Found(advert), _ if advert.server == self.server:
                return self._note(advert, now)._soon(now), []
            case Asked(), _:
                due = replace(
                    self, own_due_at=0, neighbours=tuple(replace(n, due_at=0) for n in self.neighbours)
                )
                return due._choose(now) if self.phase is Phase.SEARCHING else (due, [])
            case Group() as group, _:
                return replace(self, group=group)._on_group(now)
            case Done(Search(), None), Phase.SEARCHING:
                return replace(self, failures=0), []
            case Done(Search(), str()), Phase.SEARCHING:
                return replace(self, deadline=now + back_off(self.failures), failures=self.failures + 1), []
            case (Done(JoinGroup(), str()), Phase.JOINING) | (Done(Exchange(), str()), Phase.EXCHANGING):
                return self._failed(now)._leave(now)
            case Done(Exchange()), Phase.EXCHANGING:
                return self._with_target(failures=0)._leave(now)
            case Done(LeaveGroup()), Phase.LEAVING:
                return replace(self, group=Group())._choose(now)
        if now < self.deadline:
            return self, []
        if self.phase is Phase.JOINING:
            return self._failed(now)._leave(now)
        return (replace(self, group=Group()) if self.phase is Phase.LEAVING else self)._choose(now)

    def _choose(self, now: float) -> "tuple[Seeking, list[Command]]":
        if self.group.is_a_transports and self.group.owned:  # A phone is in one group at a time: use this.
            if now < self.own_due_at:
                return replace(self, phase=Phase.SEARCHING, deadline=self.own_due_at), []
            return replace(self, own_due_at=now + REST_SECONDS)._exchange(PORT)
        if self.group.is_a_transports:  # Left by an earlier run.
            return self._leave(now)
        if chosen := next((n for n in self.nearby(now) if n.due_at <= now), None):
            joining = replace(self, phase=Phase.JOINING, deadline=now + JOIN_SECONDS, target=chosen.advert)
            return joining._with_target(due_at=now + REST_SECONDS), [JoinGroup(chosen.advert)]
        return replace(self, phase=Phase.SEARCHING, deadline=now + SEARCH_SECONDS)._soon(now), [Search()]

    def _on_group(self, now: float) -> "tuple[Seeking, list[Command]]":
        if self.phase is Phase.JOINING and self.target and self.group.name == self.target.network.name:
            return self._exchange(self.target.port)
        return (
            self._choose(now) if self.phase is Phase.SEARCHING and self.group.is_a_transports else (self, [])
        )

    def _exchange(self, port: int) -> "tuple[Seeking, list[Command]]":
        addresses = tuple(Address(host, port) for host in self.group.hosts)
        return replace(self, phase=Phase.EXCHANGING, deadline=_NEVER), [Exchange(addresses)]

    def _leave(self, now: float) -> "tuple[Seeking, list[Command]]":
        free = replace(self, target=None)
        if self.group.owned or (self.group.name and not self.group.is_a_transports):  # Another app's.
            return free._choose(now)
        return replace(free, phase=Phase.LEAVING, deadline=now + ANSWER_SECONDS), [LeaveGroup()]

    def _note(self, advert: Advert, now: float) -> "Seeking":
        found = Neighbour(advert, sighting.read(advert.sighting, self.pin, advert.transport), now)
        known = next((n for n in self.neighbours if n.advert.transport == advert.transport), None)
        if known:
            has_news = found.sighted_at is not None and advert.sighting != known.advert.sighting
            due_at = 0 if has_news and not known.failures else known.due_at
            found = replace(found, due_at=due_at, failures=known.failures)
        others = tuple(n for n in self.neighbours if n is not known)
        return replace(self, neighbours=(*others[1 - _MOST_NEIGHBOURS :], found))

    def _soon(self, now: float) -> "Seeking":
        if self.phase is not Phase.SEARCHING:
            return self
        due = (max(n.due_at, now + _GATHER_SECONDS) for n in self.nearby(now))
        return replace(self, deadline=min([self.deadline, *due]))

    def _failed(self, now: float) -> "Seeking":
        failures = next((n.failures for n in self.neighbours if self._is_target(n)), 0)
        return self._with_target(due_at=now + back_off(failures + 1, REST_SECONDS), failures=failures + 1)

    def _with_target(self, *, due_at: float | None = None, failures: int | None = None) -> "Seeking":
        def changed(n: Neighbour) -> Neighbour:
            n = n if due_at is None else replace(n, due_at=due_at)
            return n if failures is None else replace(n, failures=failures)

        return replace(
            self, neighbours=tuple(changed(n) if self._is_target(n) else n for n in self.neighbours)
        )

    def _is_target(self, neighbour: Neighbour) -> bool:
        return self.target is not None and neighbour.advert.transport == self.target.transport
