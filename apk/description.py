"""The two apps, as `apps.toml` and `AndroidManifest.xml` describe them."""

import shutil
import tomllib
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import jinja2

from apk.cache import files_in
from apk.system import ROOT, run

_DESCRIPTION = tomllib.loads((ROOT / "apk/apps.toml").read_text())
_FIRST_VERSION = datetime(2026, 1, 1, tzinfo=UTC)

MIN_API: int = _DESCRIPTION["min_api"]
TARGET_API: int = _DESCRIPTION["target_api"]
COLOUR: str = _DESCRIPTION["colour"]
UNUSED: dict[str, list[str]] = _DESCRIPTION["unused"]


@dataclass(frozen=True, slots=True)
class Version:
    name: str
    code: int

    @classmethod
    def of(cls, checkout: Path) -> "Version":
        """The code counts the seconds from 2026 to the last commit, so it grows with no number to raise."""
        project = checkout / "pyproject.toml"
        if (checkout / ".git").exists():
            made = int(
                run("git", "-c", f"safe.directory={checkout}", "log", "-1", "--format=%ct", cwd=checkout)
            )
        else:  # An archive of a commit gives every file that commit's time.
            made = int(project.stat().st_mtime)
        name = tomllib.loads(project.read_text())["project"]["version"]
        day = datetime.fromtimestamp(made, UTC).date()
        return cls(f"{name} ({day})", made - int(_FIRST_VERSION.timestamp()))


@dataclass(frozen=True, slots=True)
class App:
    role: str
    title: str
    packages: tuple[str, ...]
    leave_out: tuple[str, ...]
    wheels: tuple[str, ...]

    @classmethod
    def of(cls, role: str) -> "App":
        own, both = _DESCRIPTION[role], _DESCRIPTION["both"]
        return cls(role, own["title"], **{key: (*both[key], *own[key]) for key in both})

    @property
    def package(self) -> str:
        return f"org.ddd.{self.role}"

    @property
    def apk(self) -> Path:
        return ROOT / f"dist/ddd-{self.role}.apk"

    def manifest(self, version: Version) -> str:
        text = (ROOT / "apk/AndroidManifest.xml").read_text()
        template: jinja2.Template = jinja2.Template(text, autoescape=True, undefined=jinja2.StrictUndefined)
        return template.render(app=self, version=version, min_api=MIN_API, target_api=TARGET_API)

    def copy_sources(self, folder: Path) -> None:
        """Lays out the project's own Python, as the phone has it."""
        for path in (path for package in self.packages for path in files_in(ROOT / package)):
            place = path.relative_to(ROOT)
            if path.suffix not in (".pyi", ".typed") and not any(map(place.is_relative_to, self.leave_out)):
                (folder / place).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, folder / place)
        for entry in ("main.py", "service.py"):
            shutil.copyfile(ROOT / "apk" / self.role / entry, folder / entry)


# In the order of building: the transport has the client inside it, to hand out.
APPS = {role: App.of(role) for role in ("client", "transport")}
