"""The licences of all that an APK holds, as the files that its Settings page shows."""

import re
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from apk.cache import cached
from apk.description import App
from apk.native import rust
from apk.native.toolchain import ABIS
from apk.pins import PINS, unpacked
from apk.system import ROOT

FOLDER = "licences"

_LICENCE_FILE = re.compile("licen[cs]e|copying|notice", re.IGNORECASE)
_APACHE = "cryptography", "LICENSE.APACHE"
_FREETYPE_CREDIT = "Portions of this software are copyright The FreeType Project. All rights reserved."

# Each title's parts: a sentence, or a pinned download and a file in it. Of a source file, that means its
# first comment. Wheels and crates carry their own.
_BUILT_IN: dict[str, list[str | tuple[str, str]]] = {
    "AndroidX": ["Copyright The Android Open Source Project.", _APACHE],
    "cffi": [("cffi", "LICENSE")],
    "cryptography": [("cryptography", "LICENSE"), ("cryptography", "LICENSE.BSD"), _APACHE],
    "Cython": ["Its generated code is in Kivy and pyjnius. Copyright the Cython authors.", _APACHE],
    "FreeType": [_FREETYPE_CREDIT, ("freetype", "docs/FTL.TXT")],
    "HarfBuzz": [("harfbuzz", "COPYING"), ("harfbuzz", "src/ms-use/COPYING"), ("harfbuzz", "src/hb-ucd.cc")],
    "JTar": ["Copyright 2012 Kamran Zafar.", _APACHE],
    "Kivy": [("kivy", "LICENSE")],
    "libffi": [("libffi", "LICENSE")],
    "LLVM": ["libunwind, libc++ and compiler-rt.", ("rust-src", f"{rust.UNWINDER}/LICENSE.TXT")],
    "OpenSSL": ["Copyright The OpenSSL Project Authors, Eric A. Young and Tim J. Hudson.", _APACHE],
    "pyjnius": [("pyjnius", "LICENSE")],
    "Python": ["Chaquopy's build of CPython.", ("python-licences", "Doc/license.rst")],
    "python-for-android": [("python-for-android", "*.dist-info/licenses/LICENSE")],
    "Roboto": ["The font. Copyright 2011 Google Inc.", _APACHE],
    "Rust": [
        "Its standard library.",
        ("rust", "share/doc/rust/COPYRIGHT"),
        ("rust", "info/licenses/LICENSE-MIT"),
    ],
    "SDL": [("sdl", "SDL/LICENSE.txt"), ("sdl", "SDL/src/video/yuv2rgb/LICENSE")],
    "SDL_image": [
        ("sdl-image", "LICENSE.txt"),
        "It has stb_image, miniz and tiny_jpeg, of the public domain.",
    ],
    "SDL_ttf": [("sdl-ttf", "LICENSE.txt")],
    "SQLite": ["SQLite is in the public domain."],
    "ZXing": ["With ZXing Android Embedded. Copyright ZXing authors, and Journey Mobile.", _APACHE],
}


def write(app: App, root: Path) -> None:
    (root / FOLDER).mkdir()
    for title, parts in _notices(app):
        (root / FOLDER / f"{title}.txt").write_text(
            "\n\n".join(part.strip() for part in parts) + "\n", "utf-8"
        )


def _notices(app: App) -> Iterator[tuple[str, list[str]]]:
    yield "DDD", [(ROOT / "LICENSE").read_text()]
    for title, parts in _BUILT_IN.items():
        yield title, [part if isinstance(part, str) else _text(*part) for part in parts]
    for wheel in app.wheels:
        (about,) = unpacked(wheel).glob("*.dist-info")
        yield wheel, [f"{wheel} {PINS[wheel].wanted}, whose source is on PyPI.", *_texts_in(about.rglob("*"))]
    unicode = _texts_in(rust.crates().glob("unicode-ident-*/LICENSE-UNICODE"))
    yield "Unicode", ["Its data is in Python, HarfBuzz and fonttools.", *unicode]
    users: dict[str, list[str]] = {}  # Most crates have the very same text.
    for crate in (_linked_crates() / "names").read_text().split():
        for text in _texts_in((rust.crates() / crate).iterdir()):
            users.setdefault(text, []).append(crate)
    yield "Rust crates", [f"For {', '.join(crates)}:\n\n{text}" for text, crates in users.items()]


def _text(download: str, pattern: str) -> str:
    (path,) = unpacked(download).glob(pattern)
    text = path.read_text(errors="replace")
    return re.sub(r"(?m)^[ /]\*", "", text.partition(" */")[0]) if path.suffix == ".cc" else text


def _texts_in(paths: Iterator[Path]) -> list[str]:
    found = sorted(path for path in paths if path.is_file() and _LICENCE_FILE.match(path.name))
    return [path.read_text(errors="replace") for path in found]


def _linked_crates() -> Path:
    """Those of cryptography's crates that end up on a phone. The others only help to compile it."""

    def make(folder: Path) -> None:
        abi = next(iter(ABIS.values()))
        with TemporaryDirectory() as home:
            listing = "--edges=normal,no-proc-macro", "--prefix=none", "--format={p}"
            lines = rust.cargo(abi, "tree", *listing, env={"CARGO_HOME": home}).splitlines()
        names = {f"{name}-{version.removeprefix('v')}" for name, version, *_ in map(str.split, lines)}
        (folder / "names").write_text("\n".join(sorted(n for n in names if (rust.crates() / n).exists())))

    return cached("linked-crates", make, Path(__file__), rust.crates())
