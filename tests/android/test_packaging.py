import ast
import os
import re
import subprocess
import sys
import tarfile
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path
from xml.etree import ElementTree

import buildozer
import pytest

from apk import build
from apk.hook import ANDROID, MANIFEST
from shared.phone.android import permissions

A = f"{{{ANDROID}}}"
each_app = pytest.mark.parametrize("role", build.PACKAGES)


def manifest_of(workshop, role):
    return ElementTree.parse(workshop.project(role) / MANIFEST).getroot()


def unpacked(workshop, role, folder):
    with tarfile.open(workshop.project(role) / "src/main/assets/private.tar") as archive:
        archive.extractall(folder, filter="data")
    return folder


@each_app
def test_buildozer_reads_every_key_of_the_spec(role):
    source = "".join(path.read_text() for path in Path(buildozer.__file__).parent.rglob("*.py"))
    known = set(re.findall(r"""['"](app|buildozer)['"],\s*['"]([\w.-]+)['"]""", source))
    spec = build.spec(role)
    assert {(section, key) for section in spec.sections() for key in spec[section]} - known == set()


def test_the_two_specs_differ_only_where_the_apps_do():
    client, transport = (set(build.spec(role)["app"].items()) for role in build.PACKAGES)
    differing = {"title", "package.name", "source.dir", "requirements", "android.add_assets"}
    assert {key for key, _ in client ^ transport} == differing
    assert build.pins("transport").items() <= build.pins("client").items()


@each_app
def test_recipe_graph_resolves_and_leaves_no_package_unpinned(role, tmp_path, monkeypatch):
    from pythonforandroid.bootstrap import Bootstrap
    from pythonforandroid.build import Context
    from pythonforandroid.graph import get_recipe_order_and_bootstrap
    from pythonforandroid.recipe import Recipe

    pins, context = build.pins(role), Context()
    context.setup_dirs(str(tmp_path))
    context.local_recipes = str(build.ROOT / "apk/recipes")
    recipes, by_pip, _ = get_recipe_order_and_bootstrap(
        context, list(pins), Bootstrap.get_bootstrap("sdl2", context)
    )
    assert set(by_pip) <= set(pins) <= {*by_pip, *recipes}
    assert pins["python3"] == pins["hostpython3"]
    for name in set(pins).intersection(recipes) - {"python3", "hostpython3"}:
        recipe = Recipe.get_recipe(name, context)
        # A recipe's patches are for its own version. Ours have neither.
        assert (recipe.name, recipe.version) in [(name, pins[name]), (name, None)]


@each_app
def test_all_that_the_phones_code_imports_is_in_the_apk(workshop, role, tmp_path):
    source, imported = unpacked(workshop, role, tmp_path), set()
    for path in source.rglob("*.py"):
        tree = ast.parse(path.read_text())
        for node in ast.walk(tree):
            if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
                node.body = []
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if isinstance(node, ast.ImportFrom) else [a.name for a in node.names]
                imported.update(name.partition(".")[0] for name in names)
    owners, pins = packages_distributions(), build.pins(role)
    outside = imported - sys.stdlib_module_names - {path.name for path in source.iterdir()}
    assert {"grpc", "jnius", "kivy"} <= outside
    assert {
        name for name in outside if not any(owner.lower() in pins for owner in owners.get(name, []))
    } == set()


@each_app
def test_apk_holds_the_data_files_and_no_more_packages(workshop, role, tmp_path):
    source = unpacked(workshop, role, tmp_path)
    assert {path.name for path in source.iterdir() if path.is_dir()} == set(build.PACKAGES[role])
    for package in build.PACKAGES[role]:
        for path in [*(build.ROOT / package).rglob("*.po"), *(build.ROOT / package).rglob("*.html")]:
            assert (source / path.relative_to(build.ROOT)).exists()
    assert (workshop.project(role) / "src/main/assets/client.apk").exists() == (role == "transport")


def test_packaged_client_can_make_its_database(workshop, tmp_path):
    script = "import adm.database as d, pathlib; d.Database(pathlib.Path('made')); print(d.__file__)"
    source = unpacked(workshop, "client", tmp_path)
    assert subprocess.check_output([sys.executable, "-OO", "-c", script], cwd=source, text=True).startswith(
        str(source)
    )


@each_app
def test_manifest_declares_each_permission_at_each_level_that_asks_for_it(workshop, role):
    declared = manifest_of(workshop, role).findall("uses-permission")
    until = {entry.get(f"{A}name"): int(entry.get(f"{A}maxSdkVersion", 10**6)) for entry in declared}
    for request in permissions.REQUESTS:
        assert all(until[name] >= request.levels[-1] for name in request.permissions)


@each_app
@pytest.mark.needs("javac", "mvn")
def test_manifest_names_only_classes_that_exist_and_exports_little(workshop, role):
    application = manifest_of(workshop, role).find("application")
    parts = [part for part in application if part.tag != "meta-data"]
    for part in parts:
        assert (workshop.classes(35) / f"{part.get(f'{A}name').replace('.', '/')}.class").exists()
    exported = [part.tag for part in parts if part.get(f"{A}exported") == "true"]
    assert exported == (["activity", "provider"] if role == "client" else ["activity"])
    assert len({part.get(f"{A}process") for part in parts if part.tag != "activity"}) == 1
    assert application.get(f"{A}allowBackup") == "false"


@each_app
@pytest.mark.needs("aapt2", "mvn")
def test_aapt2_links_the_manifest_and_resources(workshop, role, tmp_path):
    manifest = manifest_of(workshop, role)
    manifest.set("package", f"org.ddd.{role}")  # Gradle adds this,
    scanner = manifest.find("application/activity[2]")
    del scanner.attrib[next(key for key in scanner.attrib if key.endswith("replace"))]  # and takes this away.
    for entry in manifest.findall("uses-permission"):
        entry.attrib.pop(f"{A}usesPermissionFlags", None)  # Debian's aapt2 knows API 29 only.
    ElementTree.ElementTree(manifest).write(tmp_path / "AndroidManifest.xml")
    resources = workshop.project(role) / "src/main/res"
    subprocess.run(["aapt2", "compile", "--dir", resources, "-o", "res.zip"], cwd=tmp_path, check=True)
    link = [
        "aapt2",
        "link",
        "-I",
        workshop.framework(29),
        "--manifest",
        "AndroidManifest.xml",
        "-o",
        "linked.apk",
    ]
    subprocess.run([*link, "res.zip"], cwd=tmp_path, check=True)
    with zipfile.ZipFile(tmp_path / "linked.apk") as linked:
        assert {"notice.xml", "icon.xml"} <= {Path(name).name for name in linked.namelist()}


@pytest.mark.needs("javac", "mvn")
def test_example_in_the_manual_compiles(workshop, tmp_path):
    (example,) = re.findall(r"```java\n(.*?)```", (build.ROOT / "docs/android.md").read_text(), re.DOTALL)
    (tmp_path / "Ddd.java").write_text(example)
    workshop.javac(tmp_path, [workshop.framework(29)], tmp_path / "Ddd.java")


def test_build_says_what_is_missing_and_how_to_get_it(tmp_path):
    bare = os.environ | {"HOME": str(tmp_path), "PATH": str(tmp_path), "FETCH_SDK": ""}
    done = subprocess.run(
        [sys.executable, "-m", "apk.build"], cwd=build.ROOT, env=bare, capture_output=True, text=True
    )
    programs, sdk = done.stderr.splitlines()
    assert done.returncode == 1
    assert "rustup" in programs
    assert "no Android SDK" in sdk and "FETCH_SDK=1" in sdk
