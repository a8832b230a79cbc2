"""Where C and Java meet by name: the methods that C registers, and the members that it looks up.

A binary has these names, but not which class each belongs to. So they are read from the pinned sources.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from apk.pins import unpacked
from tests.apk.static import elf
from tests.apk.static.classes import NATIVE, STATIC, Member

_QUOTED = r"""(?:<char ?\*>|b)?["']([^"']*)["']"""
_ENVIRONMENT = r"(?:\w*env,\s*)?"
_CLASS = rf"FindClass\(\s*{_ENVIRONMENT}{_QUOTED}\s*\)|GetObjectClass\(\s*{_ENVIRONMENT}(\w+)\s*\)"
_ASSIGNMENT = re.compile(rf"(\w+) = [^=;\n]*?(?:{_CLASS})")
_LOOKUP = re.compile(
    rf"Get(Static)?(?:Method|Field)ID\(\s*{_ENVIRONMENT}([^\"']+?),\s*{_QUOTED},\s*{_QUOTED}"
)

# The classes of the variables that no FindClass sets. Of several, any will do.
_BOXES = "Long", "Integer", "Float", "Double", "Short", "Boolean", "Byte", "Character"
_VARIABLES = {
    # SDL's.
    "mActivityClass": ["org/ddd/android/Screen"],
    "mAudioManagerClass": ["org/libsdl/app/SDLAudioManager"],
    "mControllerManagerClass": ["org/libsdl/app/SDLControllerManager"],
    "g_HIDDeviceManagerCallbackClass": ["org/libsdl/app/HIDDeviceManager"],
    "context": ["android/content/Context", "org/ddd/android/Screen"],
    "exception": ["java/lang/Throwable"],
    "jExcept": ["java/lang/Throwable"],
    "fileObject": ["java/io/File"],
    "intent": ["android/content/Intent"],
    "jDisplayObj": ["android/util/DisplayMetrics"],
    # pyjnius's.
    "baseclass": ["java/lang/reflect/Proxy"],
    "jcls": ["java/lang/Class"],
    "j_object": [f"java/lang/{box}" for box in _BOXES],
    "j_this": ["org/jnius/NativeInvocationHandler"],
}


@dataclass(frozen=True, slots=True)
class Lookup:
    owners: tuple[str, ...]
    name: str
    descriptor: str
    is_static: bool

    def __str__(self) -> str:
        return str(Member(self.owners[0], self.name, self.descriptor))

    def succeeds(self, path) -> bool:
        found = (path.resolve(Member(owner, self.name, self.descriptor)) for owner in self.owners)
        return any(member and bool(member.flags & STATIC) == self.is_static for member in found)


def sources() -> dict[str, str]:
    """For each library that uses JNI, the code that does."""
    sdl, jnius = unpacked("sdl") / "SDL/src", unpacked("pyjnius") / "jnius"
    android = unpacked("python-for-android") / "pythonforandroid/recipes/android/src/android"
    files = {
        "libSDL2.so": [sdl / "core/android/SDL_android.c", sdl / "hidapi/android/hid.cpp"],
        "_android.so": [android / "_android_jni.c"],
        "jnius.so": sorted(jnius.glob("jnius_*.pxi")),
    }
    return {
        library: "".join(map(Path.read_text, paths)).replace('JNI_NAMESPACE "', '"org/kivy/android')
        for library, paths in files.items()
    }


def found_classes(code: str) -> set[str]:
    return {name for name, _ in re.findall(_CLASS, code) if name}


def lookups(code: str) -> Iterator[Lookup]:
    """Of those whose names are written out. pyjnius also looks up whatever Python asks for."""
    for lookup in _LOOKUP.finditer(code):
        is_static, variable, name, descriptor = lookup.groups()
        assignments = {each[1]: each.groups()[1:] for each in _ASSIGNMENT.finditer(code, 0, lookup.start())}
        inline = re.search(_CLASS, variable)
        named, of_object = inline.groups() if inline else assignments.get(variable, (None, variable))
        owners = [named] if named else _VARIABLES[of_object]
        yield Lookup(tuple(owners), name, descriptor, bool(is_static))


def registered(code: str) -> Iterator[Member]:
    """What is handed to RegisterNatives, by SDL's tables or by pyjnius."""
    for owner, table in re.findall(r'register_methods\(env, "(.*?)", (\w+),', code):
        rows = re.search(rf"{table}\[\] = \{{(.*?)\}};", code, re.DOTALL)[1]
        yield from (Member(owner, *row, NATIVE) for row in re.findall(r'\{ "(.*?)", "(.*?)",', rows))
    for row in re.findall(r"\]\.name = '(.*)'\n.*\]\.signature = '(.*)'", code):
        yield Member("org/jnius/NativeInvocationHandler", *row, NATIVE)


def symbol_for(method: Member) -> str:
    """The function that Android looks for, if none is registered."""
    escaped = f"{method.owner}/{method.name}".replace("_", "_1").replace("$", "_00024")
    return f"Java_{escaped.replace('/', '_')}"


def descriptors_in(library: Path) -> set[str]:
    """Every text in the binary that is the descriptor of a method."""
    kind = r"\[*(?:L[\w/$]+;|[BCDFIJSZ])"
    texts = elf.library(library).elf.get_section_by_name(".rodata")
    pattern = rf"(?<![^\0])\((?:{kind})*\)(?:V|{kind})(?=\0)"
    return set(re.findall(pattern, texts.data().decode("latin-1"))) if texts else set()
