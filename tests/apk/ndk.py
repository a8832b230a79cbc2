"""The system libraries that an app may link to at API 29, and what each of them exports.

None of this comes from `apk/standin`. It is read from Android 6's own binaries, whose symbols later releases
keep, and from Android's own symbol lists and headers, which say when each one came.
"""

import re
from functools import cache
from pathlib import Path

from elftools.elf.elffile import ELFFile

from apk.description import MIN_API
from apk.pins import unpacked

# What the apps need of libc that came after Android 6, with the API level from bionic's libc.map.txt.
LATER_IN_LIBC = {
    **dict.fromkeys(("if_freenameindex", "if_nameindex", "prlimit"), 24),
    **dict.fromkeys(("lockf", "lockf64", "preadv", "preadv64", "pwritev", "pwritev64"), 24),
}
# Android 6 exported these by accident, and API 29 does not.
_WITHDRAWN = {
    *("__brk", "__signalfd4", "fake_gmtime_r", "fake_localtime_r", "mktime_tz"),
    *("endusershell", "getusershell", "setusershell"),
}

_SYMBOL_LISTS = {
    "libEGL.so": "frameworks/native/opengl/libs/libEGL.map.txt",
    "libGLESv2.so": "frameworks/native/opengl/libs/libGLESv2.map.txt",
    "liblog.so": "system/logging/liblog/liblog.map.txt",
}
_LIBANDROID_HEADERS = (
    "frameworks/native/include/android",
    "frameworks/native/libs/nativewindow/include/android",
)


def android_6(abi: str) -> Path:
    """A folder with that release's libc, libdl, libm and libz."""
    return unpacked("android-6-libraries") / "android/sdk23" / ("lib64" if abi == "arm64-v8a" else "lib")


@cache
def libraries(abi: str) -> dict[str, frozenset[str]]:
    """Android has a few more, which the apps have no use for."""
    source = unpacked("android-headers")
    found = {name: _public(android_6(abi) / name) for name in ("libc.so", "libdl.so", "libm.so", "libz.so")}
    found["libc.so"] -= _WITHDRAWN
    found["libc.so"] |= {name for name, level in LATER_IN_LIBC.items() if level <= MIN_API}
    found |= {name: _listed(source / place) for name, place in _SYMBOL_LISTS.items()}
    headers = [header for place in _LIBANDROID_HEADERS for header in (source / place).glob("*.h")]
    found["libandroid.so"] = {name for header in headers for name in _declared(header)}
    return {name: frozenset(symbols) for name, symbols in found.items()}


def _public(library: Path) -> set[str]:
    with library.open("rb") as file:
        elf = ELFFile(file)
        symbols = list(elf.get_section_by_name(".dynsym").iter_symbols())
        if defined := elf.get_section_by_name(".gnu.version_d"):
            private = [
                each["vd_ndx"] for each, names in defined.iter_versions() if "PRIVATE" in next(names).name
            ]
            versions = elf.get_section_by_name(".gnu.version").iter_symbols()
            symbols = [
                each for each, version in zip(symbols, versions, strict=True) if version["ndx"] not in private
            ]
        return {symbol.name for symbol in symbols if symbol["st_shndx"] != "SHN_UNDEF"}


def _listed(symbol_list: Path) -> set[str]:
    """A remark on a symbol, or on its block, gives its level, or says that it is not for apps."""

    def is_for_us(remark: str) -> bool:
        level = re.search(r"introduced=(\d+)", remark)
        return not re.search("systemapi|llndk|PRIVATE", remark) and not (level and int(level[1]) > MIN_API)

    blocks = re.findall(r"^(\w+ \{.*?)\n(.*?)^\}", symbol_list.read_text(), re.MULTILINE | re.DOTALL)
    return {
        name
        for heading, block in blocks
        for name, remark in re.findall(r"^ +(\w+);(.*)", block, re.MULTILINE)
        if is_for_us(heading) and is_for_us(remark)
    }


def _declared(header: Path) -> set[str]:
    code = re.sub(r"/\*.*?\*/|//[^\n]*", "", header.read_text(), flags=re.DOTALL)
    return {
        name
        for name, rest in re.findall(r"\b(A[A-Z][A-Za-z]+_[a-z]\w*)\(([^;{]*);", code)
        if all(int(level) <= MIN_API for level in re.findall(r"__INTRODUCED_IN\((\d+)\)", rest))
    }
