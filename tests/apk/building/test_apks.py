"""The APKs in dist/, as an installer and its user see them."""

import re
import zipfile
from xml.etree import ElementTree

import pytest

from apk.description import APPS, Version
from apk.pins import PINS
from apk.system import ROOT, run
from shared.phone.android import permissions
from tests.apk.contents import ROLES, contents

A = "{http://schemas.android.com/apk/res/android}"

each_app = pytest.mark.parametrize("role", ROLES)


def manifest_of(role):
    return ElementTree.fromstring(APPS[role].manifest(Version("1", 1)))


def signer_of(role):
    return re.findall(
        r"certificate SHA-256 digest: (\w+)", run("apksigner", "verify", "--print-certs", APPS[role].apk)
    )


def test_both_are_signed_with_one_key():
    assert len(signer_of("client")) == 1
    assert signer_of("client") == signer_of("transport")


@each_app
def test_android_would_install_it_and_let_nobody_debug_it(role):
    run("zipalign", "-c", "4", APPS[role].apk)
    with zipfile.ZipFile(APPS[role].apk) as apk:
        assert apk.getinfo("resources.arsc").compress_type == zipfile.ZIP_STORED  # A must from API 30.
    badging = run("aapt2", "dump", "badging", APPS[role].apk)
    assert f"package: name='org.ddd.{role}'" in badging
    assert "launchable-activity: name='org.ddd.android.Screen'" in badging
    assert re.findall("native-code: (.*)", badging) == [" ".join(f"'{abi}'" for abi in contents(role).abis)]
    assert "debuggable" not in run(
        "aapt2", "dump", "xmltree", "--file", "AndroidManifest.xml", APPS[role].apk
    )


def test_client_with_both_abis_is_small_enough_to_pass_from_phone_to_phone():
    with zipfile.ZipFile(APPS["client"].apk) as apk:
        arm64 = sum(each.compress_size for each in apk.infolist() if "/arm64-v8a/" in each.filename)
    not_built = 2 - len(contents("client").abis)  # Each is counted as large as arm64, the larger one.
    assert len(contents("client").apk) + not_built * arm64 <= 35_000_000


def test_transport_hands_out_this_very_client():
    assert contents("transport").read("assets/client.apk") == contents("client").apk


@each_app
def test_it_holds_the_data_files_and_no_other_roles_code(role, tmp_path):
    app = contents(role).unpack_python(tmp_path)
    folders = {path.name for path in app.iterdir() if path.is_dir()}
    assert folders == {*APPS[role].packages, "_python_bundle", "licences"}
    assert "KIVY_ORIENTATION=Portrait" in (app / "p4a_env_vars.txt").read_text().splitlines()
    for package in APPS[role].packages:
        for path in [*(ROOT / package).rglob("*.po"), *(ROOT / package).rglob("*.html")]:
            assert (app / path.relative_to(ROOT)).read_bytes() == path.read_bytes()


@each_app
def test_all_that_it_holds_has_its_licence(role, tmp_path):
    installed = contents(role).install(contents(role).abis[0], tmp_path)
    texts = {path.stem.lower(): path.read_text() for path in (installed.app / "licences").iterdir()}
    wheels = {
        path.name.split("-")[0].replace("_", "-") for path in installed.site_packages.glob("*.dist-info")
    }
    compiled = {pin.name for pin in PINS.values() if pin.registry == "sdist"}
    libraries = {
        "python",
        "openssl",
        "sdl",
        "sdl_image",
        "sdl_ttf",
        "freetype",
        "harfbuzz",
        "zxing",
        "roboto",
        "unicode",
    }
    assert wheels == set(APPS[role].wheels)
    for name in wheels | compiled | libraries:
        assert re.search("(?i)permission|licensed under|redistribut", texts[name]), name
    assert {"pyo3", "openssl-sys", "asn1"} <= set(re.findall(r"([\w-]+)-\d+\.\d", texts["rust crates"]))


@each_app
def test_manifest_declares_each_permission_at_each_level_that_asks_for_it(role):
    declared = manifest_of(role).findall("uses-permission")
    until = {entry.get(f"{A}name"): int(entry.get(f"{A}maxSdkVersion", 10**6)) for entry in declared}
    for request in permissions.REQUESTS:
        assert all(until[name] >= request.levels[-1] for name in request.permissions)


@each_app
def test_manifest_exports_little_and_keeps_the_service_with_its_callers(role):
    parts = [part for part in manifest_of(role).find("application") if part.tag != "meta-data"]
    exported = [part.tag for part in parts if part.get(f"{A}exported") != "false"]
    assert exported == (["activity", "provider"] if role == "client" else ["activity"])
    assert {part.get(f"{A}process") for part in parts if part.tag != "activity"} == {":service"}
