"""Which permissions the user must grant, by API level. `apk/AndroidManifest.xml` declares them."""

from collections.abc import Callable
from dataclasses import dataclass

from shared.phone.device import Obstacle

FINE_LOCATION = "android.permission.ACCESS_FINE_LOCATION"
COARSE_LOCATION = "android.permission.ACCESS_COARSE_LOCATION"
BACKGROUND_LOCATION = "android.permission.ACCESS_BACKGROUND_LOCATION"
NEARBY_DEVICES = "android.permission.NEARBY_WIFI_DEVICES"
NOTIFICATIONS = "android.permission.POST_NOTIFICATIONS"
CAMERA = "android.permission.CAMERA"

_LATEST = 1000


@dataclass(frozen=True, slots=True)
class Request:
    """Permissions that are asked for in one prompt."""

    obstacle: Obstacle
    levels: range
    permissions: tuple[str, ...]


# In the order of asking. Before 33, Wi-Fi Direct counts as location, which a service that started at boot
# gets only "all the time". From 30 that is a prompt of its own, and from 31 fine needs coarse beside it.
REQUESTS = (
    Request(Obstacle.NEARBY_PERMISSION, range(33, _LATEST), (NEARBY_DEVICES,)),
    Request(Obstacle.LOCATION_PERMISSION, range(29, 30), (FINE_LOCATION, BACKGROUND_LOCATION)),
    Request(Obstacle.LOCATION_PERMISSION, range(30, 33), (FINE_LOCATION, COARSE_LOCATION)),
    Request(Obstacle.LOCATION_PERMISSION, range(30, 33), (BACKGROUND_LOCATION,)),
    Request(Obstacle.NOTIFICATIONS, range(33, _LATEST), (NOTIFICATIONS,)),
    Request(Obstacle.CAMERA_PERMISSION, range(29, _LATEST), (CAMERA,)),
)


def to_ask(obstacle: Obstacle, level: int, granted: Callable[[str], bool]) -> tuple[str, ...]:
    """The next prompt's permissions, or none if no permission stands in the way."""
    for request in REQUESTS:
        applies = request.obstacle is obstacle and level in request.levels
        if applies and not all(map(granted, request.permissions)):
            return request.permissions
    return ()


def for_radio(level: int) -> str:
    """The one without which Wi-Fi Direct fails even while the app is open."""
    return NEARBY_DEVICES if level >= 33 else FINE_LOCATION


def needs_location_on(role: str, level: int) -> bool:
    """Searching always does. Hosting does for as long as it counts as location."""
    return role == "client" or level < 33
