"""The Java classes that an app's process can find: the dex's, and the framework's at some API level.

Names are as JNI spells them, such as `android/os/Build$VERSION` and `(Ljava/lang/String;)V`.
"""

import io
import re
import shutil
import struct
import sysconfig
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from tempfile import NamedTemporaryFile

from apk.pins import download
from apk.system import run

PUBLIC, PROTECTED, STATIC, NATIVE, ABSTRACT = 0x1, 0x4, 0x8, 0x100, 0x400

_TYPE = re.compile(r"\[*(?:L[^;]+;|[BCDFIJSZ])")


@dataclass(frozen=True, slots=True, order=True)
class Member:
    owner: str
    name: str
    descriptor: str
    flags: int = field(default=0, compare=False)

    def __str__(self) -> str:
        return f"{self.owner}.{self.name}{'' if self.is_method else ':'}{self.descriptor}"

    @property
    def is_method(self) -> bool:
        return self.descriptor.startswith("(")

    @property
    def parameters(self) -> list[str]:
        return _TYPE.findall(self.descriptor.partition(")")[0])


@dataclass(frozen=True, slots=True)
class JavaClass:
    parents: list[str]
    members: list[Member]


class Dex:
    """As Debian's dexdump lists it."""

    def __init__(self, listing: str):
        self.classes: dict[str, JavaClass] = {}
        self.named_by: dict[str, set[str]] = defaultdict(set)  # For each class, every class that it names.
        self.used_by: dict[Member, set[Member]] = defaultdict(set)  # For each method, what its code uses.
        for text in re.split(r"^Class #\d+", listing, flags=re.MULTILINE)[1:]:
            self._add(re.sub(r"const-string.*?// string@", "", text, flags=re.DOTALL))

    @classmethod
    @cache
    def of(cls, code: bytes) -> "Dex":
        with NamedTemporaryFile(suffix=".dex") as file:
            file.write(code)
            file.flush()
            return cls(run("dexdump", "-d", file.name))

    def members(self) -> list[Member]:
        return [member for each in self.classes.values() for member in each.members]

    def _add(self, text: str) -> None:
        heading, *entries = re.split(r"^ +#\d+ +: \(in .*\)\n", text, flags=re.MULTILINE)
        owner, *parents = re.findall(r"'L(.*);'", heading)
        self.classes[owner] = JavaClass(parents, [])
        self.named_by[owner].update(parents)
        for entry in entries:
            name, descriptor, flags = re.match(r".*'(.*)'\n.*'(.*)'\n.*0x(\w+)", entry).groups()
            member = Member(owner, name, descriptor, int(flags, 16))
            self.classes[owner].members.append(member)
            code = entry.partition("positions     :")[0]
            used = re.findall(r" L([\w/$-]+);\.([^:]+):(\S+) // (?:method|field)@", code)
            self.used_by[member].update(Member(*each) for each in used)
            self.named_by[owner].update(re.findall(r"L([\w$-]+(?:/[\w$-]+)+);", code))


class ClassPath:
    def __init__(self, dex: Dex, level: int):
        self._dex, self._level = dex, level

    def find(self, name: str) -> JavaClass | None:
        return _in_framework(name, self._level) or self._dex.classes.get(name)

    def members(self, owner: str) -> Iterator[Member]:
        """Its own, and then those that it inherits."""
        if found := self.find(owner):
            yield from found.members
            for parent in found.parents:
                yield from (member for member in self.members(parent) if member.name != "<init>")

    def resolve(self, wanted: Member) -> Member | None:
        key = wanted.name, wanted.descriptor
        return next(
            (each for each in self.members(wanted.owner) if (each.name, each.descriptor) == key), None
        )


@cache
def names_in_sdk(owner: str) -> frozenset[str] | None:
    """The members of a framework class that apps may use, or None if they may not use the class.

    The framework's jars also hold what Android hides from apps. Chaquopy's stubs are of the public SDK.
    """
    top, *package, nested = owner.split("/")
    names = _in_stub(Path(sysconfig.get_path("purelib"), f"{top}-stubs", *package, "__init__.pyi")).get(
        nested
    )
    return None if names is None else frozenset(names)


@cache
def _in_stub(stub: Path) -> dict[str, set[str]]:
    """The names in each class. By indentation, since `ast` is slow on files so long."""
    found, nesting = {}, []
    lines = re.finditer(
        r"^((?:    )*)(class |def )?(\w+)[(:\[]", stub.read_text() if stub.exists() else "", re.MULTILINE
    )
    for indentation, keyword, name in (line.groups() for line in lines):
        nesting = nesting[: len(indentation) // 4]
        if keyword == "class ":
            nesting.append(name)
            found["$".join(nesting)] = set()
        elif nesting and len(nesting) == len(indentation) // 4:
            found["$".join(nesting)].add("<init>" if name == "__init__" else name.removesuffix("_"))
    return found


@cache
def _in_framework(name: str, level: int) -> JavaClass | None:
    for archive, entries in (_android(level), _java_8()):
        if name in entries:
            return _read_class(archive.read(entries[name]))
    return None


@cache
def _android(level: int) -> tuple[zipfile.ZipFile, dict[str, str]]:
    jar = zipfile.ZipFile(download(f"framework-{level}"))
    return jar, {entry.removesuffix(".class"): entry for entry in jar.namelist() if entry.endswith(".class")}


@cache
def _java_8() -> tuple[zipfile.ZipFile, dict[str, str]]:
    """The framework's jars leave out `java.*`. API 29's is nearly Java 8's, which every JDK describes."""
    archive = zipfile.ZipFile(Path(shutil.which("javac")).resolve().parent.parent / "lib/ct.sym")
    found = (re.fullmatch(r"\w*8\w*/[\w.]+/(.*)\.sig", entry) for entry in archive.namelist())
    return archive, {match[1]: match[0] for match in found if match}


def _read_class(content: bytes) -> JavaClass:
    """Chapter 4 of the Java Virtual Machine Specification has the format."""
    file = io.BytesIO(content[8:])
    text, a_class, long, double = 1, 7, 5, 6
    sizes = {3: 4, 4: 4, 5: 8, 6: 8, 8: 2, 9: 4, 10: 4, 11: 4, 12: 4, 15: 3, 16: 2, 17: 4, 18: 4}

    def number(form: str = ">H") -> int:
        return struct.unpack(form, file.read(struct.calcsize(form)))[0]

    count, constants = number(), [None]
    while len(constants) < count:
        kind = number("B")
        if kind == text:
            constants.append(file.read(number()).decode(errors="replace"))
        else:
            constants.append(number() if kind == a_class else file.read(sizes[kind]))
            constants += [None] * (kind in (long, double))

    _flags, this, parent = number(), number(), number()
    interfaces = [number() for _ in range(number())]
    owner, *parents = (constants[constants[index]] for index in (this, parent, *interfaces) if index)
    members = []
    for _section in ("fields", "methods"):
        for _ in range(number()):
            flags, name, descriptor = number(), constants[number()], constants[number()]
            members.append(Member(owner, name, descriptor, flags))
            for _attribute in range(number()):
                number()
                file.read(number(">I"))
    return JavaClass(parents, members)
