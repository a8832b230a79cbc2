import pytest


@pytest.fixture
def address(world):
    with world.server.serve("127.0.0.1:0") as listening:
        yield listening
