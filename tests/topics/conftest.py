import pytest

from experiments.town import Town


@pytest.fixture
def town(world):
    return Town(world)


@pytest.fixture
def trio(town):
    """Ana owns `news`, which Ben and Cy read."""
    ana, ben, cy = town.friends("ana", "ben", "cy")
    ana.create("news", subscribers=["ben", "cy"])
    town.tour(times=3)
    return ana, ben, cy
