"""Runs an installed app's own Python and libraries under qemu-user, on Android 6's real libc.

What a phone has besides is stood in for by the C in `system/`. A test calls the functions in `on_phone/`, and
judges what they return: a phone's Python skips every `assert`.
"""

import pickle
import select
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from subprocess import PIPE, Popen
from tempfile import NamedTemporaryFile
from typing import Any

from apk.native.toolchain import ABIS
from apk.pins import PYTHON, unpacked
from apk.system import LLVM, run
from tests.apk import ndk
from tests.apk.contents import Installed

HERE = Path(__file__).parent
QEMU = {"arm64-v8a": "qemu-aarch64-static", "armeabi-v7a": "qemu-arm-static"}
FONTS = Path("/usr/share/fonts/truetype/noto")
PACKAGES = {"qemu-user-static": "qemu-arm-static", "fonts-noto-core": FONTS / "NotoSansArabic-Regular.ttf"}

# Cheap phones' processors. Without a name, qemu takes one with features that are slow to emulate.
_PROCESSORS = {"arm64-v8a": "cortex-a53", "armeabi-v7a": "cortex-a7"}
# In the order of python-for-android's PythonUtil.java.
_LOADED_BY_JAVA = "ssl_python", "crypto_python", "SDL2", "SDL2_image", "SDL2_ttf", f"python{PYTHON}", "main"
_ELF_HEADER = "-idirafter/usr/include", "-idirafter/usr/include/x86_64-linux-gnu"  # It is the same for all.
_SECONDS = 600


class PhoneError(Exception):
    """Python raised on the phone, or the process ended."""


@dataclass(frozen=True, slots=True)
class System:
    """The part of a phone that is not the app."""

    abi: str
    folder: Path

    @classmethod
    def build(cls, abi: str, folder: Path) -> "System":
        system, real = cls(abi, folder), ndk.android_6(abi)
        libraries = system.libraries
        libraries.mkdir(parents=True)
        system._add_files(real.parent)
        shutil.copy(real / "libc.so", libraries / "libc-android-6.so")
        for name in ("libm.so", "libz.so"):
            shutil.copy(real / name, libraries)

        # What is linked to takes its name from the stub, and the real library is then found by that name.
        stub = system.library(folder / "libc-android-6.so", "")
        later = (HERE / "system/libc.c").read_text() + _traps(ndk.LATER_IN_LIBC)
        libc = system.library(libraries / "libc.so", later, stub)
        system.library(libraries / "libc++.so", "")  # libz lists it, and uses none of it.
        for name, source in (("liblog.so", "liblog.c"), ("app_process.so", "app_process.c")):
            system.library(libraries / name, (HERE / "system" / source).read_text(), libc)
        for name in ("libandroid.so", "libEGL.so", "libGLESv2.so"):
            system.library(libraries / name, _traps(ndk.libraries(abi)[name]))
        system._compile("-static", *_ELF_HEADER, HERE / "system/linker.c", "-o", folder / "linker")
        return system

    @property
    def libraries(self) -> Path:
        return self.folder / "system/lib"

    def library(self, out: Path, source: str, *needed: Path) -> Path:
        """Compiles C that includes no header of libc's."""
        with NamedTemporaryFile("w", suffix=".c") as file:
            file.write(source)
            file.flush()
            jni = unpacked("android-headers") / "libnativehelper/include_jni"
            self._compile(
                "-shared", "-fPIC", f"-I{jni}", f"-Wl,-soname,{out.name}", file.name, *needed, "-o", out
            )
        return out

    @contextmanager
    def running(self, installed: Installed) -> Iterator["Process"]:
        """One of the app's processes, with `on_phone/entry.py` in the place of its `main.pyc`."""
        command = [
            *self._with_small_ids(),
            *(shutil.which(QEMU[self.abi]), "-cpu", _PROCESSORS[self.abi], "-L", self.folder),
            *(self.folder / "linker", f"{installed.libraries}:{self.libraries}", "app_process.so"),
            *(f"lib{name}.so" for name in _LOADED_BY_JAVA),
        ]
        environment = {
            "ANDROID_ROOT": "/system",
            "ANDROID_DATA": "/data",
            # The rest are PythonActivity's.
            "ANDROID_ENTRYPOINT": "on_phone/entry.py",
            "ANDROID_PRIVATE": installed.files,
            **dict.fromkeys(
                ("ANDROID_ARGUMENT", "ANDROID_APP_PATH", "ANDROID_UNPACK", "PYTHONHOME"), installed.app
            ),
            "PYTHONPATH": f"{installed.app}:{installed.app}/lib",
            "PYTHONOPTIMIZE": "2",
        }
        shutil.copytree(HERE / "on_phone", installed.app / "on_phone", dirs_exist_ok=True)
        with (
            NamedTemporaryFile(dir=self.folder, prefix="logcat-", delete=False) as log,
            Popen(command, env=environment, stdin=PIPE, stdout=PIPE, stderr=log) as child,
        ):
            try:
                yield Process(child, Path(log.name))
            finally:
                child.kill()

    def _add_files(self, android_6: Path) -> None:
        """qemu looks for a path in this folder first, and then on the host."""
        shutil.copytree(android_6 / "system/usr", self.folder / "system/usr")  # The time zones.
        for place in ("system/etc", "system/fonts", "usr/share/fonts"):  # The last hides the host's.
            (self.folder / place).mkdir(parents=True)
        (self.folder / "system/etc/hosts").write_text("127.0.0.1 localhost\n")
        for script in ("Arabic", "Devanagari"):
            shutil.copy(FONTS / f"NotoSans{script}-Regular.ttf", self.folder / "system/fonts")

    def _with_small_ids(self) -> list[str]:
        """On 32 bits, bionic keeps the id of a mutex's owner in 16 bits. Android keeps its ids that small."""
        if self.abi == "arm64-v8a" or int(Path("/proc/sys/kernel/pid_max").read_text()) <= 2**16:
            return []
        first = "/bin/sh", "-c", '"$@"; exit', "sh"  # As process 1, qemu could not end itself after a crash.
        return [shutil.which("unshare"), "--map-current-user", "--pid", "--kill-child", *first]

    def _compile(self, *arguments: object) -> None:
        target = f"--target={ABIS[self.abi].clang}23", f"-mcpu={_PROCESSORS[self.abi]}"
        alone = "-ffreestanding", "-nostdlibinc", "-nostdlib", "-fuse-ld=lld"
        run(LLVM / "bin/clang", *target, *alone, "-O2", "-Wall", "-Werror", *arguments)


class Process:
    def __init__(self, child: Popen[bytes], log: Path):
        self._child, self._log = child, log

    def call(self, function: Callable[..., Any], *arguments: object, **named: object) -> Any:
        """Runs a function of `on_phone` there. What goes in and out must be of Python's own types."""
        request = function.__module__.rpartition(".")[2], function.__name__, arguments, named
        try:
            pickle.dump(request, self._child.stdin)
            self._child.stdin.flush()
            if not select.select([self._child.stdout], [], [], _SECONDS)[0]:
                raise PhoneError(f"no answer in {_SECONDS} seconds.\n{self.logcat()[-4000:]}")
            result, traceback = pickle.load(self._child.stdout)
        except (BrokenPipeError, EOFError):
            raise PhoneError(
                f"the process ended with {self._child.wait()}.\n{self.logcat()[-4000:]}"
            ) from None
        if traceback:
            raise PhoneError(traceback)
        return result

    def logcat(self) -> str:
        return self._log.read_text(errors="replace")


def _traps(functions: Iterable[str]) -> str:
    """C for functions that must be there for a library to load, and end the process if they are called."""
    return "".join(f"void {name}(void) {{ __builtin_trap(); }}\n" for name in functions)
