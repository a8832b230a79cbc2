"""Coverage-guided fuzzing: `python -m tests.fuzz.run SECONDS [TARGET]`. The targets share the time."""

import logging
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["adm", "shared", "bundle_apps", "bundle_server", "tests"]):
    from shared.errors import Error
    from tests.fuzz.targets import TARGETS


def fuzz(seconds, name):
    logging.disable(logging.WARNING)
    function, seeds = TARGETS[name]

    def attempt(data):
        with suppress(Error):
            function(data)

    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(seeds):
            Path(corpus, str(number)).write_bytes(seed)
        limits = f"-max_total_time={seconds}", "-timeout=5", "-rss_limit_mb=500", "-verbosity=0"
        atheris.Setup([name, *limits, "-use_value_profile=1", "-print_final_stats=1", corpus], attempt)
        atheris.Fuzz()


def fuzz_all(seconds):
    command = [sys.executable, "-m", __spec__.name, str(-(-seconds // len(TARGETS)))]
    failed = [name for name in TARGETS if subprocess.run([*command, name]).returncode]
    sys.exit(f"failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    (fuzz if sys.argv[2:] else fuzz_all)(int(sys.argv[1]), *sys.argv[2:])
