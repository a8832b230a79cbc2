"""When a transport makes, advertises and remakes its Wi-Fi Direct group. No I/O: see `radio.py`.

    OFF → CLEARING → CREATING → ADVERTISING ⇄ HOSTING
             ↑           │            │           │
             └─ RESTING ←┴────────────┴───────────┘   on a failure, or when the group is lost

It always clears first: Android refuses to create a group while an old one exists, even a dead process's.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto

from shared.codec.advert import Advert
from shared.phone.radio.interface import (
    ANSWER_SECONDS,
    Advertise,
    Command,
    CreateGroup,
    Done,
    Event,
    Group,
    LeaveGroup,
    News,
    Usable,
    back_off,
)

REFRESH_SECONDS = 120.0  # Android stops answering searches after about this long.
_STEADY_SECONDS = 60.0


class Phase(Enum):
    OFF = auto()
    CLEARING = auto()
    CREATING = auto()
    ADVERTISING = auto()
    HOSTING = auto()
    RESTING = auto()


@dataclass(frozen=True, slots=True)
class Hosting:
    advert: Advert
    phase: Phase = Phase.OFF
    deadline: float = float("inf")
    failures: int = 0
    hosts: tuple[str, ...] = ()
    formed_at: float = 0

    @property
    def is_up(self) -> bool:
        return self.phase in (Phase.ADVERTISING, Phase.HOSTING)

    def step(self, event: Event, now: float) -> "tuple[Hosting, list[Command]]":
        match event, self.phase:
            case Usable(False), _:
                return Hosting(self.advert), []
            case Usable(True), Phase.OFF:
                return self._ask(Phase.CLEARING, LeaveGroup(), now)
            case Done(LeaveGroup()), Phase.CLEARING:  # It fails if there was no group, which is as good.
                return self._ask(Phase.CREATING, CreateGroup(self.advert.network), now)
            case Done(CreateGroup(), str()), Phase.CREATING:
                return self._rest(now)
            case Group() as group, Phase.CREATING if self._is_ours(group):
                return replace(self, hosts=group.hosts, formed_at=now)._advertise(now)
            case Group() as group, _ if self.is_up and not self._is_ours(group):
                steady = now - self.formed_at > _STEADY_SECONDS
                return replace(self, failures=0 if steady else self.failures)._rest(now)
            case Done(Advertise(), None), Phase.ADVERTISING:
                return replace(self, phase=Phase.HOSTING, deadline=now + REFRESH_SECONDS), []
            case Done(Advertise(), str()), Phase.ADVERTISING:  # The group stays: it may have clients in it.
                deadline = now + back_off(self.failures)
                return replace(self, phase=Phase.HOSTING, deadline=deadline, failures=self.failures + 1), []
            case News(advert, urgent), _:
                told = replace(self, advert=advert)
                return told._advertise(now) if urgent and self.is_up else (told, [])
        return self._on_deadline(now) if now >= self.deadline else (self, [])

    def _on_deadline(self, now: float) -> "tuple[Hosting, list[Command]]":
        if self.is_up:
            return self._advertise(now)
        if self.phase is Phase.RESTING:
            return self._ask(Phase.CLEARING, LeaveGroup(), now)
        if self.phase is Phase.CLEARING:
            return self._ask(Phase.CREATING, CreateGroup(self.advert.network), now)
        return self._rest(now)

    def _is_ours(self, group: Group) -> bool:
        return group.owned and group.name == self.advert.network.name

    def _advertise(self, now: float) -> "tuple[Hosting, list[Command]]":
        return self._ask(Phase.ADVERTISING, Advertise(self.advert), now)

    def _ask(self, phase: Phase, command: Command, now: float) -> "tuple[Hosting, list[Command]]":
        return replace(self, phase=phase, deadline=now + ANSWER_SECONDS), [command]

    def _rest(self, now: float) -> "tuple[Hosting, list[Command]]":
        return Hosting(self.advert, Phase.RESTING, now + back_off(self.failures), self.failures + 1), []
