"""`make apk`: builds the client, and then the transport with the client inside it."""

import os
import shutil
import subprocess
import sys
from configparser import ConfigParser
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = {
    "client": ("shared", "adm", "bundle_client", "bundle_apps", "ddd"),
    "transport": ("shared", "bundle_transport"),
}
_NOT_ON_A_PHONE = {
    "ddd": ("cli", "__main__.py", "application.py", "demo.py", "inspection.py"),
    "bundle_apps": ("tables",),
}

_PROGRAMS = (
    "autoconf",
    "automake",
    "cmake",
    "g++",
    "git",
    "javac",
    "libtoolize",
    "patch",
    "rustup",
    "unzip",
    "zip",
)


def spec(role: str) -> ConfigParser:
    parser = ConfigParser()
    parser.read_string((ROOT / "apk" / role / "buildozer.spec").read_text())
    return parser


def pins(role: str) -> dict[str, str]:
    """The version of each package on the phone."""
    pairs = (item.strip().split("==") for item in spec(role)["app"]["requirements"].split(","))
    return {pair[0]: pair[1] for pair in pairs}


def stage(role: str, source: Path) -> None:
    """Lays out what the phone runs."""
    if source.exists():
        shutil.rmtree(source)
    for package in PACKAGES[role]:
        unwanted = shutil.ignore_patterns(
            "__pycache__", "*.pyi", "py.typed", *_NOT_ON_A_PHONE.get(package, ())
        )
        shutil.copytree(ROOT / package, source / package, ignore=unwanted)
    for entry in ("main.py", "service.py"):
        shutil.copy(ROOT / "apk" / role / entry, source)


def missing(*, may_fetch_sdk: bool) -> list[str]:
    found = []
    if programs := [program for program in _PROGRAMS if not shutil.which(program)]:
        found.append(
            f"these programs are missing: {', '.join(programs)}. docs/android.md lists their packages."
        )
    sdk = Path.home() / ".buildozer/android/platform/android-sdk"
    if not (may_fetch_sdk or (sdk / "platforms").is_dir()):
        found.append(
            f"there is no Android SDK in {sdk}. `make apk FETCH_SDK=1` downloads it and the NDK from Google, "
            "and accepts their licences for you."
        )
    return found


def build(role: str, *, may_fetch_sdk: bool) -> Path:
    work = ROOT / "build/apk" / role
    stage(role, work / "source")
    shutil.rmtree(work / "bin", ignore_errors=True)
    environment = os.environ | {
        # Buildozer installs its tools for the user unless it sees an active environment.
        "VIRTUAL_ENV": sys.prefix,
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "APP_ANDROID_ACCEPT_SDK_LICENSE": str(may_fetch_sdk),
    }
    mode = "release" if os.environ.get("P4A_RELEASE_KEYSTORE") else "debug"
    command = [str(Path(sys.executable).with_name("buildozer")), "android", mode]
    if subprocess.run(command, cwd=ROOT / "apk" / role, env=environment).returncode:
        sys.exit(f"error: buildozer could not build the {role}. Its output, above, says why.")
    (built,) = (work / "bin").glob("*.apk")
    (ROOT / "dist").mkdir(exist_ok=True)
    return Path(shutil.copy(built, ROOT / "dist" / f"ddd-{role}.apk"))


def main() -> None:
    may_fetch_sdk = os.environ.get("FETCH_SDK") == "1"
    if problems := missing(may_fetch_sdk=may_fetch_sdk):
        sys.exit("\n".join(f"error: {problem}" for problem in problems))
    for role in PACKAGES:
        print(build(role, may_fetch_sdk=may_fetch_sdk))


if __name__ == "__main__":
    main()
