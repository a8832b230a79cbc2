"""A phone with one APK installed. Each of its processes is a desktop Python with Robolectric's JVM inside."""

import json
import os
import pickle
import re
import shutil
import socket
import subprocess
import sys
import sysconfig
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path

import pytest

from apk.cache import cached
from apk.pins import download, unpacked
from apk.system import ROOT, run
from experiments.harness.processes import stop
from experiments.harness.world import scratch_folder
from shared.phone.android.permissions import REQUESTS
from tests.apk.contents import Contents, Installed
from tests.apk.robolectric import downloads

LEVELS = 29, 35
WIDTH, HEIGHT = 360, 640
NEEDS = pytest.mark.needs("root", "unshare", "ip", "javac", "mvn")
CLASSES = ROOT / "build/apk/classes.jar"
# A network of its own, with nothing but loopback. Its mounts are its own too.
ALONE = "unshare", "--net", "--mount", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"

_HERE = Path(__file__).parent
_SECONDS = 300


class ThrownError(Exception):
    """Java threw. The text starts with the name of the exception's class."""


def take_in(apk: Contents, folder: Path) -> Installed:
    """Lays out what Android keeps of an APK. Phones only read it, so they may share it."""
    installed = apk.install(apk.abis[0], folder)
    (folder / "base.apk").write_bytes(apk.apk)
    return installed


class Phone:
    def __init__(self, level: int, app: Installed, *, network=ALONE, air=None, owner="127.0.0.1"):
        """Phones that share the folder `air` meet by Wi-Fi Direct. `owner` is a group owner's address."""
        self._disk, self._stack, self._count = ExitStack(), ExitStack(), 0
        self.folder = self._disk.enter_context(scratch_folder())
        self.level, self.role, self.installed = level, app.role, app
        self.files = self.folder / "disk/files"
        self.home = self.files / "ddd"
        self.files.mkdir(parents=True)
        self._network, self._radio = network, {"air": air and str(air), "owner": owner}

    def close(self):
        with self._disk:
            self.switch_off()

    def switch_off(self):
        """Kills its processes, and prints their logs for pytest to show if the test has failed."""
        self._stack.close()

    def update(self, app: Installed):
        self.switch_off()
        self.installed = app

    def start(self, *, display=None) -> "Process":
        """A new process, in which nothing of the app runs yet."""
        ours, theirs = socket.socketpair()
        with theirs:
            _, log = self._spawn(["obey", str(theirs.fileno())], display, pass_fds=[theirs.fileno()])
        return Process(self._stack.enter_context(ours), log)

    def boot(self) -> "Process":
        """The service's process, on a phone where it was running before, and where all has been granted."""
        process = self.start()
        process.system.grant(
            *(name for each in REQUESTS if self.level in each.levels for name in each.permissions)
        )
        process.system.want_service("DDD", "Buscando…")
        process.system.host_services()
        process.system.broadcast("BOOT_COMPLETED")
        return process

    def check(self, *arguments: str) -> tuple[int, str]:
        """Runs pytest in a new process. Returns its status, and what it printed."""
        process, log = self._spawn(["check", f"--basetemp={self.folder}/checks", *arguments], None)
        return process.wait(3 * _SECONDS), _end_of(log, 1000)

    def _spawn(self, arguments, display, **options):
        self._count += 1
        installed = self.installed
        own = self.folder / f"process-{self._count}"
        (own / "com/android/tools").mkdir(parents=True)
        (own / "com/android/tools/test_config.properties").write_text(
            f"android_resource_apk={installed.folder}/base.apk\nandroid_custom_package=org.ddd.{self.role}\n"
        )
        (own / "robolectric.properties").write_text(
            f"sdk={self.level}\nqualifiers=w{WIDTH}dp-h{HEIGHT}dp-mdpi\n"
        )
        frameworks = [downloads.framework(level) for level in LEVELS]
        for jar in frameworks:
            (own / jar.name).symlink_to(jar)
        setting = self._radio | {
            "disk": str(self.files.parent),
            "libraries": str(installed.libraries),
            "copy": str(installed.app),
            "desktop_builds": str(downloads.desktop_builds()),
            "compiled_library": sysconfig.get_config_var("DESTSHARED"),
            "desktop_path": [sysconfig.get_path("stdlib"), sysconfig.get_path("purelib")],
            # Robolectric's own classes name some of the newest level's, whichever level it runs.
            "class_path": [
                *map(
                    str,
                    [
                        own,
                        _rig(),
                        _rig() / CLASSES.name,
                        *downloads.jars("robolectric"),
                        frameworks[-1],
                    ],
                )
            ],
            "java_options": _java_options(own, is_drawing=bool(display)),
        }
        environment = {name: os.environ[name] for name in ("PATH", "JAVA_HOME") if name in os.environ} | {
            "DDD_PHONE": json.dumps(setting),
            "PYTHONPATH": f"{installed.app}/_python_bundle/stdlib.zip:{_HERE}",
            "_PYTHON_SYSCONFIGDATA_NAME": "_sysconfigdata__linux_",  # The name that the phone's Python seeks.
            "LANG": "C.UTF-8",
            "HOME": str(own),
        }
        if display:  # Android would give the window its size, and Kivy listens only to fingers there.
            environment |= {"DISPLAY": display, "SDL_MOUSE_TOUCH_EVENTS": "1"}
            environment |= {"KCFG_GRAPHICS_WIDTH": str(WIDTH), "KCFG_GRAPHICS_HEIGHT": str(HEIGHT)}
        command = [*self._network, sys.executable, "-SPBu", "-m", "inside", *arguments]
        with (own / "log").open("w") as log:
            process = subprocess.Popen(
                command, cwd=own, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **options
            )
        self._stack.callback(lambda: print(f"--- {own.name} of the {self.role}\n{_end_of(own / 'log')}"))
        self._stack.callback(stop, process)
        return process, own / "log"


class Process:
    """`process.system.broadcast(…)` calls that method inside it. `inside/controls.py` names the parts."""

    def __init__(self, link: socket.socket, log: Path):
        link.settimeout(_SECONDS)
        self._link, self._answers, self.log = link, link.makefile("rb"), log
        self.app, self.system, self.other_app, self.user = (
            _Part(partial(self._call, name)) for name in ("app", "system", "other_app", "user")
        )

    def _call(self, part, method, *arguments, **options):
        try:
            self._link.sendall(pickle.dumps((part, method, arguments, options)))
            kind, answer = pickle.load(self._answers)
        except (EOFError, OSError) as error:
            raise AssertionError(f"the app has crashed or hangs:\n{_end_of(self.log)}") from error
        if kind == "thrown":
            raise ThrownError(answer)
        return answer


class _Part:
    def __init__(self, call):
        self._call = call

    def __getattr__(self, method):
        return partial(self._call, method)


def javac(folder: Path, class_path: list[Path], *arguments: object) -> None:
    run(
        "javac",
        "-proc:none",
        "-nowarn",
        "-d",
        folder,
        "-cp",
        os.pathsep.join(map(str, class_path)),
        *arguments,
    )


@cache
def _rig() -> Path:
    """The APKs' classes, those in java/, and the manual's example, compiled against the oldest level."""
    (example,) = re.findall(r"```java\n(.*?)```", (ROOT / "docs/android.md").read_text(), re.DOTALL)
    class_path = [CLASSES, download("framework"), *downloads.jars("robolectric")]

    def make(folder: Path) -> None:
        (folder / "Ddd.java").write_text(example)
        javac(folder, [download(f"framework-{LEVELS[0]}")], "--release", "8", folder / "Ddd.java")
        javac(folder, [folder, *class_path], *(_HERE / "java").rglob("*.java"))
        tools = os.pathsep.join(map(str, [folder, *class_path]))
        run("java", "-cp", tools, "rig.Constructors", shutil.copy(CLASSES, folder))

    return cached("robolectric-rig", make, Path(__file__), _HERE / "java", example, *class_path)


def _java_options(own: Path, *, is_drawing: bool) -> list[str]:
    properties = {
        "java.system.class.loader": "rig.Gate",
        "java.io.tmpdir": own,
        "rig.sdl": _version_of_sdl(),
        "robolectric.offline": "true",
        "robolectric.dependency.dir": own,
        "robolectric.logging": "stdout",
        "robolectric.conscryptMode": "OFF",
        "robolectric.graphicsMode": "NATIVE" if is_drawing else "LEGACY",
    }
    opened = "java.io", "jdk.internal.access", "sun.nio.fs"
    return [
        *(f"-D{name}={value}" for name, value in properties.items()),
        *(f"--add-opens=java.base/{package}=ALL-UNNAMED" for package in opened),
        *("-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData", "-Xverify:none"),  # For speed.
    ]


def _version_of_sdl() -> str:
    """That of its C. Its Java shows an error unless it has the same."""
    header = (unpacked("sdl") / "SDL/include/SDL_version.h").read_text()
    return ".".join(re.findall(r"#define SDL_(?:MAJOR_VERSION|MINOR_VERSION|PATCHLEVEL) +(\d+)", header))


def _end_of(log: Path, count: int = 150) -> str:
    lines = log.read_text(errors="replace").splitlines()
    return "\n".join(
        [line for line in lines if not line.startswith(("V/", "W/SystemFonts", "Intent = "))][-count:]
    )
