import time

import pytest


@pytest.fixture
def address(world):
    with world.server.serve("127.0.0.1:0") as listening:
        yield listening


@pytest.fixture
def until():
    def wait(look):
        deadline = time.monotonic() + 60
        while not (found := look()):
            assert time.monotonic() < deadline
            time.sleep(0.02)
        return found

    return wait
