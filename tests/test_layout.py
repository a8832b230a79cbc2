"""What import-linter cannot see of the folders."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

from ddd.packages import NAMES

ROOT = Path(__file__).parents[1]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("apk", "ddd", *NAMES)
    for path in (ROOT / package).rglob("*.py")
}
PACKAGES = {name: path for name, path in MODULES.items() if path.name == "__init__.py"}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            for each in node.names:
                yield whole if (whole := f"{node.module}.{each.name}") in MODULES else node.module


def test_no_circle_runs_through_a_packages_own_file():
    imports = {name: set(imported_by(path)) & MODULES.keys() for name, path in MODULES.items()}
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("shared.errors") < order.index("ddd")


def test_no_folder_is_a_heap():
    sizes = {name: len(list(path.parent.glob("*.py"))) for name, path in PACKAGES.items()}
    assert {name: size for name, size in sizes.items() if size > 20} == {}


def test_every_package_says_what_it_holds():
    assert [
        name for name, path in PACKAGES.items() if not ast.get_docstring(ast.parse(path.read_text()))
    ] == []
