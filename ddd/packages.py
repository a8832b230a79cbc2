"""Imports DDD's other packages, even if the user has a module of the same name, such as `shared.py`.

They are installed beside `ddd`, under names that anybody might choose. If one of those names leads elsewhere,
all of them are loaded as `ddd.packages.NAME`, and DDD's own import statements are sent there. The user's
module is neither run nor replaced.
"""

import builtins
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

NAMES = {"adm", "bundle_apps", "bundle_client", "bundle_server", "bundle_transport", "experiments", "shared"}
_ROOT = Path(__file__).parents[1]


def load(module: str) -> ModuleType:
    return import_module(_renamed(module) if _SHADOWED else module)


def _leads_elsewhere(name: str) -> bool:
    if name in sys.modules:
        return list(getattr(sys.modules[name], "__path__", [])) != [str(_ROOT / name)]
    spec = find_spec(name)
    return spec is not None and spec.submodule_search_locations != [str(_ROOT / name)]


def _renamed(module: str) -> str:
    return f"{__name__}.{module}" if module.partition(".")[0] in NAMES else module


def _import(name: str, *arguments: Any, **named: Any) -> ModuleType:
    return builtins.__import__(_renamed(name), *arguments, **named)


class _Renaming(SourceFileLoader):
    """Finds DDD's modules, and runs each with `_import` behind its import statements."""

    @classmethod
    def find_spec(cls, fullname: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(fullname, path) if fullname.startswith("ddd.") else None
        if spec and spec.origin:
            spec.loader = cls(fullname, spec.origin)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": _import}
        super().exec_module(module)


_SHADOWED = any(map(_leads_elsewhere, NAMES))
if _SHADOWED:
    __path__ = [str(_ROOT)]  # Which makes this module the package of them all.
    sys.meta_path.insert(0, _Renaming)
