"""Timings, and how they are set against a target."""

import statistics
import time
from collections.abc import Callable, Sequence

from experiments.results.trial import Trial


def timed(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def repeats(trial: Trial, usual: int = 5) -> range:
    return range(trial.runs or (1 if trial.quick else usual))


def ratios(ours: Sequence[float], theirs: Sequence[float]) -> list[float]:
    """Of runs that were made side by side, so that a slow minute touches both."""
    return [one / other for one, other in zip(ours, theirs, strict=True)]


class Scores:
    def __init__(self) -> None:
        self._rows: list[tuple[str, str, str, str]] = []

    def add(
        self,
        what: str,
        values: Sequence[float],
        unit: str = "",
        most: float | None = None,
        least: float | None = None,
    ) -> None:
        middle = statistics.median(values)
        spread = f" ({_short(min(values))} to {_short(max(values))})" if min(values) != max(values) else ""
        target = (
            f"at most {most:,}" if most is not None else f"at least {least:,}" if least is not None else ""
        )
        is_met = (most is None or middle <= most) and (least is None or middle >= least)
        verdict = "" if not target else "met" if is_met else "MISSED"
        self._rows.append((what, f"{_short(middle)} {unit}".strip() + spread, target, verdict))

    def show(self, trial: Trial, title: str) -> None:
        trial.table(title, ["what", "measured", "target", ""], self._rows)


def _short(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
