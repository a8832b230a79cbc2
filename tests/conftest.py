import os
import shutil
from contextlib import closing

import pytest

from experiments.processes import Site
from experiments.world import World


@pytest.fixture(autouse=True)
def _no_real_home(tmp_path, monkeypatch):
    monkeypatch.setenv("DDD_HOME", str(tmp_path / "default"))


@pytest.fixture
def world(tmp_path):
    with closing(World(tmp_path)) as made:
        yield made


@pytest.fixture
def client(world):
    """One that the server does not know yet."""
    return world.client()


@pytest.fixture
def bus(world, client):
    """A carrier that has enrolled `client`, and is known to reach it."""
    return world.carrier().visit(client).visit(world.server)


@pytest.fixture
def site(tmp_path):
    with closing(Site(tmp_path)) as made:
        yield made


def pytest_runtest_setup(item):
    for marker in item.iter_markers("needs"):
        for program in marker.args:
            if program == "root" and os.geteuid() != 0:
                pytest.skip("needs root, to make namespaces and mounts of its own")
            if program != "root" and not shutil.which(program):
                pytest.skip(f"needs the program `{program}`")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("DDD_FORBID_SKIPS") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nA test was skipped, and DDD_FORBID_SKIPS is set.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
