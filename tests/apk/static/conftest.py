from pathlib import Path

import pytest

from apk.description import MIN_API
from apk.pins import download
from apk.system import missing, run
from tests.apk.contents import ROLES, abis, contents
from tests.apk.static.classes import Dex


@pytest.fixture(scope="session", params=abis())
def abi(request):
    return request.param


@pytest.fixture(scope="session", params=ROLES)
def role(request):
    return request.param


@pytest.fixture(scope="session")
def installed(role, abi, tmp_path_factory):
    return contents(role).install(abi, tmp_path_factory.mktemp(role))


@pytest.fixture(scope="session")
def dex(role):
    code = contents(role).read("classes.dex")
    assert [name for name in contents(role).names if name.endswith(".dex")] == ["classes.dex"]
    if missing({"dexdump": "dexdump"}):
        pytest.fail("these checks need `sudo apt-get install dexdump`.", pytrace=False)
    return Dex.of(code)


@pytest.fixture(scope="session")
def planted(tmp_path_factory):
    """The dex of `Planted.java`, but for its class `Gone`."""
    folder, framework = tmp_path_factory.mktemp("planted"), download("framework-35")
    source = Path(__file__).with_name("Planted.java")
    run("javac", "--release", "8", "-proc:none", "-cp", framework, "-d", folder, source)
    kept = [path for path in folder.rglob("*.class") if path.stem != "Gone"]
    d8 = "java", "-XX:TieredStopAtLevel=1", "-cp", download("r8"), "com.android.tools.r8.D8"
    run(*d8, "--release", "--lib", framework, "--min-api", MIN_API, "--output", folder, *kept)
    return Dex.of((folder / "classes.dex").read_bytes())
