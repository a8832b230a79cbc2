"""Loading libraries and importing modules."""

import dis
import marshal
import os
import sys
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType


def call(library, function):
    """The `int` that a C function returns."""
    import ctypes

    return getattr(ctypes.CDLL(library), function)()


def unloadable(libraries):
    import ctypes

    return _failures(ctypes.CDLL, libraries)


def unimportable(modules):
    return _failures(import_module, modules)


def unimportable_later(files):
    """Runs each import that is inside a function of those `.pyc` files. `files` has each one's package."""
    found = {
        each for file, package in files.items() for each in _imports_in_functions(_code_in(file), package)
    }
    return _failures(_import_from, sorted(found))


def import_for(script):
    """Runs the imports of a `.pyc` file, and no more of it. Returns them."""
    statements = list(_imports(_code_in(script), ""))
    for statement in statements:
        _import_from(statement)
    return statements


def imports_to_come():
    """For every module that has been imported, what its functions import when they are called."""
    specs = [getattr(module, "__spec__", None) for module in list(sys.modules.values())]
    return {
        spec.name: set(_imports_in_functions(spec.loader.get_code(spec.name), spec.parent))
        for spec in specs
        if spec and (spec.origin or "").endswith(".pyc")
    }


def stand_in_for_java():
    """Lets modules that look up Java classes be imported. Real pyjnius stays, but for its reflection."""
    import jnius

    jnius.autoclass = lambda name: _Anything(name, (), {})
    jnius.PythonJavaClass = type("PythonJavaClass", (), {})
    # Kivy would ask Java for these, and open a window through it.
    os.environ.update(
        KIVY_DPI="160", KIVY_METRICS_DENSITY="1", KIVY_METRICS_FONTSCALE="1", KIVY_WINDOW="none"
    )
    import_module("shared.phone.ui")  # The app's own settings for Kivy.


class _Anything(type):
    """A class that has every member, and whose methods return more of the same."""

    def __getattr__(cls, name):
        if name.startswith("__"):
            raise AttributeError(name)
        return 29 if name == "SDK_INT" else cls

    def __call__(cls, *arguments):
        return cls


def _failures(attempt, subjects):
    failures = {}
    for subject in subjects:
        try:
            attempt(subject)
        except Exception as error:
            failures[subject] = f"{type(error).__name__}: {error}"
    return failures


def _code_in(file):
    return marshal.loads(Path(file).read_bytes()[16:])


def _imports_in_functions(code, package):
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _imports(inner, package)
            yield from _imports_in_functions(inner, package)


def _imports(code, package):
    """Each as `module` or `module:name`."""
    if dis.opmap["IMPORT_NAME"] not in code.co_code[::2]:  # Much quicker than what follows.
        return
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            module = resolve_name("." * level.argval + step.argval, package)
            yield from [f"{module}:{name}" for name in names.argval] if names.argval else [module]


def _import_from(statement):
    module, _, name = statement.partition(":")
    exec(f"from {module} import {name}" if name else f"import {module}", {})
