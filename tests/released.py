"""The released program, installed from this repository's history into an environment of its own.

`python -m tests.released` makes that environment ahead of the tests, which otherwise do when they need it.
"""

import pickle
import subprocess
import sys
import tempfile
import venv
from functools import cache
from pathlib import Path

from filelock import FileLock

from experiments.results.trial import UnavailableError

COMMIT = "497a8228ae0da7a5616f83771384cdd92d069998"

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "build/released" / f"{COMMIT[:12]}-{sys.implementation.cache_tag}"

_CALL = """
import pickle, sys, ddd
kind, home, method, arguments, options = pickle.load(sys.stdin.buffer)
try:
    result = getattr(getattr(ddd, kind)(home), method)(*arguments, **options)
except ddd.Error as error:
    result = error
pickle.dump(result, sys.stdout.buffer)
"""


@cache
def python():
    """The words that start its Python, isolated so that this checkout is never on its path."""
    FOLDER.parent.mkdir(parents=True, exist_ok=True)
    program, ready = FOLDER / "bin/python", FOLDER / "ready"
    with FileLock(f"{FOLDER}.lock"):
        if not (ready.exists() and program.exists()):
            _install(program)
            ready.touch()
    return str(program), "-I"


def command():
    """The words that stand for its `ddd`."""
    return *python(), "-m", "ddd"


def call(kind, home, method, *arguments, **options):
    """Opens a home with that class of its Python API, and returns or raises what the method does."""
    order = pickle.dumps((kind, home, method, arguments, options))
    done = subprocess.run(
        [*python(), "-c", _CALL], input=order, stdout=subprocess.PIPE, check=True, timeout=180
    )
    if isinstance(result := pickle.loads(done.stdout), Exception):
        raise result
    return result


def _install(program):
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "ddd.tar")
        if subprocess.run(["git", "archive", "--prefix=ddd/", "-o", source, COMMIT], cwd=ROOT).returncode:
            raise UnavailableError(f"commit {COMMIT[:7]}, which `git fetch --unshallow` brings")
        venv.create(FOLDER, clear=True, symlinks=True)
        pip = sys.executable, "-m", "pip", "--python", program, "--disable-pip-version-check"
        subprocess.run([*pip, "install", "--quiet", "--no-compile", source], check=True)


if __name__ == "__main__":
    print(*command())
