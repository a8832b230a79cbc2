import gc
import os
import shutil
import subprocess
import time
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import pytest

from adm.storage import migrations, schema
from experiments.harness.forking import ForkingSite
from experiments.harness.world import World, roomy_memory
from experiments.results.trial import UnavailableError
from tests import mixes

_TABLES = "SELECT name, sql FROM sqlite_master ORDER BY rowid"


@pytest.fixture(autouse=True)
def _no_real_home(tmp_path, monkeypatch):
    monkeypatch.setenv("DDD_HOME", str(tmp_path / "default"))


@pytest.fixture(autouse=True, scope="session")
def _no_real_proxy():
    """Only the tests' own addresses are exempted, since pip may need it to install the released program."""
    with pytest.MonkeyPatch.context() as patch:
        exempt = os.environ.get("no_proxy", os.environ.get("NO_PROXY", ""))
        patch.setenv("no_proxy", f"{exempt},localhost,127.0.0.1,127.0.0.0/8,::1,10.77.0.0/16".lstrip(","))
        yield


@pytest.fixture(autouse=True)
def mix(request, monkeypatch):
    """Which programs meet in this test. `tests/mixes.py` has the choices."""
    chosen = getattr(request, "param", mixes.Mix())
    chosen.apply(monkeypatch)
    return chosen


@pytest.fixture(autouse=True, scope="session")
def _quick_homes():
    """Alembic takes longer than most tests. So a new SQLite file gets what it ran for the first one."""
    statements, upgrade = [], migrations.upgrade

    def replay(connection, to="head"):
        if connection.dialect.name != "sqlite" or to != "head" or connection.exec_driver_sql(_TABLES).first():
            upgrade(connection, to)
        elif statements:
            for statement in statements:
                connection.exec_driver_sql(statement)
        else:
            upgrade(connection, to)
            made = [
                sql for name, sql in connection.exec_driver_sql(_TABLES) if not name.startswith("sqlite_")
            ]
            statements[:] = [*made, f"INSERT INTO alembic_version VALUES ('{schema.REVISION}')"]

    with mock.patch.object(migrations, "upgrade", replay):
        yield


def pytest_configure():
    """Flushing to a disk, and looking for garbage among the imports, only slow the tests down."""
    if memory := roomy_memory():
        os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", str(memory))
    gc.set_threshold(20_000)


def pytest_collection_finish():
    gc.freeze()


def pytest_addoption(parser):
    parser.addoption("--every-mix", action="store_true", help="run each network test in every mix: slow")


def pytest_generate_tests(metafunc):
    """The tests of storage and delivery run on both kinds of database. A phone has only one."""
    marker = metafunc.definition.get_closest_marker("network")
    chosen = (
        mixes.chosen(metafunc.config.getoption("every_mix"), *marker.args, **marker.kwargs) if marker else []
    )
    if "db" in metafunc.fixturenames:
        folders = metafunc.definition.path.relative_to(Path(__file__).parent).parts
        is_storage = bool(
            {"adm", "delivery", "bundle_client", "bundle_server", "bundle_transport"} & set(folders)
        )
        is_storage = is_storage or metafunc.definition.get_closest_marker("both_databases")
        both = is_storage and find_spec("pymysql") and not metafunc.definition.get_closest_marker("sqlite")
        databases = ["sqlite", "mariadb"] if both else ["sqlite"]
        if chosen:  # The link knows nothing of the database, so one mix is enough for the second.
            pairs = [("sqlite", each) for each in chosen] + [(each, chosen[0]) for each in databases[1:]]
            metafunc.parametrize(("db", "mix"), pairs, indirect=True, ids=str)
        else:
            metafunc.parametrize("db", databases, indirect=True)
    elif chosen:
        metafunc.parametrize("mix", chosen, indirect=True, ids=str)


@pytest.fixture(scope="session")
def mariadb(tmp_path_factory):
    """With the least packet that DDD allows, and a character set and modes that would hide its mistakes."""
    from experiments.harness.mariadb import MariaDB

    options = (
        "--max-allowed-packet=4M",
        "--character-set-server=latin1",
        "--sql-mode=",
        "--default-storage-engine=MyISAM",
    )
    try:
        made = MariaDB(
            tmp_path_factory.mktemp("mariadb") / "data", *options, "--innodb-flush-log-at-trx-commit=2"
        )
    except UnavailableError as error:
        pytest.skip(f"needs {error}")
    with closing(made):
        made.start().create("ddd")
        yield made


@pytest.fixture
def db(request):
    """The URL of an empty database for a server, or None for its own SQLite file."""
    if request.param == "sqlite":
        return None
    mariadb = request.getfixturevalue("mariadb")
    tables = [name for (name,) in mariadb.run("SHOW TABLES IN ddd") if name != "alembic_version"]
    mariadb.run("USE ddd", *(f"DELETE FROM `{name}`" for name in tables))
    return mariadb.url("ddd")


@pytest.fixture
def world(tmp_path, db):
    with World(tmp_path, db) as made:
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
def until():
    """Waits for a function to return something true, and returns that."""

    def wait(holds):
        deadline = time.monotonic() + 60
        while not (found := holds()):
            assert time.monotonic() < deadline
            time.sleep(0.02)
        return found

    return wait


@pytest.fixture
def site(tmp_path):
    with ForkingSite(tmp_path) as made:
        yield made


@pytest.fixture
def hosts():
    """client ── transport ── server, where the transport forwards nothing."""
    names = {role: f"ddd-{os.getpid()}-{role}" for role in ("client", "transport", "server")}

    def ip(*words):
        subprocess.run(["ip", *words], check=True)

    try:
        for name in names.values():
            ip("netns", "add", name)
            ip("-n", name, "link", "set", "lo", "up")
        for network, end in enumerate(("client", "server"), 1):
            ip("-n", names["transport"], *f"link add {end} type veth peer eth0 netns {names[end]}".split())
            for name, device, host in ((names["transport"], end, 1), (names[end], "eth0", 2)):
                ip("-n", name, "address", "add", f"10.77.{network}.{host}/24", "dev", device)
                ip("-n", name, "link", "set", device, "up")
        yield {role: ("ip", "netns", "exec", name) for role, name in names.items()}
    finally:
        for name in names.values():
            subprocess.run(["ip", "netns", "delete", name], check=False)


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
