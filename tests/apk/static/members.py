"""Finds Python's uses of Java, and tells whether a class path has them.

In our own code, mypy knows the class of each receiver. Kivy's has no types, and is searched by pattern.
"""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from mypy import build, nodes, options, types
from mypy.server.subexpr import get_subexpressions

from apk.system import ROOT
from tests.apk.static.classes import ABSTRACT, PUBLIC, STATIC, ClassPath, Member

_LAYER = ROOT / "shared/phone/android"
_JAVA = "shared.phone.android.java"
_SCREEN = "org/ddd/android/Screen"
_AUTOCLASS = r"""autoclass\(\s*u?['"]([\w.$]+)['"]\s*\)"""


class Kind(Enum):
    CLASS = auto()
    INSTANCE_MEMBER = auto()  # An instance has its class's static members too.
    STATIC_MEMBER = auto()
    INTERFACE = auto()  # The use's name lists the methods that Python implements.


@dataclass(frozen=True, slots=True)
class Use:
    kind: Kind
    owner: str
    name: str = ""
    arguments: int | None = None  # None for a field.

    def __str__(self) -> str:
        return f"{self.owner} {self.name}{'' if self.arguments is None else f'({self.arguments})'}".strip()

    def is_on(self, path: ClassPath) -> bool:
        if self.kind is Kind.CLASS:
            return path.find(self.owner) is not None
        members = list(path.members(self.owner))
        if self.kind is Kind.INTERFACE:
            return self.name.split() == sorted(each.name for each in members if each.flags & ABSTRACT)
        return any(map(self._fits, members))

    def _fits(self, member: Member) -> bool:
        return (
            member.name == self.name
            and bool(member.flags & PUBLIC)
            and bool(member.flags & STATIC or self.kind is Kind.INSTANCE_MEMBER)
            and self.arguments == (len(member.parameters) if member.is_method else None)
        )


def our_uses(cache: Path, extra: str) -> set[Use]:
    """`extra` is the source of one more module."""
    settings = options.Options()
    settings.export_types = settings.preserve_asts = settings.ignore_missing_imports = True
    settings.cache_dir, settings.incremental, settings.follow_imports = str(cache), False, "silent"
    sources = [
        build.BuildSource(str(path), f"shared.phone.android.{path.stem}", base_dir=str(ROOT))
        for path in _LAYER.glob("[a-z]*.py")
    ]
    sources.append(build.BuildSource(None, "extra", extra))
    result = build.build(sources, settings)
    reader = _Reader(result.types)
    found = set(_autoclasses((_LAYER / "java.py").read_text()))
    for source in sources:
        if source.module != _JAVA:
            found.update(reader.uses(get_subexpressions(result.files[source.module])))
    return found


def kivys_uses(source: str) -> Iterator[Use]:
    """The classes that it names, and what it asks of them and of the activity. Not of what those return."""
    if "pyobjus" in source:  # It has an `autoclass` too, for Apple's systems.
        return
    yield from _autoclasses(source)
    receivers = {"mActivity": (Kind.INSTANCE_MEMBER, _SCREEN)}
    for variable, name in re.findall(rf"(\w+) = (?:jnius\.)?{_AUTOCLASS}", source):
        receivers.setdefault(variable, (Kind.STATIC_MEMBER, _in_jni(name)))
    for variable, (kind, owner) in receivers.items():
        for use in re.finditer(rf"(?<![\w'\"]){variable}\.([a-zA-Z]\w*)(\()?", source):
            yield Use(kind, owner, use[1], _count_arguments(source[use.end() :]) if use[2] else None)


class _Reader:
    def __init__(self, kinds: dict[nodes.Expression, types.Type]):
        self._kinds = kinds
        self._named = {
            node.targets[0].id: _in_jni(node.value.args[0].value)
            for node in ast.walk(ast.parse((_LAYER / "java.py").read_text()))
            if isinstance(node, ast.Assign) and isinstance(node.value, ast.Call)
        }

    def uses(self, expressions: list[nodes.Expression]) -> Iterator[Use]:
        calls = {each.callee: each for each in expressions if isinstance(each, nodes.CallExpr)}
        for expression in expressions:
            call = calls.get(expression)
            if isinstance(expression, nodes.NameExpr):
                yield from self._of_name(expression, call)
            elif isinstance(expression, nodes.MemberExpr):
                receiver = self._java_class(self._kinds.get(expression.expr))
                if receiver and expression.name != "Channel":  # A nested class, named only in annotations.
                    yield Use(*receiver, expression.name, len(call.args) if call else None)

    def _of_name(self, name: nodes.NameExpr, call: nodes.CallExpr | None) -> Iterator[Use]:
        if name.name in self._named and (seen := self._java_class(self._kinds.get(name))):
            assert seen[1] == self._named[name.name], f"the stub of {name.name} is of another class"
            if call:
                yield Use(Kind.INSTANCE_MEMBER, seen[1], "<init>", len(call.args))
        elif call and name.name in ("implement", "implement_once"):
            yield Use(Kind.INTERFACE, _in_jni(call.args[0].value), " ".join(sorted(call.arg_names[1:])))

    def _java_class(self, kind: types.Type | None) -> tuple[Kind, str] | None:
        """The kind of member that an expression of this type has, and its class."""
        kind = types.get_proper_type(kind)
        if isinstance(kind, types.UnionType):
            return next(filter(None, map(self._java_class, kind.items)), None)
        if isinstance(kind, types.FunctionLike) and kind.is_type_obj():
            has, info = Kind.STATIC_MEMBER, kind.type_object()
        elif isinstance(kind, types.Instance):
            has, info = Kind.INSTANCE_MEMBER, kind.type
        else:
            return None
        if info.module_name == _JAVA:
            return has, self._named[info.name]
        if info.module_name.partition(".")[0] in ("android", "java"):
            nested = info.fullname.removeprefix(f"{info.module_name}.").replace(".", "$")
            return has, _in_jni(f"{info.module_name}.{nested}")
        return None


def _autoclasses(source: str) -> Iterator[Use]:
    return (Use(Kind.CLASS, _in_jni(name)) for name in re.findall(_AUTOCLASS, source))


def _count_arguments(after_bracket: str) -> int:
    depth, commas = 0, 0
    for place, letter in enumerate(after_bracket):
        depth += (letter in "([") - (letter in ")]")
        commas += letter == "," and depth == 0
        if depth < 0:
            return commas + bool(after_bracket[:place].strip())
    raise ValueError("a call has no end")


def _in_jni(name: str) -> str:
    return name.replace(".", "/")
