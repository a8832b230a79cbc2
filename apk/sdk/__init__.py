"""`make apk FETCH_SDK=1`: the conventional build, with buildozer, Gradle, and Google's SDK and NDK.

It has never been run to its end. The checks follow it as far as the Gradle project.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from configparser import ConfigParser
from pathlib import Path

from apk import notices, python
from apk.description import APPS, COLOUR, MIN_API, TARGET_API, App, Version
from apk.native.toolchain import Abi
from apk.pins import PINS
from apk.signing import Key
from apk.system import ROOT, BuildError

PACKAGES: dict[str, str | Path] = {
    **{
        program: program for program in ("autoconf", "automake", "autopoint", "cmake", "g++", "git", "lbzip2")
    },
    **{program: program for program in ("pkg-config", "unzip", "zip")},
    "libffi-dev": Path("/usr/include/x86_64-linux-gnu/ffi.h"),
    "libltdl-dev": Path("/usr/include/ltdl.h"),
    "libssl-dev": Path("/usr/include/openssl/ssl.h"),
    "libtool": "libtoolize",
    "rustup": "rustup",
    "zlib1g-dev": Path("/usr/include/zlib.h"),
}

_HERE = Path(__file__).parent
_NDK = "28c"


def build(app: App, abis: Sequence[Abi], version: Version, key: Key, out: Path) -> None:
    work = ROOT / "build/apk/sdk" / app.role
    prepare(app, abis, version, out.with_name(APPS["client"].apk.name), work)
    environment = os.environ | key.environment
    # Buildozer installs its tools for the user unless it sees an active environment.
    environment |= {"VIRTUAL_ENV": sys.prefix, "PATH": f"{sys.prefix}/bin:{os.environ['PATH']}"}
    if subprocess.run(
        [f"{sys.prefix}/bin/buildozer", "android", "release"], cwd=work, env=environment
    ).returncode:
        raise BuildError(f"buildozer could not build the {app.role}. Its output, above, says why.")
    (built,) = (work / "bin").glob("*.apk")
    shutil.copy(built, out)


def prepare(app: App, abis: Sequence[Abi], version: Version, client: Path, work: Path) -> None:
    """Writes buildozer's project. The wheels go among the sources, so that their pins hold."""
    shutil.rmtree(work, ignore_errors=True)
    app.copy_sources(work / "source")
    python.copy_wheels(app, work / "source")
    notices.write(app, work / "source")
    (work / "manifest.xml").write_text(app.manifest(version))
    (work / "blacklist.txt").write_text(
        "kivy/tests/*\nkivy/tools/*\n"
    )  # The usual one has mail's character sets.
    shutil.copy(_HERE / "hook.py", work)

    interpreter = PINS["python-library"].wanted.split(":")[2].partition("-")[0]
    compiled = {"python3": interpreter, "hostpython3": interpreter}
    compiled |= {pin.name: pin.wanted for pin in PINS.values() if pin.registry == "sdist"}
    libraries = [PINS[name].wanted.removesuffix(":aar") for name in ("scanner", "androidx-core")]
    spec = ConfigParser(interpolation=None)
    spec["app"] = {
        "title": app.title,
        "package.domain": app.package.rpartition(".")[0],
        "package.name": app.role,
        "version": version.name.partition(" ")[0],
        "android.numeric_version": str(version.code),
        "source.dir": "source",
        "android.no-byte-compile-python": "True",  # Alembic looks for its revisions by their .py.
        "android.blacklist_src": "blacklist.txt",
        "requirements": ", ".join(f"{name}=={wanted}" for name, wanted in compiled.items()),
        "p4a.branch": "v{}.{:0>2}.{:0>2}".format(*PINS["python-for-android"].wanted.split(".")),
        "p4a.local_recipes": str(_HERE / "recipes"),
        "p4a.hook": "hook.py",
        "android.minapi": str(MIN_API),
        "android.ndk_api": str(MIN_API),
        "android.api": str(TARGET_API),
        "android.ndk": _NDK,
        "android.archs": ", ".join(abi.name for abi in abis),
        "android.accept_sdk_license": "True",
        "android.release_artifact": "apk",
        "android.gradle_dependencies": ", ".join(libraries),
        "android.enable_androidx": "True",
        "android.add_src": str(ROOT / "apk/java"),
        "android.add_resources": f"{ROOT}/apk/res, {ROOT}/apk/{app.role}/res",
        "orientation": "portrait",
        "fullscreen": "False",
        "android.presplash_color": COLOUR,
        "presplash.filename": str(ROOT / "apk/presplash.png"),
    }
    if app.role == "transport":
        spec["app"]["android.add_assets"] = f"{client}:client.apk"
    # Both apps share the build folder, so that each recipe is compiled once.
    spec["buildozer"] = {"log_level": "2", "warn_on_root": "0", "build_dir": "../buildozer", "bin_dir": "bin"}
    with (work / "buildozer.spec").open("w") as file:
        spec.write(file)
