import pytest

from shared.phone.android import permissions
from shared.phone.android.permissions import (
    BACKGROUND_LOCATION,
    COARSE_LOCATION,
    FINE_LOCATION,
    NEARBY_DEVICES,
)
from shared.phone.device import Obstacle


def prompts(level):
    granted, asked = set(), []
    for obstacle in (Obstacle.NEARBY_PERMISSION, Obstacle.LOCATION_PERMISSION, Obstacle.NOTIFICATIONS):
        while missing := permissions.to_ask(obstacle, level, granted.__contains__):
            asked.append(set(missing))
            granted.update(missing)
    return asked


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ([29], [{FINE_LOCATION, BACKGROUND_LOCATION}]),
        ([30, 31, 32], [{FINE_LOCATION, COARSE_LOCATION}, {BACKGROUND_LOCATION}]),
        ([33, 34, 35, 36, 37], [{NEARBY_DEVICES}, {permissions.NOTIFICATIONS}]),
    ],
)
def test_each_level_gets_its_own_prompts_the_radios_first(levels, expected):
    for level in levels:
        assert prompts(level) == expected
        assert permissions.for_radio(level) in expected[0]


def test_approximate_location_is_not_enough():
    assert FINE_LOCATION in permissions.to_ask(
        Obstacle.LOCATION_PERMISSION, 31, {COARSE_LOCATION}.__contains__
    )


def test_only_a_recent_transport_does_without_location():
    cases = [(role, level) for role in ("client", "transport") for level in (32, 33)]
    assert [case for case in cases if not permissions.needs_location_on(*case)] == [("transport", 33)]
