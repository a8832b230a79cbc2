import pytest

from apk.system import missing
from tests.apk.contents import ROLES, abis, contents
from tests.apk.qemu.emulator import PACKAGES, System


@pytest.fixture(scope="session", params=abis())
def system(request, tmp_path_factory):
    contents("client")  # With no APK, say so before anything else.
    if absent := missing(PACKAGES):
        pytest.fail(f"these checks need `sudo apt-get install {' '.join(absent)}`.", pytrace=False)
    return System.build(request.param, tmp_path_factory.mktemp("system"))


@pytest.fixture(scope="session")
def apps(system, tmp_path_factory):
    """Each role's app, installed. The names are short, since libmain.so keeps 256 bytes of a path."""
    return {role: contents(role).install(system.abi, tmp_path_factory.mktemp(role)) for role in ROLES}


@pytest.fixture(scope="module")
def phone(system, apps):
    """A process of the client app, for a whole file of tests."""
    with system.running(apps["client"]) as process:
        yield process
