"""Downloads what `pins.toml` names, each through its registry's own client, and checks its hash."""

import asyncio
import hashlib
import shutil
import tarfile
import tomllib
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from apk.cache import cached
from apk.system import MAVEN_PLUGINS, ROOT, BuildError, run

PYTHON = "3.11"  # The phone's.

# Mirrors drop a source once no release has it. This is a day on which Debian had all that is pinned.
_DEBIAN_AS_IT_WAS = "https://snapshot.debian.org/archive/debian/20251101T000000Z"


@dataclass(frozen=True, slots=True)
class Pin:
    name: str
    registry: str
    wanted: str  # In the registry's own spelling.
    sha256: str


PINS = {
    name: Pin(name, registry, *pair)
    for registry, section in tomllib.loads((ROOT / "apk/pins.toml").read_text()).items()
    for name, pair in section.items()
}


def download(name: str) -> Path:
    """The file, as its registry has it."""
    pin = PINS[name]

    def fetch(folder: Path) -> None:
        with TemporaryDirectory(dir=folder) as scratch:
            path = _CLIENTS[pin.registry](pin, Path(scratch))
            with path.open("rb") as content:
                found = hashlib.file_digest(content, "sha256").hexdigest()
            if found != pin.sha256:
                raise BuildError(
                    f"{path.name} is not the file that apk/pins.toml pins as {name}. If you have just "
                    f"changed its version, and trust this download, its hash is {found}."
                )
            shutil.move(path, folder)

    (path,) = cached(f"download-{name}", fetch, pin).iterdir()
    return path


def unpacked(name: str) -> Path:
    """What the download holds, below its top folder if it is a tarball. Never write there."""
    archive = download(name)

    def unpack(folder: Path) -> None:
        if archive.suffix == ".conda":
            from rattler.package_streaming import extract

            extract(archive, folder)
        elif zipfile.is_zipfile(archive):
            with zipfile.ZipFile(archive) as members:
                members.extractall(folder)
        else:
            with tarfile.open(archive) as members:
                has_top = len({Path(member).parts[0] for member in members.getnames()}) == 1
            run("tar", "-xf", archive, "--no-same-owner", f"--strip-components={int(has_top)}", cwd=folder)

    return cached(name, unpack, archive)


def _from_pypi(pin: Pin, folder: Path) -> Path:
    """pip would run an sdist's build, with tools that nothing pins, just to learn its name."""
    from unearth import PackageFinder, TargetPython

    version = tuple(map(int, PYTHON.split(".")))
    finder = PackageFinder(
        target_python=TargetPython(version), no_binary=[pin.name] * (pin.registry == "sdist")
    )
    links = [match.link for match in finder.find_matches(f"{pin.name}=={pin.wanted}")]
    if not links:
        raise BuildError(f"PyPI cannot be reached, or has no {pin.name} {pin.wanted}.")
    # The pinned file, or for a new version the wheel that has no compiled parts.
    link = max(
        links, key=lambda each: (pin.sha256 in (each.hashes or {}).values(), "none-any" in each.filename)
    )
    with finder.session.get_stream(link.normalized) as response, (folder / link.filename).open("wb") as out:
        response.raise_for_status()
        out.writelines(response.iter_bytes())
    return folder / link.filename


def _from_maven(pin: Pin, folder: Path) -> Path:
    """With Debian's copy of the plugin, so that Maven downloads the artifact and nothing else."""
    versions = (MAVEN_PLUGINS / "org/apache/maven/plugins/maven-dependency-plugin").glob("3.*")
    plugin = f"org.apache.maven.plugins:maven-dependency-plugin:{max(versions).name}:copy"
    options = f"-Dmaven.repo.local={folder}/repository", f"-DoutputDirectory={folder}/out"
    command = (
        "mvn",
        "-q",
        "-B",
        "-f",
        ROOT / "apk/repositories.xml",
        *options,
        plugin,
        f"-Dartifact={pin.wanted}",
    )
    try:
        run(*command)
    except BuildError:
        if not pin.wanted.startswith(("com.android.", "androidx.")):
            raise
        run(*command, "-Pgoogle")
    (path,) = (folder / "out").iterdir()
    return path


def _from_debian(pin: Pin, folder: Path) -> Path:
    """From the mirror that this machine's apt uses."""
    mirrors = run("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").split()
    if not mirrors:
        raise BuildError("apt knows no mirror of Debian. On Debian, run `sudo apt-get update`.")
    path = folder / Path(pin.wanted).name
    helper = "/usr/lib/apt/apt-helper", "-o", "APT::Sandbox::User=root", "download-file"
    try:
        run(*helper, f"{mirrors[0]}pool/main/{pin.wanted}", path)
    except BuildError as error:
        if "404" not in str(error):
            raise
        run(*helper, f"{_DEBIAN_AS_IT_WAS}/pool/main/{pin.wanted}", path)
    return path


def _from_conda_forge(pin: Pin, folder: Path) -> Path:
    from rattler import Client, Gateway
    from rattler.package_streaming import download_to_path

    async def fetch() -> Path:
        gateway = Gateway(cache_dir=folder / "index")
        found = await gateway.query(["conda-forge"], ["linux-64", "noarch"], [pin.wanted], recursive=False)
        for record in (record for records in found for record in records):
            await download_to_path(Client(), record.url, folder / record.file_name)
            return folder / record.file_name
        raise BuildError(f"conda-forge has no {pin.wanted}.")

    return asyncio.run(fetch())


def _from_crates(pin: Pin, folder: Path) -> Path:
    run(unpacked("rust") / "bin/cargo", "info", pin.wanted, cwd=folder, env=_cargo_in(folder))
    (path,) = folder.glob("registry/cache/*/*.crate")
    return path


def _cargo_in(folder: Path) -> dict[str, Path]:
    return {"CARGO_HOME": folder, "RUSTC": unpacked("rust") / "bin/rustc"}


_CLIENTS: dict[str, Callable[[Pin, Path], Path]] = {
    "wheel": _from_pypi,
    "sdist": _from_pypi,
    "maven": _from_maven,
    "debian": _from_debian,
    "conda": _from_conda_forge,
    "crate": _from_crates,
}
