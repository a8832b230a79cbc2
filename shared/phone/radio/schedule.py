"""When an app tries the server: as soon as the internet appears or there is news, and now and then."""

from dataclasses import dataclass

from shared.phone.radio.interface import back_off

IDLE_SECONDS = 300.0


@dataclass
class Schedule:
    _due_at: float = 0
    _failures: int = 0
    _news: object = None

    def is_due(self, now: float, *, online: bool, news: object) -> bool:
        """`news` is any value that changes when there is more to send."""
        if not online:
            self._due_at, self._failures = 0, 0
        elif news != self._news:
            self._due_at, self._news = 0, news
        return online and now >= self._due_at

    def tried(self, now: float, *, reached: bool) -> None:
        self._failures = 0 if reached else self._failures + 1
        self._due_at = now + (IDLE_SECONDS if reached else back_off(self._failures, IDLE_SECONDS))
