"""Every library loads, and every module imports.

Modules that need Java are imported with the real pyjnius, but with classes that answer anything. What they
ask of those classes is checked in `../static`, and they run in `../robolectric`.
"""

import re
from pathlib import Path

import pytest

from apk.description import APPS, UNUSED
from apk.pins import PYTHON, unpacked
from apk.system import run
from tests.apk.contents import ROLES
from tests.apk.qemu.on_phone import loading

# The link tries grpcio first, and takes grpclib when this fails.
LEFT_OUT = {"shared.link.stacks:on_grpcio"}
# These would import what is left out to draw a variable font. We only ask which characters a font has.
NEVER_ASKED = {"fontTools.ttLib.ttFont", "fontTools.ttLib.ttGlyphSet"}


@pytest.fixture(scope="module", params=ROLES)
def app(request, apps):
    return apps[request.param]


@pytest.fixture(scope="module")
def process(system, app):
    with system.running(app) as running:
        running.call(loading.stand_in_for_java)
        yield running


def modules(files, root):
    paths = (file.relative_to(root).with_suffix("") for file in files)
    return sorted(".".join(path.parts).removesuffix(".__init__") for path in paths)


def own_files(app):
    return [file for package in APPS[app.role].packages for file in (app.app / package).rglob("*.pyc")]


def own_modules(app):
    """Not the migrations, which Alembic runs from their source. The main job comes to those."""
    return modules(own_files(app), app.app)


def own_packages(app):
    return {str(file): ".".join(file.parent.relative_to(app.app).parts) for file in own_files(app)}


def test_every_library_loads(app, process):
    libraries = [str(path) for path in app.shared_objects()]
    assert len(libraries) > 50
    assert process.call(loading.unloadable, libraries) == {}


def test_every_compiled_module_imports(app, process):
    roots = app.app / "_python_bundle/modules", app.site_packages
    names = [name for root in roots for name in modules(root.rglob("*.so"), root)]
    assert {"_ssl", "_cffi_backend", "android._android", "jnius.jnius", "kivy.graphics.texture"} < set(names)
    assert process.call(loading.unimportable, names) == {}


def test_every_module_of_ours_imports(app, process):
    names = own_modules(app)
    assert {
        "shared.link.stacks.on_grpclib",
        "shared.phone.android.background",
        "shared.phone.ui.shell",
    } < set(names)
    assert process.call(loading.unimportable, names) == {}


@pytest.mark.parametrize(("script", "half"), [("main.pyc", "Foreground"), ("service.pyc", "Background")])
def test_all_that_an_entry_point_imports_is_there(process, script, half):
    assert f"shared.phone.android.{half.lower()}:Android{half}" in process.call(loading.import_for, script)


def test_all_that_our_functions_import_when_they_are_called_is_there(app, process):
    failures = process.call(loading.unimportable_later, own_packages(app))
    assert {statement: why for statement, why in failures.items() if statement not in LEFT_OUT} == {}
    assert failures.keys() == LEFT_OUT


def is_unused(statement):
    """Whether apps.toml leaves out what it imports, or a package that this is in."""
    path = Path(*re.split("[.:]", statement))
    places = [Path(f"{each}{suffix}") for each in (path, *path.parents[:-1]) for suffix in ("", ".py", ".so")]
    patterns = {*UNUSED["python"], *UNUSED["packages"]} - {"*.so"}  # That one is for desktops' builds.
    return any(place.match(pattern) for place in places for pattern in patterns)


def test_no_library_that_we_import_may_later_import_what_was_left_out(app, process):
    process.call(loading.unimportable, own_modules(app))
    process.call(loading.unimportable_later, own_packages(app))
    to_come = process.call(loading.imports_to_come)
    assert {"asyncio.events", "kivy.base", "h2.connection"} < to_come.keys()
    assert {
        module for module, statements in to_come.items() if any(map(is_unused, statements))
    } == NEVER_ASKED


def test_missing_imports_are_found_in_methods_and_nested_functions(process, tmp_path):
    source = tmp_path / "planted.py"
    source.write_text(
        "class Planted:\n"
        "    def method(self):\n"
        "        import grpc, json\n"
        "        def inner():\n"
        "            from .errors import Error, Misspelt\n"
    )
    run(unpacked("python-host") / f"bin/python{PYTHON}", "-m", "compileall", "-b", source)
    failures = process.call(loading.unimportable_later, {f"{source}c": "shared"})
    assert failures.keys() == {"grpc", "shared.errors:Misspelt"}
