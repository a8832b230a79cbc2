"""What the APKs in dist/ hold. The checks of the apps start from here, and not from the source."""

import io
import tarfile
import zipfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest

from apk.description import APPS

ROLES = tuple(APPS)


@dataclass(frozen=True, slots=True)
class Installed:
    """An app's files, as a phone has them after its first start."""

    role: str
    abi: str
    folder: Path

    @property
    def libraries(self) -> Path:
        """What Android takes out of the APK when it installs it."""
        return self.folder / "lib"

    @property
    def files(self) -> Path:
        """`Context.getFilesDir()`."""
        return self.folder / "files"

    @property
    def app(self) -> Path:
        """Where the app's Java unpacks all of its Python."""
        return self.files / "app"

    @property
    def site_packages(self) -> Path:
        return self.app / "_python_bundle/site-packages"

    def shared_objects(self) -> list[Path]:
        return sorted(path for path in self.folder.rglob("*.so") if path.name != "libpybundle.so")


class Contents:
    """One APK. It is read once, so a build that runs meanwhile changes nothing."""

    def __init__(self, role: str, apk: bytes):
        self.role = role
        self.apk = apk
        self._archive = zipfile.ZipFile(io.BytesIO(apk))
        self.names = self._archive.namelist()
        self.abis = sorted({Path(name).parts[1] for name in self.names if name.startswith("lib/")})

    def read(self, name: str) -> bytes:
        return self._archive.read(name)

    def install(self, abi: str, folder: Path) -> Installed:
        installed = Installed(self.role, abi, folder)
        installed.libraries.mkdir(parents=True)
        for name in self.names:
            if name.startswith(f"lib/{abi}/"):
                (installed.libraries / Path(name).name).write_bytes(self.read(name))
        self.unpack_python(installed.app)
        self._unpack(f"lib/{abi}/libpybundle.so", installed.app)
        return installed

    def unpack_python(self, folder: Path) -> Path:
        """The part of the app's folder that is the same for every ABI: all but the compiled modules."""
        self._unpack("assets/private.tar", folder)
        return folder

    def _unpack(self, name: str, folder: Path) -> None:
        with tarfile.open(fileobj=io.BytesIO(self.read(name))) as members:
            members.extractall(folder, filter="data")


@cache
def contents(role: str) -> Contents:
    """Fails the test that asks, if there is no such APK. It is never a reason to skip."""
    path = APPS[role].apk
    if not path.exists():
        pytest.fail(f"there is no dist/{path.name}. Run `make apk` first.", pytrace=False)
    return Contents(role, path.read_bytes())


def abis() -> list[str]:
    """For parametrizing. With no APK there is still one, so that the tests fail and say what to do."""
    return contents("client").abis if APPS["client"].apk.exists() else ["arm64-v8a"]
