"""`python -m tests.android.phone_versions FOLDER`: makes an environment with the phone's versions."""

import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

from apk.build import ROOT, pins
from apk.recipes import pure

# For the tests themselves, and the `ddd` command and server that some of them run.
TOOLS = "pytest", "pytest-xdist", "hypothesis", "click", "rich", "grpcio-health-checking==1.64.0"


def main(folder):
    wanted = pins("client")
    python = wanted.pop("python3").rpartition(".")[0]
    del wanted["hostpython3"]
    if sysconfig.get_python_version() != python:
        sys.exit(f"error: the phone has Python {python}. Make .venv with that version.")
    venv.create(folder, clear=True, symlinks=True)
    packages = folder / f"lib/python{python}/site-packages"
    (packages / "ddd.pth").write_text(str(ROOT))
    pip = [
        sys.executable,
        "-m",
        "pip",
        "--python",
        folder / "bin/python",
        "install",
        "--quiet",
        "--no-compile",
    ]
    pip.append("--disable-pip-version-check")
    subprocess.run([*pip, *TOOLS], check=True)
    ours = [f"{name}=={wanted.pop(name)}" for name in list(wanted) if (ROOT / "apk/recipes" / name).is_dir()]
    subprocess.run(
        [*pip, "--no-deps", *(f"{name}=={version}" for name, version in wanted.items())], check=True
    )
    pure.install(ours, packages)  # As on the phone, with no compiled parts.


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
