"""The Java of both apps: ours, python-for-android's, SDL's, pyjnius's and the scanner's."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from apk.cache import cached
from apk.description import MIN_API
from apk.pins import download, unpacked
from apk.system import ROOT, run

# C, Python and the manifest find these by name. Of the libraries, R8 keeps what these use, and fails if
# any of that is missing. The system finds the members of enums and parcels by name too.
_RULES = """
-keep class org.ddd.**, org.jnius.**, org.kivy.**, org.libsdl.**, org.renpy.** { *; }
-keep class !**.ScanContract, com.google.zxing.client.android.**, com.journeyapps.** { *; }
-keepclassmembers enum * { public static **[] values(); public static ** valueOf(java.lang.String); }
-keepclassmembers class * implements android.os.Parcelable { public static final ** CREATOR; }
-dontwarn androidx.annotation.**
-keepattributes EnclosingMethod, InnerClasses, LineNumberTable, SourceFile
-dontobfuscate
-dontoptimize
"""
_JAVA = "src/main/java"


def classes(generated: Path) -> Path:
    """A folder with `classes.dex`, and the same as `classes.jar`. `generated` has the scanner's `R.java`."""
    bootstraps = unpacked("python-for-android") / "pythonforandroid/bootstraps"
    sdl, pyjnius = unpacked("sdl") / "SDL/android-project/app", unpacked("pyjnius") / "jnius/src"
    libraries = (
        unpacked("scanner") / "classes.jar",
        download("zxing"),
        unpacked("androidx-core") / "classes.jar",
    )
    framework, r8, ours = download("framework"), download("r8"), ROOT / "apk/java"

    def make(folder: Path) -> None:
        with TemporaryDirectory() as name:
            scratch = Path(name)
            shutil.copytree(sdl / _JAVA, scratch / _JAVA)
            for patch in sorted(bootstraps.glob("sdl2/build/src/patches/*.patch")):
                run("patch", "--batch", "--strip=1", f"--input={patch}", cwd=scratch)
            roots = (
                ours,
                generated,
                scratch,
                pyjnius,
                *(bootstraps / p / "build" / _JAVA for p in ("common", "sdl2")),
            )
            sources = [path for root in roots for path in sorted(root.rglob("*.java"))]
            sources += bootstraps.glob("_sdl_common/**/Project.java")
            path = f"{framework}:{libraries[0]}"
            options = "--release", "8", "-encoding", "utf8", "-proc:none", "-cp", path
            run("javac", *options, "-d", scratch / "out", *sources)
            run("jar", "--create", "--file", scratch / "all.jar", "-C", scratch / "out", ".")

            (scratch / "rules").write_text(_RULES)
            jdk = Path(shutil.which("javac") or "").resolve().parent.parent
            known = "--release", "--lib", framework, "--lib", jdk
            tool = "java", "-XX:TieredStopAtLevel=1", "-cp", r8
            shrink = "--classfile", "--pg-conf", scratch / "rules", "--no-data-resources"
            jar = folder / "classes.jar"
            run(
                *tool,
                "com.android.tools.r8.R8",
                *known,
                *shrink,
                "--output",
                jar,
                scratch / "all.jar",
                *libraries,
            )
            run(*tool, "com.android.tools.r8.D8", *known, "--min-api", MIN_API, "--output", folder, jar)

    inputs = ours, generated, bootstraps, sdl, pyjnius, *libraries, framework, r8, MIN_API
    return cached("dex", make, Path(__file__), *inputs)
