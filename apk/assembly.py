"""Puts an APK together, as Gradle would: resources, Java, Python and libraries, aligned and signed."""

import re
import shutil
import zipfile
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from apk import dex, python
from apk.cache import digest
from apk.description import APPS, COLOUR, App, Version
from apk.native import sdl
from apk.native.toolchain import Abi, Toolchain
from apk.pins import PYTHON, download, unpacked
from apk.signing import Key
from apk.system import ROOT, run

_OF_PYTHON = f"libpython{PYTHON}.so", "libcrypto_python.so", "libsqlite3_python.so", "libssl_python.so"
# Android maps the first into memory as it is, and the others are packed already.
_STORED = "resources.arsc", "private.tar", "libpybundle.so", "client.apk"


def build(app: App, abis: Sequence[Abi], version: Version, key: Key, out: Path) -> None:
    with TemporaryDirectory() as name:
        scratch = Path(name)
        files = {
            f"lib/{abi.name}/{path.name}": path for abi in abis for path in _libraries(Toolchain.of(abi))
        }
        files["assets/private.tar"] = scratch / "private.tar"
        python.common_archive(app, scratch / "private.tar")
        linked = _link_resources(app, version, digest(*files.values())[:32], scratch)
        java = dex.classes(scratch / "generated")
        files["classes.dex"] = java / "classes.dex"
        if app.role == "transport":
            files["assets/client.apk"] = out.with_name(APPS["client"].apk.name)

        with zipfile.ZipFile(linked) as resources, zipfile.ZipFile(scratch / "plain.apk", "w") as apk:
            for place in resources.namelist():
                _add(apk, place, resources.read(place))
            for place, path in files.items():
                _add(apk, place, path.read_bytes())
        run("zipalign", "4", scratch / "plain.apk", scratch / "aligned.apk")
        key.sign(scratch / "aligned.apk", out)

    (ROOT / "build/apk").mkdir(parents=True, exist_ok=True)
    shutil.copyfile(java / "classes.jar", ROOT / "build/apk/classes.jar")  # For the checks, which have a JVM.


def _libraries(tools: Toolchain) -> list[Path]:
    of_python = [tools.abi.python / "jniLibs" / tools.abi.name / name for name in _OF_PYTHON]
    return [*sorted(sdl.libraries(tools).glob("lib/*.so")), *of_python, python.compiled_archive(tools)]


def _link_resources(app: App, version: Version, contents: str, scratch: Path) -> Path:
    """Also writes the scanner's `R.java`. A phone unpacks Python again when `contents` changes."""
    made = scratch / "res"
    for kind in ("drawable", "values"):
        (made / kind).mkdir(parents=True)
    shutil.copy(ROOT / "apk/presplash.png", made / "drawable")
    (made / "values/made.xml").write_text(
        f'<resources><string name="private_version">{contents}</string>'
        f'<string name="presplash_color">{COLOUR}</string></resources>'
    )
    folders = unpacked("scanner") / "res", ROOT / "apk/res", ROOT / "apk" / app.role / "res", made
    compiled = [scratch / f"{number}.zip" for number in range(len(folders))]
    for folder, archive in zip(folders, compiled, strict=True):
        run("aapt2", "compile", "--dir", folder, "-o", archive)
    (scratch / "AndroidManifest.xml").write_text(app.manifest(version))
    run(
        *("aapt2", "link", "-I", download("framework"), "--manifest", scratch / "AndroidManifest.xml"),
        *("--java", scratch / "generated", "--custom-package", "com.google.zxing.client.android"),
        *("-o", scratch / "resources.apk", *compiled),
    )
    for source in (scratch / "generated").rglob("*.java"):
        # Only the comments name the app. Without them, both apps share one dex.
        source.write_text(re.sub(r"(?s)/\*.*?\*/", "", source.read_text()))
    return scratch / "resources.apk"


def _add(apk: zipfile.ZipFile, place: str, content: bytes) -> None:
    method = zipfile.ZIP_STORED if place.endswith(_STORED) else zipfile.ZIP_DEFLATED
    apk.writestr(zipfile.ZipInfo(place), content, method, 7)
