"""The Python packages that have parts in C: Kivy, pyjnius, python-for-android's `android`, and cffi.

Their own setup scripts look at the machine that runs them, so their settings are written here.
"""

import re
import shutil
import sys
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from apk.cache import cached
from apk.native import sdl
from apk.native.toolchain import Toolchain, side_by_side
from apk.pins import PYTHON, unpacked
from apk.system import run

# Kivy's modules for other systems, sound, video and SVG.
_NOT_OF_KIVY = re.compile("/lib/|/audio/|/camera/|imageio|pango|x11|svg|tesselator")
_KIVY_LACKS = (
    "RPI_VIDCORE_LITE EGL OPENGL_MOCK PANGOFT2 IOS MESAGL X11 WAYLAND GSTREAMER AVFOUNDATION OSX_FRAMEWORKS"
)
_KIVY: dict[str, object] = {
    **{f"USE_{part}": 0 for part in _KIVY_LACKS.split()},
    **{"PLATFORM": "android", "USE_ANDROID": 1, "USE_SDL2": 1, "USE_OPENGL_ES2": 1},
    **{"PY3": 1, "DEBUG": False, "DEBUG_GL": 0, "KIVY_SDL_GL_ALPHA_SIZE": 8},
}
_ANDROID: dict[str, object] = {
    **{"BOOTSTRAP": "sdl2", "IS_SDL2": 1, "IS_SDL3": 0, "PY2": 0},
    **{"JAVA_NAMESPACE": "org.kivy.android", "JNI_NAMESPACE": "org/kivy/android"},
    "ACTIVITY_CLASS_NAME": "org.kivy.android.PythonActivity",
    "ACTIVITY_CLASS_NAMESPACE": "org/kivy/android/PythonActivity",
    "SERVICE_CLASS_NAME": "org.kivy.android.PythonService",
}


def sources() -> Path:
    """The packages `android`, `jnius` and `kivy`, configured, with the C that Cython makes of them."""
    kivy, jnius, p4a = map(unpacked, ("kivy", "pyjnius", "python-for-android"))

    def make(folder: Path) -> None:
        shutil.copytree(kivy / "kivy", folder / "kivy")
        _define(folder / "kivy/setupconfig.py", "{} = {!r}", _KIVY)
        _define(folder / "kivy/include/config.pxi", "DEF {} = {!r}", _KIVY)
        _define(
            folder / "kivy/include/config.h",
            "#define __{} {}",
            {k: v for k, v in _KIVY.items() if "USE" in k},
        )
        (folder / "kivy/include/SDL_mixer.h").touch()  # Every module that uses SDL includes it.

        shutil.copytree(jnius / "jnius", folder / "jnius")
        _define(folder / "jnius/config.pxi", "DEF {} = {!r}", {"JNIUS_PLATFORM": "android"})

        shutil.copytree(p4a / "pythonforandroid/recipes/android/src/android", folder / "android")
        _define(folder / "android/config.py", "{} = {!r}", _ANDROID)
        _define(folder / "android/config.pxi", "DEF {} = {!r}", _ANDROID)
        in_c = {name: f'"{value}"' if isinstance(value, str) else value for name, value in _ANDROID.items()}
        _define(
            folder / "android/config.h",
            "#define {} {}",
            in_c | {"SDL_ANDROID_GetJNIEnv": "SDL_AndroidGetJNIEnv"},
        )

        def translate(module: Path) -> Path:
            options = "-3", "--no-docstrings", "-X", "c_string_encoding=utf-8,unraisable_tracebacks=True"
            run(
                sys.executable,
                "-m",
                "cython",
                *(options if module.parts[0] == "kivy" else ["-3"]),
                module,
                cwd=folder,
            )
            return module

        side_by_side(translate, _modules(folder))

    return cached("cython", make, Path(__file__), kivy, jnius, p4a, version("cython"))


def modules(tools: Toolchain) -> Path:
    """The compiled modules, each at its place in `site-packages`."""
    source, with_sdl = sources(), sdl.libraries(tools)
    headers = source / "kivy/include", with_sdl / "include", tools.abi.python_headers
    flags = ["-Os", "-fvisibility=hidden", "-Wno-incompatible-function-pointer-types"]
    flags += [f"-I{place}" for place in headers]
    links = [f"-lpython{PYTHON}", "-Wl,--as-needed", *sorted(with_sdl.glob("lib/libSDL2*.so"))]
    links += ["-lGLESv2", "-llog", "-Wl,--no-as-needed"]

    def make(folder: Path) -> None:
        def build(module: Path) -> Path:
            files, own = [source / module.with_suffix(".c")], flags
            if module.stem == "_android":
                files, own = [*files, source / "android/_android_jni.c"], [*flags, "-includeSDL_system.h"]
            tools.library(folder / module.with_suffix(".so"), files, own, links)
            return module

        side_by_side(build, _modules(source))
        _cffi(tools, folder)

    return tools.cached("extensions", make, source, with_sdl, unpacked("cffi"), unpacked("libffi"))


def _modules(folder: Path) -> list[Path]:
    kivy = (path.relative_to(folder) for path in sorted(folder.glob("kivy/**/*.pyx")))
    wanted = [path for path in kivy if not _NOT_OF_KIVY.search(str(path))]
    return [Path("jnius/jnius.pyx"), Path("android/_android.pyx"), *wanted]


def _cffi(tools: Toolchain, folder: Path) -> None:
    """Only the half that cryptography needs at run time, with libffi inside."""
    libffi, is_64 = unpacked("libffi"), tools.abi.name == "arm64-v8a"
    processor = libffi / "src" / ("aarch64" if is_64 else "arm")
    answers = {
        "TARGET": processor.name.upper(),
        "HAVE_LONG_DOUBLE": int(is_64),
        "FFI_EXEC_TRAMPOLINE_TABLE": 0,
    }
    with TemporaryDirectory() as name:
        scratch = Path(name)
        header = (libffi / "include/ffi.h.in").read_text()
        (scratch / "ffi.h").write_text(
            re.sub(r"@(\w+)@", lambda found: str(answers.get(found[1], 0)), header)
        )
        (scratch / "fficonfig.h").write_text(
            f"#define HAVE_LONG_DOUBLE {int(is_64)}\n"
            "#define HAVE_ALLOCA_H 1\n#define HAVE_AS_CFI_PSEUDO_OP 1\n"
            "#define HAVE_MEMCPY 1\n#define STDC_HEADERS 1\n"
            "#ifdef LIBFFI_ASM\n#define FFI_HIDDEN(name) .hidden name\n"
            '#else\n#define FFI_HIDDEN __attribute__((visibility("hidden")))\n#endif\n'
        )
        files = [libffi / f"src/{part}.c" for part in ("closures", "prep_cif", "tramp", "types")]
        files += [processor / "ffi.c", processor / "sysv.S", unpacked("cffi") / "src/c/_cffi_backend.c"]
        flags = [f"-I{place}" for place in (scratch, processor, libffi / "include", tools.abi.python_headers)]
        flags += ["-DFFI_BUILDING", "-DHAVE_SYNC_SYNCHRONIZE"]
        tools.library(folder / "_cffi_backend.so", files, flags, [f"-lpython{PYTHON}"])


def _define(file: Path, form: str, settings: Mapping[str, object]) -> None:
    file.write_text("".join(form.format(name, value) + "\n" for name, value in settings.items()))
