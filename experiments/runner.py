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

from bundle_apps.kit.core import Error
from experiments.harness import parallel
from experiments.results.outcome import Outcome
from experiments.results.trial import Trial, UnavailableError
from shared.storage import disk

_MODULES = (
    *(f"simulated.{name}" for name in ("thesis", "simulation", "planted", "search", "village")),
    *(f"faults.{name}" for name in ("cuts", "kills", "full_disks", "restores", "concurrency", "clocks")),
    *("faults.sticks", "faults.names", "faults.hostile", "simulated.growth"),
    *(
        "faults.database_restarts",
        "faults.cluster",
        "simulated.topics",
        "simulated.tables",
        "simulated.caching",
    ),
    "speed",
    *(f"speed.{name}" for name in ("stick", "contact", "phone", "crowd", "memory", "filters", "tables")),
)
NAMES = {each.replace("speed.", "speed-").rpartition(".")[2].replace("_", "-"): each for each in _MODULES}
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
        from experiments.results import report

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
