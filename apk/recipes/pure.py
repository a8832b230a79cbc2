"""A recipe for a package that also works without its compiled parts.

Left to itself, python-for-android would ship the build machine's compiled parts, or for zeroconf and ifaddr
a version that is years old. The version comes from the spec.
"""

import subprocess
import sys
from pathlib import Path
from shutil import copytree
from tempfile import TemporaryDirectory
from typing import Any

from pythonforandroid.recipe import Recipe


def install(requirements: list[str], target: Path) -> None:
    with TemporaryDirectory() as folder:
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*pip, "--no-deps", "--no-compile", "--target", folder, *requirements], check=True)
        for compiled in list(Path(folder).rglob("*.so")):
            compiled.unlink()
        copytree(folder, target, dirs_exist_ok=True)


class PureRecipe(Recipe):  # type: ignore[misc]
    depends = ["python3"]  # noqa: RUF012

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._name = folder.name

    @property
    def name(self) -> str:
        return self._name

    def build_arch(self, arch: Any) -> None:
        install([f"{self.name}=={self.version}"], Path(self.ctx.get_python_install_dir(arch.arch)))
