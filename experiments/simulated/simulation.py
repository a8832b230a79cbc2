"""Carriers that lose, repeat, reorder, cut, damage and leave out; ends that crash and are restored."""

from collections import Counter

from experiments.harness import parallel
from experiments.models.checker import BreachError
from experiments.results.trial import Diagram, Trial
from experiments.simulated.scenario import Scenario, Stage, staged

_SEEDS_AT_A_TIME = 50


def run(trial: Trial) -> None:
    seeds = range(trial.seed, trial.seed + (trial.runs or (200 if trial.quick else 500)))
    tally: Counter[str] = Counter()
    failures: dict[int, str] = {}
    for counted, failed in parallel.each(
        _play_all, [seeds[at : at + _SEEDS_AT_A_TIME] for at in range(0, len(seeds), _SEEDS_AT_A_TIME)]
    ):
        tally += counted
        failures |= failed
    trial.table(f"What happened in seeds {seeds[0]} to {seeds[-1]}", ["what", "count"], sorted(tally.items()))
    for seed, breach in list(failures.items())[:10]:
        trial.check(False, f"{breach}. Replay it with: ddd experiments simulation --seed {seed} --runs 1")
    trial.check(
        not failures,
        f"{len(seeds) - len(failures):,} of {len(seeds):,} seeds: exactly once, in order, intact, then quiet",
    )

    shown = min(failures, default=seeds[0])
    with staged() as stage:
        first, again = (play(stage, shown)[0] for _ in range(2))
    trial.expect(again.events, first.events, f"seed {shown} replays event for event")
    trial.show(Diagram(f"Seed {shown}", first.events))
    if len(seeds) == 1:
        for event in first.events:
            meeting = f" meets {event.target}" if event.target else ""
            print(f"    {event.source}{meeting}: {event.text}{', cut' * event.lost}")


def play(stage: Stage, seed: int) -> tuple[Scenario, Exception | None]:
    scenario = Scenario(stage, seed)
    try:
        scenario.play()
    except Exception as error:
        return scenario, error
    return scenario, None


def _play_all(seeds: range) -> tuple[Counter[str], dict[int, str]]:
    tally: Counter[str] = Counter()
    failures = {}
    with staged() as stage:
        for seed in seeds:
            scenario, error = play(stage, seed)
            tally += scenario.tally
            if error:
                failures[seed] = str(error) if isinstance(error, BreachError) else f"crash: {error!r}"
    return tally, failures
