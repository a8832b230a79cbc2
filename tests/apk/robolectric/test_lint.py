"""Android Lint, on the manifests, the resources and our Java."""

import os
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

from apk.description import APPS, MIN_API, TARGET_API, Version
from apk.pins import download
from apk.system import ROOT, BuildError, run
from tests.apk.robolectric import downloads
from tests.apk.robolectric.phone import ALONE, CLASSES, NEEDS, javac

pytestmark = NEEDS

RULES = Path(__file__).with_name("lint.xml")
MISTAKE = """package org.ddd.android;

class Mistake {
    void make(android.content.Context context) {
        android.widget.Toast.makeText(context, "never shown", android.widget.Toast.LENGTH_LONG);
    }
}
"""


def lay_out(app, folder):
    shutil.copytree(ROOT / "apk/java", folder / "java")
    for resources in (ROOT / "apk/res", ROOT / "apk" / app.role / "res"):
        shutil.copytree(resources, folder / "res", dirs_exist_ok=True)
    (folder / "AndroidManifest.xml").write_text(app.manifest(Version.of(ROOT)))
    return folder


def plant_mistakes(folder):
    """One in each kind of file."""
    (folder / "java/org/ddd/android/Mistake.java").write_text(MISTAKE)
    for file, right, wrong in (
        ("AndroidManifest.xml", 'android:dataExtractionRules="@xml/extraction"', ""),
        (
            "res/values/words.xml",
            "</resources>",
            '<string name="english">Not in Spanish</string></resources>',
        ),
    ):
        (folder / file).write_text((folder / file).read_text().replace(right, wrong))


def describe(modules):
    project = ElementTree.Element("project")
    for folder in modules:
        module = ElementTree.SubElement(
            project,
            "module",
            {"name": folder.name, "android": "true", "compile-sdk-version": str(TARGET_API)},
        )
        ElementTree.SubElement(module, "manifest", file=str(folder / "AndroidManifest.xml"))
        ElementTree.SubElement(module, "resource", file=str(folder / "res"))
        for file in sorted(folder.rglob("*.java")):
            ElementTree.SubElement(module, "src", file=str(file))
        for jar in (CLASSES, download("framework")):
            ElementTree.SubElement(module, "classpath", jar=str(jar))
    return ElementTree.ElementTree(project)


@pytest.fixture(scope="module")
def findings(tmp_path_factory):
    """For each app, and for a copy with mistakes. They share one run, since Lint is slow to start."""
    folder = tmp_path_factory.mktemp("lint")
    apps = APPS | {"planted": APPS["client"]}
    modules = [lay_out(app, folder / name) for name, app in apps.items()]
    plant_mistakes(folder / "planted")
    describe(modules).write(folder / "project.xml")
    class_path = os.pathsep.join(map(str, downloads.jars("lint")))
    java = "java", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", f"-Duser.home={folder}", "-cp", class_path
    options = "--project", "project.xml", "--config", RULES, "--xml", "report.xml", "--offline", "--fullpath"
    run(*ALONE, *java, "com.android.tools.lint.Main", *options, cwd=folder)
    found = {name: [] for name in apps}
    for issue in ElementTree.parse(folder / "report.xml").getroot():
        place = issue.find("location")
        name, *path = Path(place.get("file")).relative_to(folder).parts
        found[name].append((issue.get("id"), f"{'/'.join(path)}:{place.get('line')}", issue.get("message")))
    return found


@pytest.mark.parametrize("role", APPS)
def test_lint_has_no_warning(findings, role):
    assert findings[role] == []


def test_lint_finds_the_planted_mistakes(findings):
    assert {name for name, *_ in findings["planted"]} == {
        "DataExtractionRules",
        "MissingTranslation",
        "ShowToast",
        "UnusedResources",
    }


def test_each_warning_that_is_switched_off_has_a_reason():
    parser = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
    nodes = list(ElementTree.parse(RULES, parser).getroot())
    assert [node.tag for node in nodes] == [ElementTree.Comment, "issue"] * (len(nodes) // 2)


def test_our_java_needs_nothing_newer_than_the_oldest_android(tmp_path):
    """Lint's own check of that is silent without Google's SDK."""
    class_path = [download(f"framework-{MIN_API}"), CLASSES]
    javac(tmp_path, class_path, "--release", "8", *(ROOT / "apk/java").rglob("*.java"))
    (tmp_path / "Newer.java").write_text(
        "class Newer { Object tag = new android.app.Activity().getAttributionTag(); }"
    )
    with pytest.raises(BuildError, match="getAttributionTag"):
        javac(tmp_path, class_path, tmp_path / "Newer.java")
