"""Runs experiments by name. Each is a module with a docstring and a `run(trial)`."""

import io
import logging
import shutil
import tempfile
import time
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path
from types import ModuleType

from bundle_apps.kit.public_api import Error
from experiments.harness import parallel
from experiments.results.outcome import Outcome
from experiments.results.trial import Trial, UnavailableError
from shared.storage import disk

# Each name on the command line, and its module in this package, in the order in which they run.
NAMES = {
    "thesis": "simulated.thesis",
    "simulation": "simulated.simulation",
    "planted": "simulated.planted",
    "search": "simulated.search",
    "village": "simulated.village",
    "cuts": "faults.cuts",
    "kills": "faults.kills",
    "full-disks": "faults.full_disks",
    "restores": "faults.restores",
    "concurrency": "faults.concurrency",
    "clocks": "faults.clocks",
    "sticks": "faults.sticks",
    "names": "faults.names",
    "hostile": "faults.hostile",
    "growth": "simulated.growth",
    "database-restarts": "faults.database_restarts",
    "cluster": "faults.cluster",
    "topics": "simulated.topics",
    "tables": "simulated.tables",
    "caching": "simulated.caching",
    "speed": "speed.every_part",
    "speed-stick": "speed.stick",
    "speed-contact": "speed.contact",
    "speed-phone": "speed.phone",
    "speed-mobile-data": "speed.mobile_data",
    "speed-long-link": "speed.long_link",
    "speed-crowd": "speed.crowd",
    "speed-idle": "speed.idle",
    "speed-memory": "speed.memory",
    "speed-filters": "speed.filters",
    "speed-tables": "speed.tables",
}
DEFAULT = tuple(name for name in NAMES if not name.startswith("speed"))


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
        folder = Path(root).absolute()
        trials = [(name, Trial(folder / name, seed, runs, quick)) for name in dict.fromkeys(names)]
        if quick and len(trials) > 1 and set(names) <= set(DEFAULT):  # At this scale, they mostly wait.
            outcomes = []
            for outcome, printed in parallel.each(_run_aside, trials):
                print(printed, end="")
                outcomes.append(outcome)
        else:
            outcomes = [run_one(*each) for each in trials]
    if out:
        from experiments.results import report  # Its libraries are slow to import.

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
    return import_module(f"{__package__}.{NAMES[name]}")


def _summary(name: str) -> str:
    return (_module(name).__doc__ or "").splitlines()[0]
