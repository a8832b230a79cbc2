"""The Python in an APK, laid out as python-for-android's `start.c` expects it.

The phone unpacks two archives into one folder: one with all that is the same for every ABI, and one with the
compiled modules of its own.
"""

import shutil
import tarfile
import zipfile
from collections.abc import Callable, Iterable
from gzip import GzipFile
from pathlib import Path
from tempfile import TemporaryDirectory

from apk import notices
from apk.cache import cached, files_in
from apk.description import UNUSED, App
from apk.native import extensions, rust
from apk.native.toolchain import Toolchain
from apk.pins import unpacked
from apk.system import run

_BUNDLE = "_python_bundle"
_ENVIRONMENT = (
    "CRYPTOGRAPHY_OPENSSL_NO_LEGACY=1",  # Python's OpenSSL comes without the obsolete ciphers.
    "KIVY_ORIENTATION=Portrait",  # Else SDL overrides the manifest, and lets the screen turn.
    "P4A_IS_WINDOWED=True",  # The system's bars stay in view.
)
_FIND_LIBRARY = '''

def find_library(name):
    """Android has no ldconfig or gcc to ask, but its linker knows where to look."""
    from ctypes import CDLL

    try:
        return CDLL(f"lib{name}.so")._name
    except OSError:
        return None
'''


def common_archive(app: App, out: Path) -> None:
    with TemporaryDirectory() as name:
        own = Path(name)
        app.copy_sources(own)
        _compile(own)
        notices.write(app, own)
        (own / "p4a_env_vars.txt").write_text("".join(f"{line}\n" for line in _ENVIRONMENT))
        _archive(out, {"": own, _BUNDLE: _standard_library(), f"{_BUNDLE}/site-packages": _packages(app)})


def compiled_archive(tools: Toolchain) -> Path:
    parts = extensions.modules(tools), rust.module(tools)

    def make(folder: Path) -> None:
        with TemporaryDirectory() as name:
            bundle = Path(name)
            modules = tools.abi.python / "lib-dynload" / tools.abi.name
            shutil.copytree(modules, bundle / "modules", ignore=_ignoring(UNUSED["python"]))
            for part in parts:
                shutil.copytree(part, bundle / "site-packages", dirs_exist_ok=True)
            _archive(folder / "libpybundle.so", {_BUNDLE: bundle})

    return tools.cached("modules", make, Path(__file__), UNUSED["python"], *parts) / "libpybundle.so"


def copy_wheels(app: App, folder: Path) -> None:
    for wheel in app.wheels:
        shutil.copytree(unpacked(wheel), folder, ignore=_ignoring(UNUSED["packages"]), dirs_exist_ok=True)


def _packages(app: App) -> Path:
    translated, cryptography = extensions.sources(), unpacked("cryptography")

    def make(folder: Path) -> None:
        copy_wheels(app, folder)
        for package in (*translated.iterdir(), cryptography / "src/cryptography"):
            shutil.copytree(package, folder / package.name, ignore=_ignoring(UNUSED["packages"]))
        _compile(folder)

    inputs = translated, cryptography, *map(unpacked, app.wheels), unpacked("python-host"), UNUSED["packages"]
    return cached(f"packages-{app.role}", make, Path(__file__), *inputs)


def _standard_library() -> Path:
    source = unpacked("python-library")

    def make(folder: Path) -> None:
        with TemporaryDirectory() as name, zipfile.ZipFile(folder / "stdlib.zip", "w") as archive:
            library = Path(name)
            shutil.copytree(source, library, ignore=_ignoring(UNUSED["python"]), dirs_exist_ok=True)
            with (library / "ctypes/util.py").open("a") as module:
                module.write(_FIND_LIBRARY)
            _compile(library)
            for path in files_in(library):  # Not compressed, so that importing is quick.
                archive.writestr(zipfile.ZipInfo(str(path.relative_to(library))), path.read_bytes())

    return cached("stdlib", make, Path(__file__), source, unpacked("python-host"), UNUSED["python"])


def _compile(folder: Path) -> None:
    """Replaces source by bytecode, which a slow phone would otherwise spend its first minute on."""
    kept = "/migrations/(env|versions/)"  # Alembic looks for these by their .py.
    options = "-q", "-b", "-o2", "--invalidation-mode=unchecked-hash", f"-s{folder}", f"-x{kept}"
    run(unpacked("python-host") / "bin/python", "-I", "-S", "-B", "-m", "compileall", *options, folder)
    for compiled in folder.rglob("*.pyc"):
        compiled.with_suffix(".py").unlink(missing_ok=True)


def _ignoring(patterns: Iterable[str]) -> Callable[[str, list[str]], list[str]]:
    return lambda folder, names: [name for name in names if any(map(Path(folder, name).match, patterns))]


def _archive(out: Path, folders: dict[str, Path]) -> None:
    """The same files always give the same bytes. The phone's reader knows only the old tar format."""

    def plain(member: tarfile.TarInfo) -> tarfile.TarInfo:
        member.mtime, member.uid, member.gid, member.uname, member.gname = 0, 0, 0, "", ""
        member.mode = 0o755 if member.isdir() else 0o644
        return member

    with (
        out.open("wb") as file,
        GzipFile("", "wb", 7, file, mtime=0) as packed,
        tarfile.open(fileobj=packed, mode="w", format=tarfile.USTAR_FORMAT, dereference=True) as archive,
    ):
        for place, folder in folders.items():
            for path in [folder] if place else sorted(folder.iterdir()):
                archive.add(path, place or path.name, filter=plain)
