"""The work that is owed to each reader, and when it is due."""

import time
from dataclasses import dataclass
from typing import Any, NamedTuple

from bundle_apps.kit.public_api import Records

# A job's kind is one of these, or a lane whose changes are to be sent. `feed` explains them.
SWEEP, MARK, CHOOSE = -3, -1, -2

NOW = 0
"""Due whatever the clock says."""


class Job(NamedTuple):
    table: str
    client: str
    kind: int


@dataclass(frozen=True, slots=True)
class Jobs:
    records: Records

    def plan(self, job: Job, delay: float = NOW) -> None:
        """A job that is due sooner already stays so."""
        known = self.records.get(("job", *job))
        if not known or _at(delay) < known["at"]:
            self._put(job, known, _at(delay))

    def postpone(self, job: Job, delay: float) -> None:
        self._put(job, self.records.get(("job", *job)), _at(delay))

    def done(self, job: Job) -> None:
        if known := self.records.get(("job", *job)):
            self.records.delete(("due", known["at"], *job))
            self.records.delete(("job", *job))

    def first_due(self) -> Job | None:
        found = next(self.records.scan(("due",), last=(int(time.time()),)), None)
        return found and Job(*found[0][1:])

    def owed(self, table: str, client: str) -> dict[int, float]:
        """The kinds of job that wait for that reader, and since when."""
        return {kind: each["since"] for (kind,), each in self.records.scan(("job", table, client))}

    def _put(self, job: Job, known: Any, at: int) -> None:
        if known:
            self.records.delete(("due", known["at"], *job))
        self.records.put(("job", *job), {"at": at, "since": known["since"] if known else time.time()})
        self.records.put(("due", at, *job), True)


def _at(delay: float) -> int:
    return int(time.time() + delay) if delay else NOW
