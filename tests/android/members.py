"""Finds every use of Java in Python. Run with a JSON file of them, it prints those not on the class path.

mypy knows the class of each receiver. Reflection, through pyjnius, knows what that class really has.
"""

import ast
import json
import sys
from pathlib import Path

from apk.build import ROOT

LAYER = ROOT / "shared/phone/android"
_JAVA = "shared.phone.android.java"


def uses(cache, extra=None):
    """Rows of (kind, class, member, detail). `extra` is the source of one more module."""
    from mypy import build, nodes, options, types
    from mypy.server.subexpr import get_subexpressions

    named = {
        node.targets[0].id: node.value.args[0].value
        for node in ast.walk(ast.parse((LAYER / "java.py").read_text()))
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Call)
    }
    settings = options.Options()
    settings.export_types = settings.preserve_asts = settings.ignore_missing_imports = True
    settings.cache_dir, settings.incremental, settings.follow_imports = str(cache), False, "silent"
    sources = [
        build.BuildSource(str(p), f"shared.phone.android.{p.stem}", base_dir=str(ROOT))
        for p in LAYER.glob("[a-z]*.py")
    ]
    sources += [build.BuildSource(None, "extra", extra)] if extra else []
    result = build.build(sources, settings)

    def java_class(kind):
        """Its name, and whether the expression is the class and not an instance."""
        kind = types.get_proper_type(kind)
        if isinstance(kind, types.UnionType):
            return next(filter(None, map(java_class, kind.items)), None)
        is_class = isinstance(kind, types.FunctionLike) and kind.is_type_obj()
        info = kind.type_object() if is_class else kind.type if isinstance(kind, types.Instance) else None
        if info and info.module_name == _JAVA:
            return named[info.name], is_class
        if info and info.module_name.split(".")[0] in ("android", "java"):
            return (
                f"{info.module_name}.{info.fullname[len(info.module_name) + 1 :].replace('.', '$')}",
                is_class,
            )
        return None

    found = {("class", name, "", "") for name in named.values()}
    for source in sources:
        expressions = [] if source.module == _JAVA else get_subexpressions(result.files[source.module])
        calls = {e.callee: e for e in expressions if isinstance(e, nodes.CallExpr)}
        for expression in expressions:
            call = calls.get(expression)
            if isinstance(expression, nodes.NameExpr):
                if named.get(expression.name) and (seen := java_class(result.types.get(expression))):
                    assert seen[0] == named[expression.name], (
                        f"the stub of {expression.name} is of another class"
                    )
                    if call:
                        found.add(("constructor", seen[0], "", str(len(call.args))))
                elif call and expression.name in ("implement", "implement_once"):
                    found.add(("interface", call.args[0].value, " ".join(sorted(call.arg_names[1:])), ""))
            elif isinstance(expression, nodes.MemberExpr) and (
                seen := java_class(result.types.get(expression.expr))
            ):
                if call:
                    found.add(
                        (
                            "static method" if seen[1] else "method",
                            seen[0],
                            expression.name,
                            str(len(call.args)),
                        )
                    )
                elif expression.name != "Channel":  # A nested class, named only in annotations.
                    found.add(("constant" if seen[1] else "field", seen[0], expression.name, ""))
    return sorted(found)


def absent(rows):
    from jnius import JavaException, autoclass

    loader = autoclass("java.lang.ClassLoader").getSystemClassLoader()  # It runs no static initializer.
    is_static, is_abstract = 0x8, 0x400

    def present(kind, name, member, count):
        real = loader.loadClass(name)
        if kind == "class":
            return True
        if kind == "constructor":
            return any(len(c.getParameterTypes()) == int(count) for c in real.getConstructors())
        if kind == "interface":
            return member.split() == sorted(
                m.getName() for m in real.getMethods() if m.getModifiers() & is_abstract
            )
        if kind in ("constant", "field"):
            return bool(real.getField(member).getModifiers() & is_static) == (kind == "constant")
        return any(
            len(m.getParameterTypes()) == int(count)
            and bool(m.getModifiers() & is_static) == (kind != "method")
            for m in real.getMethods()
            if m.getName() == member
        )

    def is_there(row):
        try:
            return present(*row)
        except JavaException:
            return False

    return sorted({" ".join(filter(None, row[1:])) for row in rows if not is_there(row)})


if __name__ == "__main__":
    print(json.dumps(absent(json.loads(Path(sys.argv[1]).read_text()))))
