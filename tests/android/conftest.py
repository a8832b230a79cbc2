import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from filelock import FileLock

from apk.build import PACKAGES, ROOT, spec

HERE = Path(__file__).parent
FRAMEWORKS = {
    29: "org.robolectric:android-all:10-robolectric-5803371",
    35: "org.robolectric:android-all:15-robolectric-12650502",
}
MOCKITO = (
    "org.mockito:mockito-core:5.14.2",
    "net.bytebuddy:byte-buddy:1.15.4",
    "net.bytebuddy:byte-buddy-agent:1.15.4",
    "org.objenesis:objenesis:3.3",
)


def run(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stdout[-20000:] + done.stderr[-5000:]
    return done.stdout


def fetched(coordinates, kind="jar"):
    _, artifact, version = coordinates.split(":")
    path = ROOT / "build/jars" / f"{artifact}-{version}.{kind}"
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.parent / "lock"):
        if not path.exists():
            part = path.parent / "part"
            run(
                "mvn",
                "-q",
                "-B",
                "dependency:copy",
                f"-Dartifact={coordinates}:{kind}",
                f"-DoutputDirectory={part}",
                cwd=path.parent,
            )
            (part / path.name).rename(path)
    return path


class Workshop:
    """Builds each thing when it is first asked for, once for all of pytest's workers."""

    def __init__(self, folder):
        self._folder = folder

    def framework(self, level):
        return fetched(FRAMEWORKS[level])

    def project(self, role):
        def render(folder):
            quiet = os.environ | {"SKIP_PREREQUISITES_CHECK": "1"}
            run(sys.executable, "-m", "tests.android.render", role, folder, cwd=ROOT, env=quiet)

        return self._once(role, render) / "project"

    def classes(self, level):
        """All the Java of both APKs, compiled against that level's framework."""

        def compile_all(folder):
            sources = {
                p.name: p
                for role in PACKAGES
                for p in self.project(role).glob("src/main/java/org/[kr]*/**/*.java")
            }
            services = [
                p for role in PACKAGES for p in self.project(role).glob("src/main/java/org/ddd/*/*.java")
            ]
            ours = [*(ROOT / "apk/java").rglob("*.java"), HERE / "java/SDLActivity.java"]
            self.javac(folder, [self.framework(level)], "--release", "8", *sources.values(), *services, *ours)
            scanner = spec("client")["app"]["android.gradle_dependencies"].split(",")[0]
            with (
                zipfile.ZipFile(fetched(scanner, "aar")) as archive,
                zipfile.ZipFile(archive.open("classes.jar")) as jar,
            ):
                jar.extractall(folder)

        return self._once(f"classes-{level}", compile_all)

    def run_on_jvm(self, level, *arguments):
        """Runs Python beside a JVM that has the real framework, but for the stand-ins."""
        mockito = [fetched(coordinates) for coordinates in MOCKITO]
        path = [self.classes(35), self.framework(level), *mockito]
        sources = (HERE / "java/standins").glob("*.java")
        standins = self._once(f"standins-{level}", lambda folder: self.javac(folder, path, *sources))
        options = (
            f"-Dapi={level} -javaagent:{mockito[0]} -XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Xshare:off"
        )
        options += " --add-opens=java.base/java.io=ALL-UNNAMED"
        return self.run_python([standins, *path], *arguments, options=options)

    def run_python(self, path, *arguments, options=""):
        java = {"CLASSPATH": os.pathsep.join(map(str, path)), "JAVA_TOOL_OPTIONS": options}
        return run(sys.executable, *arguments, cwd=ROOT, env=os.environ | java)

    def javac(self, folder, path, *arguments):
        run(
            "javac", "-proc:none", "-nowarn", "-d", folder, "-cp", os.pathsep.join(map(str, path)), *arguments
        )

    def _once(self, name, make):
        folder, done = self._folder / name, self._folder / f"{name}.done"
        with FileLock(self._folder / f"{name}.lock"):
            if not done.exists():
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
                make(folder)
                done.touch()
        return folder


@pytest.fixture(scope="session")
def workshop(tmp_path_factory):
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "android"
    folder.mkdir(exist_ok=True)
    return Workshop(folder)
