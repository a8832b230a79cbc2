"""SDL, which gives Kivy its window, pictures and text; and the library that starts Python."""

import re
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from apk.native.toolchain import Toolchain
from apk.pins import PYTHON, unpacked

_SDL_FOLDERS = """
    . atomic audio audio/android audio/dummy core/android cpuinfo dynapi events file filesystem/android haptic
    haptic/android hidapi joystick joystick/android joystick/virtual loadso/dlopen locale locale/android misc
    misc/android power power/android render render/software sensor sensor/dummy stdlib thread thread/pthread
    timer timer/unix video video/android video/yuv2rgb
"""
# Kivy draws by itself, and DDD has no use for these. Their headers need more of the NDK.
_SDL_LACKS = (
    "AUDIO_DRIVER_(AAUDIO|OPENSLES)|JOYSTICK_HIDAPI|SENSOR_ANDROID|VIDEO_(OPENGL_ES|RENDER_OGL_ES2?|VULKAN)"
)
_SDL_HAS = "HAVE_GETAUXVAL", "SDL_HIDAPI_DISABLED", "SDL_SENSOR_DUMMY"

_FREETYPE_BASE = "bbox bitmap base debug glyph init mm stroke system"
_FREETYPE_MODULES = {  # Enough for TrueType and OpenType, each with the file that has it.
    "FT_Driver_ClassRec, tt_driver_class": "truetype/truetype.c",
    "FT_Driver_ClassRec, cff_driver_class": "cff/cff.c",
    "FT_Module_Class, autofit_module_class": "autofit/autofit.c",
    "FT_Module_Class, psaux_module_class": "psaux/psaux.c",
    "FT_Module_Class, pshinter_module_class": "pshinter/pshinter.c",
    "FT_Module_Class, psnames_module_class": "psnames/psnames.c",
    "FT_Module_Class, sfnt_module_class": "sfnt/sfnt.c",
    "FT_Renderer_Class, ft_raster1_renderer_class": "raster/raster.c",
    "FT_Renderer_Class, ft_smooth_renderer_class": "smooth/smooth.c",
}


def libraries(tools: Toolchain) -> Path:
    """A folder with `lib`, and with the `include` that Kivy is compiled against."""

    def make(folder: Path) -> None:
        for recipe in (_sdl, _image, _text, _main):
            recipe(tools, folder)

    sources = "sdl", "sdl-image", "sdl-ttf", "freetype", "harfbuzz", "python-for-android"
    return tools.cached("sdl", make, Path(__file__), *map(unpacked, sources))


def _sdl(tools: Toolchain, folder: Path) -> None:
    source = unpacked("sdl") / "SDL"
    shutil.copytree(source / "include", folder / "include")
    config = folder / "include/SDL_config_android.h"
    kept = re.sub(rf"#define SDL_({_SDL_LACKS}) .*", "", config.read_text())
    config.write_text(kept + "".join(f"#define {name} 1\n" for name in _SDL_HAS))
    files = [path for place in _SDL_FOLDERS.split() for path in sorted((source / "src" / place).glob("*.c"))]
    files.append(
        source / "src/hidapi/android/hid.cpp"
    )  # SDL's Java calls it, even though it is switched off.
    tools.library(folder / "lib/libSDL2.so", files, [f"-I{folder}/include"], ["-landroid", "-llog"])


def _image(tools: Toolchain, folder: Path) -> None:
    source = unpacked("sdl-image")
    shutil.copy(source / "include/SDL_image.h", folder / "include")
    formats = [f"-DLOAD_{name}" for name in ("BMP", "GIF", "JPG", "PNG")]
    flags = [f"-I{folder}/include", "-DUSE_STBIMAGE", *formats]
    files = sorted(source.glob("src/IMG*.c"))
    tools.library(folder / "lib/libSDL2_image.so", files, flags, [folder / "lib/libSDL2.so"])


def _text(tools: Toolchain, folder: Path) -> None:
    """FreeType draws the letters. HarfBuzz joins and orders them, as Arabic and Devanagari need."""
    source, freetype, harfbuzz = map(unpacked, ("sdl-ttf", "freetype", "harfbuzz"))
    shutil.copy(source / "SDL_ttf.h", folder / "include")
    with TemporaryDirectory() as name:
        scratch = Path(name)
        options = (freetype / "include/freetype/config/ftoption.h").read_text()
        unwanted = "USE_ZLIB|USE_LZW|MAC_FONTS|SVG"
        (scratch / "options.h").write_text(re.sub(rf"#define FT_CONFIG_OPTION_({unwanted})\b", "", options))
        (scratch / "modules.h").write_text("".join(f"FT_USE_MODULE({each})\n" for each in _FREETYPE_MODULES))
        flags = [f"-I{scratch}", f"-I{freetype}/include", f"-I{harfbuzz}/src"]
        flags += ["-DFT_CONFIG_OPTIONS_H=<options.h>", "-DFT_CONFIG_MODULES_H=<modules.h>"]

        files = [f"base/ft{part}.c" for part in _FREETYPE_BASE.split()] + list(_FREETYPE_MODULES.values())
        files_in = [freetype / "src" / file for file in files]
        objects = tools.compile(scratch, files_in, [*flags, "-DFT2_BUILD_LIBRARY"])
        shaping = "-Os", "-DHAVE_FREETYPE", "-DHAVE_PTHREAD", "-DHB_MINI", "-DHB_NO_OPEN", "-DHB_NO_SETLOCALE"
        objects += tools.compile(scratch, [harfbuzz / "src/harfbuzz.cc"], [*flags, *shaping])

        (scratch / "exports").write_text("{ global: TTF_*; local: *; };")
        tools.library(
            folder / "lib/libSDL2_ttf.so",
            [source / "SDL_ttf.c"],
            [*flags, f"-I{folder}/include", "-DTTF_USE_HARFBUZZ=1"],
            [*objects, folder / "lib/libSDL2.so", f"-Wl,--version-script={scratch}/exports"],
        )


def _main(tools: Toolchain, folder: Path) -> None:
    bootstraps = unpacked("python-for-android") / "pythonforandroid/bootstraps"
    headers = folder / "include", bootstraps / "sdl2/build/jni/application/src", tools.abi.python_headers
    tools.library(
        folder / "lib/libmain.so",
        [bootstraps / "common/build/jni/application/src/start.c"],
        [f"-I{place}" for place in headers],
        [folder / "lib/libSDL2.so", f"-lpython{PYTHON}", "-llog"],
    )
