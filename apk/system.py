"""The build machine: the Debian packages that it needs, and running their programs."""

import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Mapping
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
LLVM = Path("/usr/lib/llvm-19")
MAVEN_PLUGINS = Path("/usr/share/maven-repo")

# Each package, with a program or a file that shows it to be there.
PACKAGES: dict[str, str | Path] = {
    "aapt": "aapt2",
    "apksigner": "apksigner",
    "clang-19": LLVM / "bin/clang",
    "default-jdk-headless": "javac",
    "gcc": "gcc",
    "junit4": MAVEN_PLUGINS / "junit/junit/4.x",  # Debian's Maven plugin does not start without these two.
    "junit5": MAVEN_PLUGINS / "org/junit/jupiter",
    "libc++-19-dev": LLVM / "include/c++/v1/type_traits",
    "libc6-dev": Path("/usr/include/stdio.h"),
    "libmaven-dependency-plugin-java": MAVEN_PLUGINS / "org/apache/maven/plugins/maven-dependency-plugin",
    "lld-19": LLVM / "bin/ld.lld",
    "llvm-19": LLVM / "bin/llvm-ar",
    "maven": "mvn",
    "patch": "patch",
    "python3-venv": Path(sysconfig.get_path("stdlib"), "ensurepip"),
    "xz-utils": "xz",
    "zipalign": "zipalign",
}


class BuildError(Exception):
    """Its text tells the user what went wrong, and what to do."""


def require(packages: Mapping[str, str | Path]) -> None:
    if (platform.system(), platform.machine()) != ("Linux", "x86_64"):
        raise BuildError("the APKs can be built only on Linux for x86-64.")
    if absent := missing(packages):
        raise BuildError(
            "some system packages are missing. Install them with\n"
            f"    sudo apt-get install --no-install-recommends {' '.join(absent)}"
        )


def missing(packages: Mapping[str, str | Path]) -> list[str]:
    return [
        package
        for package, sign in packages.items()
        if not (sign.exists() if isinstance(sign, Path) else shutil.which(sign))
    ]


def run(*command: object, cwd: Path | None = None, env: Mapping[str, object] | None = None) -> str:
    """Returns what the program printed, which is shown only if it fails. `env` is added to our own."""
    words = [str(word) for word in command]
    # The signing key is for the programs that are given it, and not for every crate's build script.
    own = {name: value for name, value in os.environ.items() if not name.startswith("P4A_RELEASE_")}
    done = subprocess.run(
        words,
        cwd=cwd,
        env=own | {name: str(value) for name, value in (env or {}).items()},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode:
        printed = (done.stdout[-3000:] + done.stderr[-6000:]).strip()
        raise BuildError(f"this command failed: {shlex.join(words)[:2000]}\n{printed}")
    return done.stdout


if __name__ == "__main__":  # Before there is an environment to build in.
    try:
        require(PACKAGES)
    except BuildError as error:
        sys.exit(f"error: {error}")
