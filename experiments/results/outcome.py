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
        failed = any(not holds for holds, _ in self.trial.checks)
        if self.unavailable and not failed:
            return "SKIPPED"
        return "BREACH" if self.trial.breached else "HOLDS"
