"""The work that is owed to each reader, and when it is due."""

import time
from dataclasses import dataclass
from typing import Any

from bundle_apps.kit.core import Records

# A job's kind is one of these, or a *lane*: the seconds for which the changes in it may be gathered.
SWEEP, MARK, CHOOSE = -3, -1, -2

NOW = 0
"""Due whatever the clock says."""


@dataclass(frozen=True, slots=True)
class Job:
    table: str
    client: str
    kind: int


@dataclass(frozen=True, slots=True)
class Agenda:
    records: Records

    def plan(self, job: Job, delay: float = NOW) -> None:
        """It stays due sooner, if it was."""
        known = self.records.get(_key(job))
        if not known or _at(delay) < known["at"]:
            self._put(job, known, _at(delay))

    def postpone(self, job: Job, delay: float) -> None:
        self._put(job, self.records.get(_key(job)), _at(delay))

    def done(self, job: Job) -> None:
        if known := self.records.get(_key(job)):
            self.records.delete(("due", known["at"], job.table, job.client, job.kind))
            self.records.delete(_key(job))

    def first_due(self) -> Job | None:
        found = next(self.records.scan(("due",), last=(int(time.time()),)), None)
        return found and Job(*found[0][1:])

    def owed(self, table: str, client: str) -> dict[int, float]:
        """Each kind, and since when."""
        return {kind: each["since"] for (kind,), each in self.records.scan(("job", table, client))}

    def _put(self, job: Job, known: Any, at: int) -> None:
        if known:
            self.records.delete(("due", known["at"], job.table, job.client, job.kind))
        self.records.put(_key(job), {"at": at, "since": known["since"] if known else time.time()})
        self.records.put(("due", at, job.table, job.client, job.kind), True)


def _key(job: Job) -> tuple[str, str, str, int]:
    return "job", job.table, job.client, job.kind


def _at(delay: float) -> int:
    return int(time.time() + delay) if delay else NOW
