"""Clients edit a table offline, through carriers that lose, cut and reorder. A model checks every read.

They write blindly, on condition and with merges, follow ranges, and lose and regain their rights. In the end
each copy must equal the model's, and each failed write must have come back with its base, mine and theirs.
"""

import random
from collections import Counter
from typing import Any
from unittest import mock

from bundle_apps.kit.public_api import PendingError
from bundle_apps.tables import APP
from bundle_apps.tables.rows import Reading
from experiments.harness import parallel
from experiments.harness.table_world import Clerk, TableWorld
from experiments.harness.world import scratch_world
from experiments.models.checker import BreachError
from experiments.models.table_model import Client, Model, Rows, Test, Write
from experiments.results.trial import Trial
from shared.stubs.tables_pb2 import Request

_STEPS = 250
_RANGES: dict[str, Test] = {
    "": lambda _: True,
    "shelf = 0": lambda row: row["shelf"] == 0,
    "shelf >= 1": lambda row: row["shelf"] >= 1,
    "shelf = 2": lambda row: row["shelf"] == 2,
}
_TEAMS = "red", "blue"


def run(trial: Trial) -> None:
    seeds = range(trial.seed, trial.seed + (trial.runs or (3 if trial.quick else 200)))
    tally: Counter[str] = Counter()
    failed = 0
    for seed, (counted, breach) in zip(
        seeds, (map if trial.quick else parallel.each)(play, seeds), strict=True
    ):
        tally += counted
        if breach and (failed := failed + 1) <= 10:
            trial.check(False, f"{breach}. Replay it with: ddd experiments tables --seed {seed} --runs 1")
    trial.table(f"What happened in seeds {seeds[0]} to {seeds[-1]}", ["what", "count"], sorted(tally.items()))
    trial.check(
        not failed,
        f"{len(seeds) - failed:,} of {len(seeds):,} seeds: every read as the model allows, then all agree",
    )


def play(seed: int) -> tuple[Counter[str], str | None]:
    clock = [1.8e9]
    with (
        mock.patch("os.urandom", random.Random(seed).randbytes),
        mock.patch("time.time", lambda: clock[0]),
        scratch_world() as world,
    ):
        story = _Story(TableWorld(world), random.Random(seed), clock)
        try:
            story.play()
        except BreachError as error:
            return story.tally, str(error)
        return story.tally, None


class _Story:
    def __init__(self, table_world: TableWorld, luck: random.Random, clock: list[float]) -> None:
        self.table_world, self.luck, self.clock, self.tally = table_world, luck, clock, Counter[str]()
        self.office, self.carriers = table_world.office, [table_world.bus, table_world.world.carrier()]
        self.clerks = [table_world.clerk() for _ in range(4)]
        self.model = Model({each.id: Client("", may_read=False) for each in self.clerks})
        self.follows = {each.id: set[str]() for each in self.clerks}

    def play(self) -> None:
        self.table_world.tour()
        self.office.create("t")
        for clerk in self.clerks:
            self.follow(clerk)
            self.allow(clerk)
        self.table_world.tour()
        acts = {self.write: 26, self.read: 16, self.visit: 32, self.go_to_town: 14, self.lose: 3}
        acts |= {self.follow: 4, self.allow: 2, self.write_at_server: 3}
        for act in self.luck.choices(list(acts), list(acts.values()), k=_STEPS):
            self.clock[0] += self.luck.choice([1, 60, 3000])
            act(self.luck.choice(self.clerks))
        self.converge()

    def write(self, clerk: Clerk) -> None:
        luck, key = self.luck, self.luck.choice("abcde")
        self.note_answers(clerk)
        seen = _rows(clerk.get("t")).get(key)
        value = None if luck.random() < 0.1 else self.edited(seen)
        how = luck.choice(["blind", "conditional", "conditional", *(["merge"] * 2 if value else [])])
        team = luck.choice([*[None] * 12, "", "", *_TEAMS])
        self.model.queue(Write(clerk.id, key, value, how, team if value else None, seen))
        if value is None:
            clerk.delete("t", key, if_unchanged=how != "blind")
        else:
            limit = team and f"reader.team = '{team}'"
            clerk.put(
                "t", key, value, if_unchanged=how == "conditional", merge=how == "merge", visible_to=limit
            )
        self.tally[f"{how} writes"] += 1

    def write_at_server(self, _: Clerk) -> None:
        write = Write("", self.luck.choice("abcde"), value := self.edited(None))
        self.office.put("t", write.key, value)
        self.model.commit(write, value, self.clock[0])

    def edited(self, seen: dict[str, Any] | None) -> dict[str, Any]:
        shelf = seen["shelf"] if seen and self.luck.random() < 0.7 else self.luck.randrange(3)
        return (seen or {}) | {"shelf": shelf, self.luck.choice("xyz"): self.luck.getrandbits(48)}

    def read(self, clerk: Clerk) -> None:
        self.note_answers(clerk)
        for where, test in _RANGES.items():
            committed = _rows(reading := clerk.get("t", where, consistency="committed"))
            self.model.check_committed(clerk.id, committed, test, reading.as_of)
            self.model.check_uncommitted(clerk.id, _rows(clerk.get("t", where)), committed, test)
            try:
                in_order = _rows(clerk.get("t", where, consistency="own-order"))
            except PendingError:
                in_order = None
            self.model.check_own_order(clerk.id, in_order, committed, test)
            self.tally[f"reads of each kind, {'covered' if reading.is_covered else 'not covered'}"] += 1

    def note_answers(self, clerk: Clerk) -> None:
        self.model.answered(clerk.id, sum(each.pending for each in clerk.status()))

    def follow(self, clerk: Clerk) -> None:
        where = self.luck.choice(list(_RANGES))
        if where in self.follows[clerk.id]:
            clerk.unfollow("t", where)
        else:
            clerk.follow("t", where, fresh=self.luck.choice([0, 0, 20_000]))
        self.follows[clerk.id] ^= {where}

    def allow(self, clerk: Clerk) -> None:
        may_read, team = clerk is not self.clerks[-1] and self.luck.random() < 0.85, self.luck.choice(_TEAMS)
        self.office.alter("t", {clerk.id: None} if not may_read else {})
        self.office.vouch(clerk.id, {"team": team})
        self.office.alter("t", {clerk.id: "write" if may_read else None})
        self.model.allow(clerk.id, may_read, team, self.clock[0])

    def visit(self, clerk: Clerk) -> None:
        self.luck.choice(self.carriers).visit(clerk.client, cut_after=self.luck.choice([None] * 5 + [1500]))

    def go_to_town(self, _: Clerk) -> None:
        carrier = self.luck.choice(self.carriers).visit(self.table_world.world.server)
        self.serve()
        if self.luck.random() < 0.8:
            carrier.visit(self.table_world.world.server)

    def lose(self, _: Clerk) -> None:
        carrier = self.luck.choice(self.carriers)
        for path in (*carrier.to_server, *carrier.to_client):
            path.unlink()
            self.tally["bundles lost"] += 1

    def serve(self) -> None:
        for message in self.table_world.world.server.receive(APP):
            if Request.FromString(message.read()).writes:
                self.model.take_next(message.client, self.clock[0])
        self.table_world.serve()

    def converge(self) -> None:
        for turn in range(5):
            self.clock[0] += 20_000 * (turn < 3)  # Long enough for every lane.
            for clerk in self.clerks:
                self.table_world.bus.visit(clerk.client)
                clerk.settle()
            self.table_world.bus.visit(self.table_world.world.server)
            self.serve()
            self.table_world.bus.visit(self.table_world.world.server)
        if _rows(self.office.get("t")) != self.model.expected(None, _RANGES[""]):
            raise BreachError("the server's table is not the model's")
        for clerk in self.clerks:
            self.read(clerk)
            for where in self.follows[clerk.id]:
                reading = clerk.get("t", where, consistency="committed")
                if _rows(reading) != self.model.expected(clerk.id, _RANGES[where]):
                    raise BreachError("a copy does not converge")
                if reading.is_covered != self.model.clients[clerk.id].may_read:
                    raise BreachError("a followed range is not covered, or a stranger's is")
            conflicts = [(each.key, each.base, each.mine, each.theirs) for each in clerk.conflicts("t")]
            if conflicts != self.model.failures(clerk.id) or self.model.clients[clerk.id].pending:
                raise BreachError("the writes that came back are not those that failed")
            if clerk.client.status().unacknowledged:
                raise BreachError("a client does not go quiet")
            self.tally["failed writes, all reported"] += len(conflicts)


def _rows(reading: Reading) -> Rows:
    return {row.key: row.value for row in reading}
