"""Puts our manifest in place of the one that python-for-android wrote. It calls this before Gradle runs."""

import re
from pathlib import Path


def after_apk_build(_toolchain: object) -> None:
    manifest = Path(__file__).with_name("manifest.xml").read_text()
    # Gradle has these from its own file, and refuses to find them here too.
    for repeated in (r'\spackage="[^"]*"', r"<uses-sdk [^>]*>"):
        manifest = re.sub(repeated, "", manifest)
    Path("src/main/AndroidManifest.xml").write_text(manifest)
