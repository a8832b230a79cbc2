"""Working with the screen off."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import cast

from shared.phone.android.broadcasts import Receiver
from shared.phone.android.java import (
    AlarmManager,
    Context,
    Intent,
    PendingIntent,
    PowerManager,
    SystemClock,
    WifiManager,
)

_ALARM = "org.ddd.android.ALARM"
_ALARM_MILLISECONDS = 120_000  # At the least: a dozing phone allows about one in nine minutes.
_BRIEF_MILLISECONDS = 25_000  # Enough for the next search to fall due, or for a group to form.


class Locks:
    """Android counts how often each is held, under a lock of its own."""

    def __init__(self, power: PowerManager, wifi: WifiManager) -> None:
        self._processor = power.newWakeLock(PowerManager.PARTIAL_WAKE_LOCK, "ddd:contact")
        self._brief = power.newWakeLock(PowerManager.PARTIAL_WAKE_LOCK, "ddd:search")
        self._brief.setReferenceCounted(False)
        self._wifi = wifi.createWifiLock(WifiManager.WIFI_MODE_FULL_HIGH_PERF, "ddd:contact")
        self._multicast = wifi.createMulticastLock("ddd:mdns")
        self._multicast.setReferenceCounted(False)

    @contextmanager
    def awake(self) -> Iterator[None]:
        self._processor.acquire()
        self._wifi.acquire()
        try:
            yield
        finally:
            self._wifi.release()
            self._processor.release()

    def stay_awake_briefly(self) -> None:
        self._brief.acquire(_BRIEF_MILLISECONDS)

    def hear_multicast(self) -> None:
        """For as long as the process lives. Without it, Wi-Fi drops mDNS."""
        self._multicast.acquire()


class Alarm:
    """Rings again and again, even in doze. It is inexact, so it needs no permission."""

    def __init__(self, context: Context, ring: Callable[[], None]) -> None:
        self._ring = ring
        self._manager = cast(AlarmManager, context.getSystemService(Context.ALARM_SERVICE))
        package = context.getPackageName()
        intent = Intent(_ALARM).setPackage(package)
        self._intent = cast(
            PendingIntent, PendingIntent.getBroadcast(context, 0, intent, PendingIntent.FLAG_IMMUTABLE)
        )
        Receiver(context, self._rang).listen(_ALARM)
        self._set()

    def _set(self) -> None:
        due = SystemClock.elapsedRealtime() + _ALARM_MILLISECONDS
        self._manager.setAndAllowWhileIdle(AlarmManager.ELAPSED_REALTIME_WAKEUP, due, self._intent)

    def _rang(self) -> None:
        self._set()
        self._ring()
