"""200 people with up to 5 devices each, under churn: topics with and without direct publish.

People live in hamlets of ten. Each owns a topic that two neighbours and one person elsewhere read. A day has
four periods, and after the last a bus goes to the server and back. Each device is on for 60% of periods, and
one visit in ten is lost. Meanwhile devices are paired, and others are lost and revoked. With direct publish,
those that are on in one hamlet meet in every period. Both runs have the same people, items and luck.
"""

import random
import statistics
from collections import Counter
from dataclasses import dataclass, field

from experiments.harness import parallel
from experiments.harness.topic_world import Phone, TopicWorld, introduce
from experiments.harness.world import World, scratch_world
from experiments.results.trial import Plot, Trial

_HAMLET, _PERIODS, _HOURS = 10, 4, 6
_ON, _LOST = 0.6, 0.1
_MOST_DEVICES, _MOST_QUIET_DAYS = 5, 12


@dataclass(eq=False)
class _Person:
    name: str
    hamlet: int
    phones: list[Phone]
    device_names: dict[Phone, str] = field(default_factory=dict)
    reads: list["_Person"] = field(default_factory=list)
    published: list[bytes] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class _Result:
    delays: list[int]
    """In hours, until a subscriber's first device had it."""
    devices: int
    churned: int
    deliveries: int
    faults: list[str]


class _Life:
    def __init__(self, world: World, seed: int, count: int, is_direct: bool) -> None:
        self._topic_world, self._luck, self._is_direct = TopicWorld(world), random.Random(seed), is_direct
        self._now, self._churned = 0, 0
        self._got: dict[tuple[Phone, str], list[bytes]] = {}
        self._delays: dict[tuple[str, bytes], int] = {}
        self._stale: set[Phone] = set()  # Those that have changed since they were last looked at.
        self._has: dict[tuple[Phone, Phone], int] = {}
        self._people = [
            _Person(f"p{n}", n // _HAMLET, [self._topic_world.phone(f"p{n}")]) for n in range(count)
        ]
        for owner in self._people:
            near = [each for each in self._people if each.hamlet == owner.hamlet and each is not owner]
            far = [each for each in self._people if each.hamlet != owner.hamlet]
            readers = [*self._luck.sample(near, 2), *self._luck.sample(far, min(1, len(far)))]
            for reader in readers:
                introduce(owner.phones[0], reader.phones[0])
                reader.reads.append(owner)
            owner.phones[0].create("news", subscribers=[each.name for each in readers])
        for person in self._people:
            for _ in range(self._luck.choice([0, 0, 0, 0, 1, 1, 2, 4])):
                self._pair(person)
        self._topic_world.tour(times=2)

    def live(self, days: int) -> _Result:
        for _ in range(days * _PERIODS):
            self._period(is_busy=True)
        for _ in range(_MOST_QUIET_DAYS):
            self._now += _PERIODS - 1
            self._period(is_busy=False)
            if not (faults := self._faults()):
                break
        self._now += _PERIODS - 1
        self._period(is_busy=False)  # For any repeat to show itself.
        devices = sum(len(each.phones) for each in self._people)
        counts = devices, self._churned, sum(map(len, self._got.values()))
        return _Result(sorted(self._delays.values()), *counts, faults or self._faults())

    def _period(self, *, is_busy: bool) -> None:
        luck, topic_world = self._luck, self._topic_world
        for person in self._people if is_busy else []:
            self._churn(person)
        on = [
            (each, phone)
            for each in self._people
            for phone in each.phones
            if luck.random() < _ON or not is_busy
        ]
        for person, phone in on if is_busy else []:
            if luck.random() < 0.2 / len(person.phones):
                self._publish(person, phone)
        if self._is_direct and is_busy:
            self._meet(on)
            self._read(on)
        self._now += 1
        if self._now % _PERIODS == 0:
            self._stale |= (reached := {phone for _, phone in on if luck.random() > _LOST or not is_busy})
            if reached:
                topic_world.tour(*(phone for _, phone in on if phone in reached))
            self._read(on)

    def _publish(self, person: _Person, phone: Phone) -> None:
        content = f"{person.name} {phone.client.id} {self._now}".encode()
        phone.publish("news", content, expires_in=self._luck.choice([None, None, 30 * 86400]))
        person.published.append(content)

    def _churn(self, person: _Person) -> None:
        chance = self._luck.random()
        if chance < 0.01 and len(person.phones) < _MOST_DEVICES:
            self._pair(person)
            self._churned += 1
        elif chance > 0.98 and len(person.phones) > 1:
            lost = person.phones.pop()
            person.phones[0].revoke_device(person.device_names[lost])
            self._churned += 1

    def _pair(self, person: _Person) -> None:
        name = str(len(self._topic_world.phones))
        person.phones.append(self._topic_world.paired(person.phones[0], name))
        person.phones[-1].pull_from(person.phones[0])  # They are side by side.
        person.device_names[person.phones[-1]] = name

    def _meet(self, on: list[tuple[_Person, Phone]]) -> None:
        awake = {phone for _, phone in on}
        for person, phone in on:
            near = [each for each in (*person.reads, person) if each.hamlet == person.hamlet]
            for source in (
                each for other in near for each in other.phones if each in awake and each is not phone
            ):
                if self._has.get((phone, source)) != (state := source.changes()):
                    phone.pull_from(source)
                    self._has[phone, source] = state
                    self._stale.add(phone)

    def _read(self, on: list[tuple[_Person, Phone]]) -> None:
        for person, phone in (each for each in on if each[1] in self._stale):
            for owner in person.reads:
                for content in phone.take(f"{owner.name}/news"):
                    self._got.setdefault((phone, owner.name), []).append(content)
                    self._delays.setdefault(
                        (person.name, content), _HOURS * (self._now - int(content.split()[2]))
                    )
        self._stale.clear()

    def _faults(self) -> list[str]:
        faults = []
        for person in self._people:
            for owner, phone in ((owner, phone) for owner in person.reads for phone in person.phones):
                got = self._got.get((phone, owner.name), [])
                # What a device had not yet handed to anybody is lost with it.
                kept = {each.client.id.encode() for each in owner.phones}
                due = {each for each in owner.published if each.split()[1] in kept}
                if (
                    due - set(got)
                    or set(got) - set(owner.published)
                    or max(Counter(got).values(), default=1) > 1
                ):
                    faults.append(
                        f"{person.name} has {len(got)} items of {owner.name}, where {len(due)} are due"
                    )
                if _by_device(got) != _by_device([each for each in owner.published if each in got]):
                    faults.append(f"{person.name} has those of {owner.name} out of order")
        return faults


def _by_device(contents: list[bytes]) -> list[bytes]:
    return sorted(contents, key=lambda each: each.split()[1])


def _live(setting: tuple[int, int, int, bool]) -> _Result:
    seed, count, days, is_direct = setting
    with scratch_world() as world:
        return _Life(world, seed, count, is_direct).live(days)


def run(trial: Trial) -> None:
    count, days = (4, 2) if trial.quick else (trial.runs or 200, 3)
    ways = {"through the server alone": False, "with direct publish": True}
    settings = [(trial.seed, count, days, each) for each in ways.values()]
    results = dict(zip(ways, parallel.each(_live, settings), strict=True))
    for way, result in results.items():
        claim = f"{way}, each device of {count} people has every item once, in its publisher's order"
        trial.expect(result.faults if result.deliveries else ["no items"], [], claim)
    hours = range(0, 97, _HOURS)
    lines = {
        way: [
            round(100 * sum(delay <= hour for delay in each.delays) / len(each.delays), 1) for hour in hours
        ]
        for way, each in results.items()
    }
    trial.show(
        Plot(
            "Delay to a subscriber's first device",
            "Hours",
            "Per cent delivered",
            list(map(str, hours)),
            lines,
        )
    )
    rows = [
        (
            way,
            each.devices,
            each.churned,
            each.deliveries,
            statistics.median(each.delays),
            round(statistics.mean(each.delays), 1),
            lines[way][0],
        )
        for way, each in results.items()
    ]
    columns = ["", "devices", "paired or lost", "deliveries", "median hours", "mean hours", "% at once"]
    trial.table("Items delivered", columns, rows)
