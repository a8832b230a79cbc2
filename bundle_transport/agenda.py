"""When a transport that stays online visits the server, and which slots it then takes stock of."""

import math
from collections.abc import Iterable

ALL = "*"
"""Among slots, it stands for every one."""

HOUR, DAY = 3600.0, 86400.0
_FIRST_RETRY = 5.0


class Agenda:
    """What is new goes at once. What has failed waits its turn, so it adds to the cost of no other visit."""

    def __init__(self) -> None:
        self._new: set[str] | None = None
        self._owed: set[str] | None = None
        self._due_at = 0.0  # Of the hourly visit, for a fresh sighting. It is sooner while any are owed.
        self._all_due_at, self._all_at = 0.0, -math.inf
        self._failures = 0

    @property
    def is_owed(self) -> bool:
        return self._owed is not None

    def ask(self, slots: Iterable[str] = ()) -> None:
        self._new = {*(self._new or ()), *slots}

    def doubt(self) -> None:
        """News may have been lost. A network that keeps breaking costs one whole inventory an hour."""
        self._all_due_at = min(self._all_due_at, self._all_at + HOUR)

    def owe(self, slots: Iterable[str], now: float) -> None:
        self._owed = {*(self._owed or ()), *slots}
        self._due_at = min(self._due_at, now + _FIRST_RETRY * 4 ** min(self._failures, 10))
        self._failures += 1

    def hurry(self) -> None:
        """What has failed may work now."""
        if self._owed is not None:
            self._due_at = 0

    def take(self, now: float) -> set[str] | None:
        """The slots for a visit, which may be none. None if no visit is due."""
        if self._owed is None:
            self._failures = 0
        slots, self._new = self._new, None
        if now >= self._all_due_at or ALL in (slots or ()):
            slots, self._due_at = {ALL}, 0
        if now >= self._due_at:
            slots, self._owed, self._due_at = {*(slots or ()), *(self._owed or ())}, None, now + HOUR
        if slots and ALL in slots:
            self._all_at, self._all_due_at = now, now + DAY
        return slots
