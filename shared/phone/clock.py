"""The time for the apps' deadlines."""

import time


def now() -> float:
    """Never goes back, and unlike `time.monotonic` goes on while a phone sleeps."""
    return time.clock_gettime(time.CLOCK_BOOTTIME) if hasattr(time, "CLOCK_BOOTTIME") else time.monotonic()
