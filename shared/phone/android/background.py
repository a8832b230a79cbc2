"""Android, for the service's process."""

import zipfile
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

import ifaddr  # noqa: F401  # It finds libc through classes in the APK, so on the main thread or not at all.

from shared.phone.android import permissions, provider
from shared.phone.android.bridge import implement, os_errors
from shared.phone.android.broadcasts import Receiver
from shared.phone.android.device import AndroidDevice
from shared.phone.android.java import (
    ConnectivityManager,
    Intent,
    LastingService,
    LocationManager,
    MessageProvider,
    NotificationManager,
    PythonService,
    UsbManager,
    WifiManager,
)
from shared.phone.android.power import Alarm, Locks
from shared.phone.android.wifi_direct import BROADCASTS, WifiDirect
from shared.phone.device import Mailbox
from shared.phone.radio.interface import Radio
from shared.phone.radio.lan import LanRadio
from shared.storage import disk

CLIENT_ASSET = "assets/client.apk"
_NEWS = 2  # The lasting notification is 1.


class AndroidBackground(AndroidDevice):
    _mailbox: Mailbox

    def __init__(self, role: str) -> None:
        super().__init__(role, PythonService.mService.getApplicationContext())
        self._wakes: list[Callable[[], None]] = []
        self._locks = Locks(self._power, self._wifi)
        self._radio: WifiDirect | None = None
        Receiver(self._context, self._tell_radio).listen(*BROADCASTS)
        self._desk = implement(
            "org.ddd.android.MessageProvider$Desk",
            answer=lambda app, request, number, name, descriptor: provider.answer(
                self._mailbox, app, request, number, name, descriptor
            ),
        )
        changes = Receiver(self._context, self._changed)
        changes.listen(
            ConnectivityManager.CONNECTIVITY_ACTION,
            LocationManager.MODE_CHANGED_ACTION,
            UsbManager.ACTION_USB_DEVICE_ATTACHED,
            WifiManager.WIFI_STATE_CHANGED_ACTION,
        )
        changes.listen(Intent.ACTION_MEDIA_MOUNTED, scheme="file")
        Alarm(self._context, self._changed)

    def radios(self) -> list[Radio]:
        self._radio = WifiDirect(self._context, self._is_radio_usable, self._locks.stay_awake_briefly)
        if self._role == "transport":
            return [self._radio]
        self._locks.hear_multicast()
        return [self._radio, LanRadio()]

    def awake(self) -> AbstractContextManager[None]:
        return self._locks.awake()

    def on_change(self, wake: Callable[[], None]) -> None:
        self._wakes.append(wake)

    def notify(self, title: str, text: str) -> None:
        with os_errors():
            importance = NotificationManager.IMPORTANCE_DEFAULT
            self._notifications.notify(
                _NEWS, LastingService.notice(self._context, "news", importance, title, text)
            )

    def offer(self, mailbox: Mailbox) -> None:
        self._mailbox = mailbox
        MessageProvider.offer(self._desk)

    def announce(self, app: str) -> None:
        with os_errors():
            MessageProvider.announce(self._context, app)

    def client_package(self) -> Path | None:
        own, copy = Path(self._context.getPackageCodePath()), self._files / "client.apk"
        # Compared for equality, as the phone's clock may be anywhere.
        stamp, version = copy.with_suffix(".from"), f"{own} {own.stat().st_mtime_ns}".encode()
        with zipfile.ZipFile(own) as package:
            if CLIENT_ASSET not in package.namelist():
                return None
            is_whole = copy.exists() and copy.stat().st_size == package.getinfo(CLIENT_ASSET).file_size
            if not (is_whole and stamp.exists() and stamp.read_bytes() == version):
                with package.open(CLIENT_ASSET) as source:  # Two phones may ask at once.
                    disk.write_whole(copy, iter(partial(source.read, 2**18), b""))
                stamp.write_bytes(version)
        return copy

    def _is_radio_usable(self) -> bool:
        is_permitted = self._granted(permissions.for_radio(self._level)) and not self._lacks_location()
        return bool(self._has_wifi_direct and is_permitted and self._wifi.isWifiEnabled())

    def _tell_radio(self) -> None:
        if self._radio:
            self._radio.changed()

    def _changed(self) -> None:
        self._locks.stay_awake_briefly()  # Android holds the processor only until this returns.
        self._tell_radio()
        for wake in self._wakes:
            wake()
