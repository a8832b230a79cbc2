"""Debian's clang, set up to compile for one of Android's ABIs with no NDK."""

import json
import os
import shlex
import shutil
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

from apk.cache import CACHE, cached, digest
from apk.description import MIN_API
from apk.pins import PYTHON, unpacked
from apk.system import LLVM, ROOT, run

T = TypeVar("T")

STANDIN = ROOT / "apk/standin"

# Each of these just includes bionic.h. Any other is not found.
_STANDARD_HEADERS = """
    alloca assert ctype dirent dlfcn elf endian errno fcntl inttypes libgen link math memory pthread sched
    semaphore setjmp signal stdio stdlib string strings time unistd wchar sys/auxv sys/cdefs sys/mman
    sys/select sys/stat sys/system_properties sys/time sys/types bits/types/mbstate_t
"""
# Android's other headers are free software that Debian has.
_ANDROID_HEADERS = (
    "frameworks/native/include/android",
    "frameworks/native/libs/arect/include/android",
    "frameworks/native/libs/nativewindow/include/android",
    "frameworks/native/opengl/include/EGL",
    "frameworks/native/opengl/include/GLES2",
    "frameworks/native/opengl/include/KHR",
    "system/logging/liblog/include/android",
)
_SYSTEM_LIBRARIES = {
    "m": [],  # Their functions are in bionic.h too. A phone looks for a function in every needed library.
    "dl": [],
    "log": ["android/log.h"],
    "android": ["android/asset_manager_jni.h", "android/configuration.h", "android/native_window_jni.h"],
    "GLESv2": ["GLES2/gl2.h"],
}
# The parts of libc++ that are only headers, for HarfBuzz. There is no C++ runtime to link to.
_LIBCPP_LACKS = (
    "THREADS LOCALIZATION WIDE_CHARACTERS FILESYSTEM MONOTONIC_CLOCK VENDOR_AVAILABILITY_ANNOTATIONS"
)
_CPP = "-std=c++17", "-fno-exceptions", "-fno-rtti", "-fno-threadsafe-statics"


@dataclass(frozen=True, slots=True)
class Abi:
    name: str
    clang: str
    rust: str
    flags: tuple[str, ...] = ()

    @property
    def python(self) -> Path:
        """Chaquopy's build: `include`, `jniLibs` and `lib-dynload`."""
        return unpacked(f"python-{self.name}")

    @property
    def python_headers(self) -> Path:
        return self.python / f"include/python{PYTHON}"


ABIS = {
    abi.name: abi
    for abi in (
        Abi("arm64-v8a", "aarch64-linux-android", "aarch64-linux-android"),
        Abi("armeabi-v7a", "armv7a-linux-androideabi", "armv7-linux-androideabi", ("-mthumb",)),
    )
}


@dataclass(frozen=True, slots=True)
class Toolchain:
    abi: Abi
    folder: Path

    @classmethod
    def of(cls, abi: Abi) -> "Toolchain":
        inputs = (
            Path(__file__),
            *sorted(STANDIN.glob("*.[ch]")),
            run(LLVM / "bin/clang", "--version"),
            MIN_API,
        )
        downloads = unpacked("android-headers"), unpacked(f"rust-std-{abi.name}"), abi.python
        lay_out = lambda folder: cls(abi, folder)._lay_out()  # noqa: E731
        return cls(abi, cached(f"toolchain-{abi.name}", lay_out, *inputs, *downloads))

    @property
    def cc(self) -> Path:
        """A script that runs clang with this ABI's options, to compile or to link."""
        return self.folder / "cc"

    def cached(self, name: str, make: Callable[[Path], object], *inputs: object) -> Path:
        return cached(f"{name}-{self.abi.name}", make, self.folder, *inputs)

    def library(
        self, out: Path, sources: Iterable[Path], flags: Sequence[object], links: Sequence[object]
    ) -> None:
        with TemporaryDirectory() as scratch:
            self.link(out, [*self.compile(Path(scratch), sources, flags), *links])

    def compile(self, folder: Path, sources: Iterable[Path], flags: Sequence[object]) -> list[Path]:
        def one(source: Path) -> Path:
            out = folder / f"{digest(str(source))[:16]}.o"
            cpp = (*_CPP, f"-I{self.folder}/libc++", f"-I{LLVM}/include/c++/v1")
            run(self.cc, *(cpp if source.suffix in (".cc", ".cpp") else ()), *flags, "-c", source, "-o", out)
            return out

        return side_by_side(one, sources)

    def link(self, out: Path, inputs: Sequence[object]) -> None:
        """Fails on a symbol that no header declares and no input has."""
        out.parent.mkdir(parents=True, exist_ok=True)
        options = f"-Wl,-soname,{out.name},-z,defs,--gc-sections,--icf=all,--strip-all"
        runtime = self.folder / "lib/runtime.a", self.folder / "lib/builtins.a"
        run(self.cc, "-shared", options, "-o", out, *inputs, *runtime, "-lm", "-ldl", "-lc")

    def _lay_out(self) -> None:
        self._write_headers()
        self._write_script()
        (self.folder / "lib").mkdir()
        libc = self._declared(["bionic.h"])
        self._write_stub("c", libc)
        for name, headers in _SYSTEM_LIBRARIES.items():
            self._write_stub(name, self._declared(headers) - libc)
        # What the compiler's own code calls, such as division on 32 bits. Rust brings its copy for Android.
        (builtins,) = unpacked(f"rust-std-{self.abi.name}").rglob("libcompiler_builtins-*.rlib")
        shutil.copy(builtins, self.folder / "lib/builtins.a")
        runtime = self.compile(self.folder, [STANDIN / "runtime.c"], [])
        run(LLVM / "bin/llvm-ar", "rc", self.folder / "lib/runtime.a", *runtime)

    def _write_headers(self) -> None:
        include, android = self.folder / "include", unpacked("android-headers")
        for place in _ANDROID_HEADERS:
            (include / Path(place).name).mkdir(parents=True, exist_ok=True)
            for header in filter(Path.is_file, (android / place).glob("*.h")):
                shutil.copy(header, include / header.parent.name)
        for header in (android / "libnativehelper/include_jni/jni.h", *STANDIN.glob("*.h")):
            shutil.copy(header, include)
        for name in _STANDARD_HEADERS.split():
            (include / name).parent.mkdir(parents=True, exist_ok=True)
            (include / f"{name}.h").write_text("#include <bionic.h>\n")
        (include / "features.h").touch()  # libc++ asks it whether this is glibc.
        settings = [f"HAS_NO_{part}" for part in _LIBCPP_LACKS.split()]
        settings += ["ABI_VERSION 1", "ABI_NAMESPACE __1", "HARDENING_MODE_DEFAULT 2", "PSTL_BACKEND_SERIAL"]
        (self.folder / "libc++").mkdir()
        (self.folder / "libc++/__config_site").write_text("".join(f"#define _LIBCPP_{s}\n" for s in settings))

    def _write_script(self) -> None:
        command = [
            *(
                f"{LLVM}/bin/clang",
                f"--target={self.abi.clang}{MIN_API}",
                *self.abi.flags,
                "-Qunused-arguments",
            ),
            *("-nostdlibinc", "-idirafter", f"{self.folder}/include", f"-ffile-prefix-map={CACHE}=."),
            *(
                "-O2",
                "-DNDEBUG",
                "-fPIC",
                "-ffunction-sections",
                "-fdata-sections",
                "-fstack-protector-strong",
            ),
            *(
                "-nostdlib",
                "-fuse-ld=lld",
                f"-L{self.folder}/lib",
                f"-L{self.abi.python}/jniLibs/{self.abi.name}",
            ),
            "-Wl,-z,max-page-size=16384,-z,relro,-z,now,--exclude-libs,ALL",
        ]
        self.cc.write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
        self.cc.chmod(0o755)

    def _declared(self, headers: Sequence[str]) -> set[str]:
        """An empty definition of each function and variable in these headers."""
        includes = [f"-include{header}" for header in headers]
        tree = json.loads(
            run(self.cc, *includes, "-fsyntax-only", "-Xclang", "-ast-dump=json", "-xc", os.devnull)
        )
        forms = {"FunctionDecl": "void {}(void) {{}}", "VarDecl": "int {};"}
        return {
            forms[node["kind"]].format(node["mangledName"])
            for node in tree["inner"]
            if node["kind"] in forms and node.get("storageClass") != "static" and not node.get("isImplicit")
        }

    def _write_stub(self, name: str, definitions: set[str]) -> None:
        """A library of names alone to link against, as the NDK has. It never reaches a phone."""
        out = self.folder / f"lib/lib{name}.so"
        out.with_suffix(".c").write_text("\n".join(sorted(definitions)))
        run(
            self.cc,
            "-w",
            "-fno-builtin",
            "-shared",
            f"-Wl,-soname,{out.name}",
            out.with_suffix(".c"),
            "-o",
            out,
        )


def side_by_side(work: Callable[[T], Path], items: Iterable[T]) -> list[Path]:
    with ThreadPoolExecutor(os.cpu_count()) as workers:
        return list(workers.map(work, items))
