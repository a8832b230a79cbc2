"""What these checks download. It is kept in the build's cache."""

import hashlib
import sys
import tomllib
import zipfile
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from apk.cache import cached
from apk.pins import PINS, PYTHON
from apk.system import MAVEN_PLUGINS, ROOT, BuildError, run

_JARS = tomllib.loads(Path(__file__).with_name("jars.toml").read_text())

# The wheel for x86-64 Linux of each package that the APKs have compiled, at the version in apk/pins.toml.
_WHEELS = {
    "cffi": "34e261f78cb6ceaaa36f42f2613f4380d94d9c759a9c73c769ee6e0247364632",
    "cryptography": "17805e0fa1d90997b0841d4091e7f96b333af9ad5807f6dfee3ea2e630f5ed54",
    "kivy": "f180280df46a8c2f9988159938aa1a3e5a0094060d9586ea79df4b4ead9cad98",
    "pyjnius": "73f053085ce9ce04b55c09a9b5d756e40783f30b3ad47008960d23241cf344d7",
}

_PROJECT = """<project xmlns="http://maven.apache.org/POM/4.0.0">
    <modelVersion>4.0.0</modelVersion>
    <parent>
        <groupId>org.ddd</groupId><artifactId>pins</artifactId><version>1</version>
        <relativePath>repositories.xml</relativePath>
    </parent>
    <artifactId>jars</artifactId>
    <build><plugins><plugin>
        <artifactId>maven-dependency-plugin</artifactId>
        <version>{plugin}</version>
        <configuration><artifactItems>{items}</artifactItems></configuration>
    </plugin></plugins></build>
</project>"""
_ITEM = """<artifactItem>
    <groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version><type>{}</type>
</artifactItem>"""


@cache
def jars(section: str) -> list[Path]:
    """Those of one section of jars.toml."""
    pinned = _JARS[section]

    def fetch(folder: Path) -> None:
        copy_from_maven(list(pinned), folder)
        for artifact, sha256 in pinned.items():
            path = folder / "{1}-{2}.{3}".format(*artifact.split(":"))
            with path.open("rb") as content:
                found = hashlib.file_digest(content, "sha256").hexdigest()
            if found != sha256:
                raise BuildError(f"{path.name} is not the file that jars.toml pins. Its hash is {found}.")
            if path.suffix == ".aar":
                with zipfile.ZipFile(path) as library:
                    path.with_suffix(".jar").write_bytes(library.read("classes.jar"))

    return sorted(cached(f"jars-{section}", fetch, pinned).glob("*.jar"))


def framework(level: int) -> Path:
    """As Robolectric runs it. It is no use to compile against."""
    (jar,) = jars(f"android-{level}")
    return jar


@cache
def desktop_builds() -> Path:
    """A folder of packages, whose compiled modules take the place of the APKs'."""
    if not sys.version.startswith(f"{PYTHON}."):
        raise BuildError(f"the apps' bytecode needs Python {PYTHON}. Make .venv with that version.")
    wanted = "".join(f"{name}=={PINS[name].wanted} --hash=sha256:{_WHEELS[name]}\n" for name in _WHEELS)

    def install(folder: Path) -> None:
        (listing := folder / "requirements.txt").write_text(wanted)
        options = "--no-deps", "--no-compile", "--only-binary=:all:", "--require-hashes"
        run(sys.executable, "-m", "pip", "install", *options, "--target", folder, "-r", listing)

    return cached("desktop-builds", install, wanted)


def copy_from_maven(artifacts: list[str], folder: Path) -> None:
    """As `apk.pins` does, but many at once: Maven takes seconds to start."""
    plugin = max((MAVEN_PLUGINS / "org/apache/maven/plugins/maven-dependency-plugin").glob("3.*")).name
    items = "".join(_ITEM.format(*artifact.split(":")) for artifact in artifacts)
    with TemporaryDirectory(dir=folder) as scratch:
        Path(scratch, "repositories.xml").write_text((ROOT / "apk/repositories.xml").read_text())
        Path(scratch, "pom.xml").write_text(_PROJECT.format(plugin=plugin, items=items))
        options = f"-Dmaven.repo.local={scratch}/repository", f"-DoutputDirectory={folder}"
        command = (
            "mvn",
            "-q",
            "-B",
            *options,
            f"org.apache.maven.plugins:maven-dependency-plugin:{plugin}:copy",
        )
        try:
            run(*command, cwd=Path(scratch))
        except BuildError:
            if not any(artifact.startswith(("com.android.", "androidx.")) for artifact in artifacts):
                raise
            run(*command, "-Pgoogle", cwd=Path(scratch))
