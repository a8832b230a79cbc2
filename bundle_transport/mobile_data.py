"""How much mobile data a transport has used in this calendar month, and how much it still may."""

import json
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import astuple, dataclass, replace
from datetime import date, timedelta

from shared.errors import Error
from shared.rules import limits
from shared.storage import disk
from shared.storage.home import Home
from shared.storage.settings import Settings

log = logging.getLogger("ddd")

USED_UP = "the mobile data limit is reached, so all messages wait for Wi-Fi or next month."
LARGE_WAIT = "large messages wait for Wi-Fi, to keep to the mobile data limit. Small ones still go."

_FILE, _SPARE = "ddd-mobile-data", "ddd-mobile-data.spare"
_LOCK_SECONDS = 2
_FIRST_DAY = date(1970, 1, 1)


@dataclass(frozen=True, slots=True)
class Count:
    """A total that only grows, and where it stood when this month began. Days count from 1970.

    It keeps the same for the month that the clock showed before. So a clock that goes wrong and is put right
    loses nothing, and setting it back a month gives no new allowance.
    """

    total: int = 0
    day: int = 0
    start: int = 0
    other_day: int = 0
    other_start: int = 0
    has_left_some: bool = False

    def is_sound(self) -> bool:
        is_typed = all(isinstance(each, int) and 0 <= each < limits.NUMBER for each in astuple(self))
        return is_typed and self.day > 0 and max(self.start, self.other_start) <= self.total

    def on(self, day: int) -> "Count":
        if _month(day) == _month(self.day):
            return replace(self, day=day)
        if _month(day) == _month(self.other_day) and day >= self.other_day > 0:
            start = self.other_start
        else:
            start = self.total if day > self.day else self.start
        return replace(self, day=day, start=start, other_day=self.day, other_start=self.start)


class MobileData:
    """Thread-safe, and any number of processes may count in one home. A failing disk never stops a sync."""

    def __init__(self, home: Home) -> None:
        self._home, self._lock = home, threading.Lock()
        self._filing = threading.Lock()  # Apart, so that no transfer waits for a flush.
        self._count, self._unsaved, self._has_warned = Count(), 0, False
        self.limit: int | None = None
        self.refresh()

    @property
    def used(self) -> int:
        with self._lock:
            return self._count.total - self._count.start + self._unsaved

    @property
    def is_used_up(self) -> bool:
        return self.limit is not None and self.used >= self.limit

    @property
    def allowance(self) -> int:
        """For large messages. The last tenth is kept for small ones."""
        return limits.NUMBER if (limit := self.limit) is None else max(0, limit - limit // 10 - self.used)

    @property
    def had_to_leave_some(self) -> bool:
        """Under whatever limit there was then."""
        return self._count.has_left_some

    @property
    def has_left_some(self) -> bool:
        return self._count.has_left_some and self.limit is not None

    def add(self, cost: int) -> None:
        with self._lock:
            self._unsaved += cost

    def refresh(self) -> None:
        """Takes in what other programs have counted, and the limit. While that is unreadable, it stands."""
        with suppress(Error):
            self.limit = Settings.of(self._home).mobile_data_limit
        with self._filing:
            self._count = self._read()

    def save(self, has_left_some: bool | None = None) -> None:
        with self._filing, self._warning():
            if not self._unsaved and has_left_some in (None, self._count.has_left_some):
                return
            with self._home.lock("mobile-data", _LOCK_SECONDS) as is_held:
                if is_held:
                    self._write(self._read(), self._unsaved, has_left_some)

    @contextmanager
    def _warning(self) -> Iterator[None]:
        try:
            yield
        except (Error, OSError) as error:
            if self.limit is not None and not self._has_warned:
                log.warning("mobile data cannot be counted, so the limit may be passed: %s", error)
            self._has_warned = True

    def _write(self, found: Count, cost: int, has_left_some: bool | None) -> None:
        has_left_some = found.has_left_some if has_left_some is None else has_left_some
        count = replace(found, total=found.total + cost, has_left_some=has_left_some)
        data = json.dumps(astuple(count)).encode()
        disk.write_whole(self._home.file(_FILE), [data])
        with self._lock:
            self._count, self._unsaved = count, self._unsaved - cost
        disk.jot(self._home.file(_SPARE), data)

    def _read(self) -> Count:
        for name in (_FILE, _SPARE):
            with suppress(OSError, ValueError, TypeError, OverflowError):
                count = Count(*json.loads(disk.read_start(self._home.file(name), 200)))
                if count.is_sound():
                    return count.on(_today())
        return self._count.on(_today())


def _today() -> int:
    """By the local calendar, as a bill goes."""
    now = time.time()
    day = int(now // 86400)
    with suppress(OverflowError, OSError, ValueError):  # A 32-bit phone's `localtime` ends in 2038.
        day = (date(*time.localtime(now)[:3]) - _FIRST_DAY).days
    return min(max(1, day), (date.max - _FIRST_DAY).days)


def _month(day: int) -> date:
    return (_FIRST_DAY + timedelta(day)).replace(day=1)
