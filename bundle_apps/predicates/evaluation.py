"""What a predicate matches.

A tree is plain JSON, and has no NOT: the parser pushes that down to the comparisons. So SQL's "unknown", of a
comparison with nothing, can simply be false.

    ["and", tree, …]   ["or", tree, …]   ["null", column, is_wanted]   ["like", column, pattern, is_wanted]
    ["<", column, value], and likewise "<=", ">", ">=", "=" and "!="; a value may be [another column]
"""

import fnmatch
import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any, TypeAlias

Tree: TypeAlias = list[Any]

EVERYTHING: Tree = ["and"]

_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,17})(\.[0-9]{1,30})?")
_ORDERS: dict[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_MOST_TERMS = 256


def matches(tree: Tree, row: Mapping[str, Any]) -> bool:
    kind = tree[0]
    if kind in ("and", "or"):
        return (all if kind == "and" else any)(matches(each, row) for each in tree[1:])
    value = row.get(tree[1])
    if kind == "null":
        return bool((value is None) == tree[2])
    if kind == "like":
        is_scalar = isinstance(value, str | int | float)
        return is_scalar and bool(_pattern(tree[2]).match(str(value).casefold())) == tree[3]
    return compare(kind, value, row.get(tree[2][0]) if isinstance(tree[2], list) else tree[2])


def compare(order: str, one: Any, other: Any) -> bool:
    """Two texts compare as texts. Beside a number, a text that spells one counts as that."""
    if one is None or other is None:
        return False
    one, other = scalar(one), scalar(other)
    if not (isinstance(one, str) and isinstance(other, str)):
        one, other = number(one), number(other)
        if one is None or other is None:
            return order == "!="
    return _ORDERS[order](one, other)


def scalar(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else value


def number(value: Any) -> int | float | None:
    """The number that it is or spells, if any. `007` is a code, not a number."""
    if isinstance(value, str):
        return (float if "." in value else int)(value) if _NUMBER.fullmatch(value) else None
    is_number = type(value) is int or (type(value) is float and math.isfinite(value))
    return value if is_number else None


def columns(tree: Tree) -> Iterator[str]:
    if tree[0] in ("and", "or"):
        for each in tree[1:]:
            yield from columns(each)
    else:
        yield from [tree[1], *(tree[2] if isinstance(tree[2], list) else [])]


def terms(tree: Tree) -> list[list[Tree]]:
    """Alternatives, each a list of comparisons. A row that the tree matches meets one alternative in full.

    Comparisons are left out where there would be too many alternatives.
    """
    if tree[0] == "or":
        found = [term for each in tree[1:] for term in terms(each)]
        return found if len(found) <= _MOST_TERMS else [[]]
    if tree[0] != "and":
        return [[tree]]
    found = [[]]
    for factor in map(terms, tree[1:]):
        if len(found) * len(factor) <= _MOST_TERMS:
            found = [term + more for term in found for more in factor]
    return found


@lru_cache(maxsize=256)
def _pattern(like: str) -> re.Pattern[str]:
    """fnmatch makes patterns that never backtrack far."""
    glob = {"%": "*", "_": "?", "*": "[*]", "?": "[?]", "[": "[[]"}
    return re.compile(fnmatch.translate("".join(glob.get(each, each) for each in like.casefold())))


def covers(wide: Tree, narrow: Tree) -> bool:
    """True only if `wide` matches every row that `narrow` does. Where that is hard to tell, it is false."""
    is_part = (wide[0] == "or" and narrow in wide[1:]) or (narrow[0] == "and" and wide in narrow[1:])
    return wide == narrow or is_part or all(_follows(wide, term) for term in terms(narrow))


def _follows(tree: Tree, term: list[Tree]) -> bool:
    if tree[0] in ("and", "or"):
        return (all if tree[0] == "and" else any)(_follows(each, term) for each in tree[1:])
    return any(known[1] == tree[1] and _implies(known, tree) for known in term)


def _implies(known: Tree, wanted: Tree) -> bool:
    """Both are about one column."""
    if known == wanted or (wanted[0] == "null" and known[0] != "null" and not wanted[2]):
        return True
    if known[0] == "=" and _kind(known[2]) is str and wanted[0] == "like":
        return matches(wanted, {known[1]: known[2]})
    if not (known[0] in _ORDERS and wanted[0] in _ORDERS and _kind(known[2]) is _kind(wanted[2]) is not None):
        return False
    if known[0] == "=":
        return compare(wanted[0], known[2], wanted[2])
    is_same_way = known[0][0] == wanted[0][0] != "!"
    return is_same_way and compare(wanted[0] if "=" in known[0] else wanted[0][0] + "=", known[2], wanted[2])


def _kind(value: Any) -> type | None:
    """None for another column, and for a text that spells a number, which compares in either way."""
    if isinstance(value, str):
        return str if number(value) is None else None
    return None if isinstance(value, list) else float
