import pytest

from experiments.harness.rig import rigged
from experiments.harness.topic_world import TopicWorld
from experiments.results.trial import Trial


@pytest.fixture
def topic_world(world):
    return TopicWorld(world)


@pytest.fixture
def trio(topic_world):
    """Ana owns `news`, which Ben and Cy read."""
    ana, ben, cy = topic_world.friends("ana", "ben", "cy")
    ana.create("news", subscribers=["ben", "cy"])
    topic_world.tour(times=3)
    return ana, ben, cy


@pytest.fixture
def rig(tmp_path):
    with rigged(Trial(tmp_path)) as made:
        for name in ("ana", "ben", "cy"):
            made.join("client", name)
        yield made
