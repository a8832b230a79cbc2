"""How one experiment ended."""

from dataclasses import dataclass

from experiments.results.trial import Trial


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
        """An experiment that ran and checked nothing counts as a breach."""
        if not all(holds for holds, _ in self.trial.checks):
            return "BREACH"
        return "SKIPPED" if self.unavailable else "HOLDS" if self.trial.checks else "BREACH"
