"""What both halves of an app ask of Android."""

import os
from pathlib import Path
from typing import cast

from shared.phone.android import permissions
from shared.phone.android.document_tree import DocumentTree
from shared.phone.android.java import (
    ConnectivityManager,
    Context,
    Locale,
    LocationManager,
    NetworkCapabilities,
    NotificationManager,
    PackageManager,
    PowerManager,
    Version,
    WifiManager,
)
from shared.phone.device import Internet, Obstacle


class AndroidDevice:
    def __init__(self, role: str, context: Context) -> None:
        self._role = role
        self._context = context
        self._package = context.getPackageName()
        self._level = Version.SDK_INT
        self._files = Path(context.getFilesDir().getAbsolutePath())
        self._has_wifi_direct = context.getPackageManager().hasSystemFeature(
            PackageManager.FEATURE_WIFI_DIRECT
        )

        self._connectivity = cast(ConnectivityManager, context.getSystemService(Context.CONNECTIVITY_SERVICE))
        self._location = cast(LocationManager, context.getSystemService(Context.LOCATION_SERVICE))
        self._notifications = cast(
            NotificationManager, context.getSystemService(Context.NOTIFICATION_SERVICE)
        )
        self._power = cast(PowerManager, context.getSystemService(Context.POWER_SERVICE))
        self._wifi = cast(WifiManager, context.getSystemService(Context.WIFI_SERVICE))
        # Android has no /tmp, where Python and SQLite would look.
        os.environ.setdefault("TMPDIR", context.getCacheDir().getAbsolutePath())

    @property
    def home(self) -> Path:
        return self._files / "ddd"  # Not under `app`, which every update erases.

    def language(self) -> str:
        return Locale.getDefault().getLanguage()

    def obstacles(self) -> list[Obstacle]:
        found = {
            Obstacle.NOTIFICATIONS: not self._notifications.areNotificationsEnabled(),
            Obstacle.BATTERY_SAVER: not self._power.isIgnoringBatteryOptimizations(self._package),
            Obstacle.WIFI_OFF: not self._wifi.isWifiEnabled(),
            Obstacle.NO_WIFI_DIRECT: not self._has_wifi_direct,
        }
        if self._has_wifi_direct:
            found[Obstacle.LOCATION_OFF] = self._lacks_location()
            for obstacle in (Obstacle.NEARBY_PERMISSION, Obstacle.LOCATION_PERMISSION):
                found[obstacle] = bool(permissions.to_ask(obstacle, self._level, self._granted))
        return [obstacle for obstacle in Obstacle if found.get(obstacle)]

    def internet(self) -> Internet:
        network = self._connectivity.getActiveNetwork()
        offers = None if network is None else self._connectivity.getNetworkCapabilities(network)
        # Android's own validation is not asked for: it comes later than the broadcast that wakes us, and
        # tells only whether Google is in reach.
        if offers is None or not offers.hasCapability(NetworkCapabilities.NET_CAPABILITY_INTERNET):
            return Internet.NONE
        if offers.hasCapability(NetworkCapabilities.NET_CAPABILITY_CAPTIVE_PORTAL):
            return Internet.NONE
        is_free = offers.hasCapability(NetworkCapabilities.NET_CAPABILITY_NOT_METERED)
        return Internet.FREE if is_free else Internet.METERED

    def tree(self, document: str) -> DocumentTree:
        return DocumentTree(self._context.getContentResolver(), document)

    def _granted(self, permission: str) -> bool:
        return self._context.checkSelfPermission(permission) == PackageManager.PERMISSION_GRANTED

    def _lacks_location(self) -> bool:
        return (
            permissions.needs_location_on(self._role, self._level) and not self._location.isLocationEnabled()
        )
