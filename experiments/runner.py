"""Runs experiments by name. Each is a module with a docstring and a `run(trial)`."""

import io
import logging
import shutil
import tempfile
import time
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ddd import Error
from experiments import parallel
from experiments.trial import Trial, UnavailableError
from shared import disk

DEFAULT = (
    *("thesis", "simulation", "planted", "search", "village"),
    *("cuts", "kills", "full-disks", "restores", "concurrency", "clocks", "sticks", "names", "hostile"),
    *("growth", "database-restarts", "cluster", "topics", "tables", "caching"),
)
NAMES = (
    *DEFAULT,
    "speed",
    "speed-stick",
    "speed-contact",
    "speed-phone",
    "speed-crowd",
    "speed-memory",
    "speed-filters",
    "speed-tables",
)


@dataclass(frozen=True, slots=True)
class Outcome:
    name: str
    about: str
    trial: Trial
    seconds: float
    unavailable: str | None

    @property
    def summary(self) -> str:
        return self.about.splitlines()[0]

    @property
    def verdict(self) -> str:
        failed = any(not holds for holds, _ in self.trial.checks)
        if self.unavailable and not failed:
            return "SKIPPED"
        return "BREACH" if self.trial.breached else "HOLDS"


def list_all() -> None:
    for name in NAMES:
        print(f"{name:18} {_summary(name)}")


def run(
    names: Sequence[str], out: Path | None, inside: Path | None, *, seed: int, runs: int | None, quick: bool
) -> None:
    for folder in filter(None, (out, inside)):
        with disk.explained(f"write to {folder}"):
            folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="ddd-experiments-", dir=inside) as root:
        trials = [
            (name, Trial(Path(root).absolute() / name, seed, runs, quick)) for name in dict.fromkeys(names)
        ]
        if quick and len(trials) > 1 and set(names) <= set(DEFAULT):  # At this scale, they mostly wait.
            outcomes = []
            for outcome, printed in parallel.each(_run_aside, trials):
                print(printed, end="")
                outcomes.append(outcome)
        else:
            outcomes = [run_one(*each) for each in trials]
    if out:
        from experiments import report

        disk.write_whole(out / "report.html", [report.render(outcomes).encode()])
        print(f"wrote {out / 'report.html'}")
    if breached := [outcome.name for outcome in outcomes if outcome.verdict == "BREACH"]:
        raise Error(f"a guarantee is broken in: {', '.join(breached)}. The lines marked BREACH say which.")


def run_one(name: str, trial: Trial) -> Outcome:
    print(f"{name}: {_summary(name)}")
    started, unavailable = time.monotonic(), None
    logging.disable(logging.WARNING)  # The faults are on purpose.
    try:
        _module(name).run(trial)
    except UnavailableError as error:
        unavailable = str(error)
    except Exception as error:
        trial.check(False, f"it ran to its end: {error!r}")
    finally:
        logging.disable(logging.NOTSET)
        shutil.rmtree(trial.root, ignore_errors=True)
    outcome = Outcome(name, str(_module(name).__doc__), trial, time.monotonic() - started, unavailable)
    because = f": it needs {unavailable}" if unavailable else ""
    print(f"{name}: {outcome.verdict} (seed {trial.seed}, {outcome.seconds:.0f} s){because}\n")
    return outcome


def _run_aside(named: tuple[str, Trial]) -> tuple[Outcome, str]:
    with redirect_stdout(io.StringIO()) as printed:
        return run_one(*named), printed.getvalue()


def _module(name: str) -> ModuleType:
    return import_module(f"experiments.{name.replace('speed-', 'speed.').replace('-', '_')}")


def _summary(name: str) -> str:
    return (_module(name).__doc__ or "").splitlines()[0]
