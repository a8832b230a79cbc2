"""`make apk FETCH_SDK=1`, as far as it goes with no SDK."""

import re
import sys
import tarfile
from configparser import ConfigParser
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import buildozer
import pytest

from apk import sdk
from apk.description import APPS, Version
from apk.native.toolchain import ABIS
from apk.pins import PINS, unpacked
from apk.system import ROOT, run

VERSION = Version("0.1.0 (2027-01-01)", 31_536_000)


@pytest.fixture(scope="module", params=APPS)
def prepared(request, tmp_path_factory):
    app, folder = APPS[request.param], tmp_path_factory.mktemp("sdk")
    (folder / "client.apk").write_bytes(b"the client")
    sdk.prepare(app, list(ABIS.values()), VERSION, folder / "client.apk", folder / app.role)
    spec = ConfigParser(interpolation=None)
    spec.read(folder / app.role / "buildozer.spec")
    return app, folder / app.role, spec


@pytest.fixture
def context(tmp_path):
    from pythonforandroid.build import Context

    assert version("python-for-android") == PINS["python-for-android"].wanted
    made = Context()
    made.setup_dirs(str(tmp_path))
    made.local_recipes = str(ROOT / "apk/sdk/recipes")
    return made


def test_buildozer_reads_every_key_of_the_spec(prepared):
    source = "".join(path.read_text() for path in Path(buildozer.__file__).parent.rglob("*.py"))
    known = set(re.findall(r"""['"](app|buildozer)['"],\s*['"]([\w.-]+)['"]""", source))
    spec = prepared[2]
    assert {(section, key) for section in spec.sections() for key in spec[section]} - known == set()


def test_gradle_gets_the_same_manifest_version_and_python(prepared):
    app, work, _ = prepared
    run(sys.executable, "-m", "tests.apk.building.gradle_project", work, cwd=ROOT)
    main = work / "project/src/main"

    def parts(manifest):
        return [
            (each.tag, each.attrib) for each in manifest.iter() if each.tag not in ("manifest", "uses-sdk")
        ]

    written = ElementTree.parse(main / "AndroidManifest.xml").getroot()
    assert parts(written) == parts(ElementTree.fromstring(app.manifest(VERSION)))
    assert "package" not in written.attrib
    gradle = (work / "project/build.gradle").read_text()
    assert f"versionCode {VERSION.code}" in gradle and f"namespace '{app.package}'" in gradle
    assert (main / "res/drawable/notice.xml").exists()
    for path in (ROOT / "apk/res").rglob("*.xml"):  # python-for-android writes a strings.xml of its own.
        assert (main / path.relative_to(ROOT / "apk")).read_bytes() == path.read_bytes()
    assert (main / "assets/client.apk").exists() == (app.role == "transport")
    with tarfile.open(main / "assets/private.tar") as archive:
        packed = set(archive.getnames())
    assert {
        "main.py",
        "service.py",
        "grpclib/client.py",
        "google/protobuf/message.py",
        "licences/DDD.txt",
    } <= packed


def test_each_requirement_has_a_recipe_whose_patches_fit_the_pinned_version(prepared, context):
    from pythonforandroid.bootstrap import Bootstrap
    from pythonforandroid.graph import get_recipe_order_and_bootstrap
    from pythonforandroid.recipe import Recipe

    names = [item.strip().partition("==")[0] for item in prepared[2]["app"]["requirements"].split(",")]
    recipes, _, _ = get_recipe_order_and_bootstrap(context, names, Bootstrap.get_bootstrap("sdl2", context))
    assert set(names) <= set(recipes) and "grpcio" not in recipes
    for name in set(names).intersection(PINS):
        recipe = Recipe.get_recipe(name, context)
        for patch in recipe.patches if recipe.version != PINS[name].wanted else []:
            run(
                "patch",
                "--dry-run",
                "-t",
                "-p1",
                "-i",
                Path(recipe.get_recipe_dir(), patch),
                cwd=unpacked(name),
            )


def test_cryptography_is_told_the_api_level_and_linked_to_python(context, monkeypatch):
    from pythonforandroid.recipe import Recipe, RustCompiledComponentsRecipe

    # The base class asks the NDK and rustup.
    monkeypatch.setattr(RustCompiledComponentsRecipe, "get_recipe_env", lambda *_: {"RUSTFLAGS": "-Lhere"})
    recipe = Recipe.get_recipe("cryptography", context)
    recipe.ctx.ndk_api, recipe.ctx.python_recipe = 29, SimpleNamespace(link_version="3.11")
    recipe.ctx.recipe_build_order = ["openssl", "cryptography"]
    environment = recipe.get_recipe_env(SimpleNamespace(arch="armeabi-v7a"))
    assert environment["ANDROID_API_LEVEL"] == "29"
    assert environment["RUSTFLAGS"] == "-Lhere -Clink-arg=-lpython3.11"
