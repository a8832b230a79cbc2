"""A price board's misses and bytes: with a cache that the server directs, with nothing pushed, and with all.

Each reader has a few markets and crops that it mostly asks about, and halfway it takes up another market.
A carrier makes one round trip a day. A read is a miss if the copy does not cover it, or is over four days
old; the reader then asks for that range, and has it a day later. Each policy has the same readers and reads.
"""

import json
import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from unittest import mock

from bundle_apps.predicates import evaluation, language
from bundle_apps.tables import APP
from bundle_apps.tables.rules.verdicts import DAY
from bundle_apps.tables.server.caching import SAVED_DAYS
from experiments.harness.table_world import Clerk, TableWorld
from experiments.harness.world import scratch_world
from experiments.results.trial import Plot, Trial
from shared.stubs.tables_pb2 import Update

_CROPS, _READS_A_DAY, _FRESH = 30, 4, 4 * DAY
_NOTHING, _EVERYTHING = "nothing", "everything"


@dataclass
class _Reader:
    clerk: Clerk
    policy: str
    reads: Iterator[list[str]]
    asked: set[str] = field(default_factory=set)


def run(trial: Trial) -> None:
    markets, days, readers = (20, 10, 1) if trial.quick else (100, 40, 8)
    budgets = {f"{size:,} bytes a day": size for size in ((4000,) if trial.quick else (1000, 4000, 16_000))}
    policies, clock = [_NOTHING, *budgets, _EVERYTHING], [1.8e9]
    misses: Counter[tuple[str, int]] = Counter()
    carried: Counter[str] = Counter()
    pushed: Counter[str] = Counter()
    with (
        mock.patch("time.time", lambda: clock[0]),
        scratch_world() as world,
    ):
        table_world, luck = TableWorld(world), trial.random
        table_world.office.create("prices", {"everyone": "read"})
        keys = [(market, crop) for market in range(markets) for crop in range(_CROPS)]
        _quote(table_world, keys, luck)
        everybody = [
            _Reader(
                table_world.clerk(), policy, _reads(random.Random(trial.seed * 100 + number), markets, days)
            )
            for policy in policies
            for number in range(readers)
        ]
        for reader in everybody:
            if reader.policy == _EVERYTHING:
                reader.clerk.follow("prices", fresh=_FRESH)
            elif reader.policy in budgets:
                reader.clerk.cache("prices", budgets[reader.policy], fresh=_FRESH)
        weights = [luck.paretovariate(1.5) for _ in keys]
        for day in range(days):
            for reader in everybody:
                misses[reader.policy, day] += _read(reader, clock[0])
                carried[reader.policy] += table_world.bus.visit(reader.clerk.client).crossed
            clock[0] += DAY / 2
            _quote(table_world, luck.choices(keys, weights, k=len(keys) // 5), luck)
            table_world.bus.visit(world.server)
            table_world.serve()
            table_world.bus.visit(world.server)
            clock[0] += DAY / 2
            for reader in everybody:
                carried[reader.policy] += table_world.bus.visit(reader.clerk.client).crossed
                pushed[reader.clerk.id] += _unasked_bytes(reader)
    reads = readers * _READS_A_DAY
    share = {each: sum(misses[each, day] for day in range(days)) / reads / days for each in policies}
    rows = [(each, f"{share[each]:.0%}", f"{carried[each] / readers / days:,.0f}") for each in policies]
    trial.table(
        f"{len(keys):,} rows, {days} days", ["pushed", "misses", "bytes carried a day for each reader"], rows
    )
    lines = {each: [100 * misses[each, day] / reads for day in range(days)] for each in policies}
    trial.show(
        Plot("Misses, by what is pushed", "day", "% of reads", [str(day + 1) for day in range(days)], lines)
    )
    late = [sum(lines[each][days // 2 :]) for each in policies]
    trial.check(
        all(less > more for less, more in pairwise(late)),
        "in the second half, pushing more still misses less",
    )
    for policy, budget in budgets.items():
        most = max(pushed[each.clerk.id] for each in everybody if each.policy == policy)
        trial.check(
            0 < most <= budget * (days + SAVED_DAYS),
            f"{policy}: at most {most / days:,.0f} were pushed unasked",
        )
        trial.check(share[policy] < share[_NOTHING], f"{policy}: fewer misses than pushing nothing")
        trial.check(carried[policy] < carried[_EVERYTHING], f"{policy}: fewer bytes than pushing everything")


def _quote(table_world: TableWorld, keys: list[tuple[int, int]], luck: random.Random) -> None:
    office = table_world.office
    for market, crop in keys:
        quoted = {
            "market": market,
            "crop": crop,
            "price": luck.randrange(1000, 9999) / 100,
            "lot": f"{luck.getrandbits(96):x}",
        }
        office.put("prices", f"{market}/{crop}", quoted)


def _reads(luck: random.Random, markets: int, days: int) -> Iterator[list[str]]:
    near, grown = luck.sample(range(markets), 3), luck.sample(range(_CROPS), 3)
    for day in range(days):
        if day == days // 2:
            near[1] = luck.randrange(markets)
        found = []
        for _ in range(_READS_A_DAY):
            market = luck.choices([*near, luck.randrange(markets)], [5, 3, 1, 1])[0]
            crop = luck.choices([*grown, luck.randrange(_CROPS)], [2, 1, 1, 6])[0]
            kinds = f"market = {market} and crop = {crop}", f"market = {market}", f"crop = {grown[0]}"
            found += luck.choices(kinds, [8, 1, 1])
        yield found


def _read(reader: _Reader, now: float) -> int:
    """A day's reads. Returns how many missed."""
    answers = [(where, reader.clerk.get("prices", where).as_of) for where in next(reader.reads)]
    missed = [where for where, as_of in answers if as_of is None or now - as_of > _FRESH]
    wanted = set() if reader.policy == _EVERYTHING else set(missed)
    for where in sorted(reader.asked - wanted):
        reader.clerk.unfollow("prices", where)
    for where in sorted(wanted - reader.asked):
        reader.clerk.follow("prices", where, fresh=_FRESH)
    reader.asked = wanted
    return len(missed)


def _unasked_bytes(reader: _Reader) -> int:
    """Of the rows that have just arrived, as the server sent them."""
    asked = [language.parse(each) for each in reader.asked]
    rows = (
        row for message in reader.clerk.client.receive(APP) for row in Update.FromString(message.read()).rows
    )
    return sum(
        row.ByteSize()
        for row in rows
        if row.value and not evaluation.matches(["or", *asked], json.loads(row.value))
    )
