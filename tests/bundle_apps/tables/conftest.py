import time

import pytest

from experiments.harness.table_world import TableWorld


@pytest.fixture
def table_world(world):
    return TableWorld(world)


@pytest.fixture
def pair(table_world):
    """Both follow all of `t`, which Ana administers, and which has the row `k`."""
    ana, ben = table_world.clerk(), table_world.clerk()
    ana.create("t", {ben.id: "write"})
    ana.put("t", "k", {"a": 1, "b": 1})
    for each in (ana, ben):
        each.follow("t")
    table_world.tour()
    return ana, ben


@pytest.fixture
def rows():
    def get(reader, where="", table="t", **how):
        return {row.key: row.value for row in reader.get(table, where, **how)}

    return get


@pytest.fixture
def wait(monkeypatch):
    """Moves the clock on."""
    real, ahead = time.time, [0]
    monkeypatch.setattr(time, "time", lambda: real() + sum(ahead))
    return ahead.append
