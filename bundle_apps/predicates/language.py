"""From a predicate's text to its tree."""

import math
import unicodedata
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

from bundle_apps.kit.errors import InputError
from bundle_apps.predicates.evaluation import EVERYTHING, Tree, compare

if TYPE_CHECKING:
    from lark import Lark

LONGEST, DEEPEST = 4000, 30

_GRAMMAR = r"""
?any: all (_OR all)*
?all: unit (_AND unit)*
?unit: NOT unit -> negation
     | "(" any ")"
     | operand ORDER operand -> comparison
     | column [NOT] _IN "(" value ("," value)* ")" -> among
     | column [NOT] _BETWEEN value _AND value -> between
     | column [NOT] _LIKE TEXT -> like
     | column _IS [NOT] NULL -> null
     | TRUTH -> constant
?operand: column | value | NULL
?column: NAME | QUOTED
?value: NUMBER | TEXT | TRUTH

_OR.2: /or\b/i
_AND.2: /and\b/i
NOT.2: /not\b/i
_IN.2: /in\b/i
_BETWEEN.2: /between\b/i
_LIKE.2: /like\b/i
_IS.2: /is\b/i
NULL.2: /null\b/i
TRUTH.2: /(true|false)\b/i
ORDER: /<=|>=|<>|!=|==?|<|>/
NUMBER: /[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]{1,3})?(?![\w.])/i
TEXT: /'([^']|'')*'|[‘’][^‘’]*[‘’]/
QUOTED: /"([^"]|"")+"|`[^`]+`|“[^”]+”/
NAME: /[^\W\d][\w.\u0300-\u1fff]*/
%ignore /[\s\u200b\ufeff]+/
"""
_SPELLINGS = {"==": "=", "<>": "!="}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "=", "!=": "!="}
_NEGATED = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "=": "!=", "!=": "=", "and": "or", "or": "and"}
_WORDS = {
    "ORDER": "a comparison such as = or <",
    "NAME": "a column",
    "NUMBER": "a number",
    "TEXT": "a text in 'single quotes'",
    "_AND": "AND",
    "_OR": "OR",
    "LPAR": "(",
    "RPAR": ")",
    "NULL": "NULL",
}


class _MistakeError(Exception):
    def __init__(self, at: int, text: str) -> None:
        self.at, self.text = at, text


@lru_cache(maxsize=256)
def parse(text: str) -> Tree:
    """An empty text matches everything. The tree is shared, and must not be changed."""
    if len(text) > LONGEST:
        raise InputError(f"a predicate can have {LONGEST:,} characters at most.")
    if not text.strip():
        return EVERYTHING
    from lark import UnexpectedCharacters, UnexpectedToken

    text = unicodedata.normalize("NFC", text)
    try:
        return _tree(_parser().parse(text), 0)
    except UnexpectedToken as error:
        at = len(text) if error.token.type == "$END" else error.token.start_pos or 0
        expected = [word for name, word in _WORDS.items() if name in (error.accepts or error.expected)]
        cause = f"expected {', or '.join(expected) or 'IN, BETWEEN or LIKE'}"
    except UnexpectedCharacters as error:
        at = error.pos_in_stream or 0
        cause = "this quote is never closed" if text[at] in "'\"`‘“" else "this cannot stand here"
    except _MistakeError as error:
        at, cause = error.at, error.text
    before, after = (" ".join(each.split(None)) for each in (text[max(0, at - 30) : at], text[at : at + 20]))
    raise InputError(f"the predicate has a mistake at position {at + 1}: {cause}. {before} >>>{after}")


@cache
def _parser() -> "Lark":
    from lark import Lark

    return Lark(_GRAMMAR, start="any", parser="lalr", maybe_placeholders=True)


def _tree(node: Any, depth: int) -> Tree:
    kind, parts = node.data, node.children
    if depth > DEEPEST:
        while hasattr(node, "children"):
            node = node.children[0]
        raise _MistakeError(node.start_pos, f"it is nested more than {DEEPEST} deep")
    if kind in ("any", "all"):
        return ["or" if kind == "any" else "and", *(_tree(each, depth + 1) for each in parts)]
    if kind == "negation":
        return _negated(_tree(parts[1], depth + 1))
    if kind == "constant":
        return ["and" if _value(parts[0]) == "true" else "or"]
    if kind == "comparison":
        return _comparison(*parts)
    column, is_negated, values = _value(parts[0])[0], parts[1], parts[2:]
    if kind == "among":
        tree: Tree = ["or", *(["=", column, _value(each)] for each in values)]
    elif kind == "between":
        tree = ["and", [">=", column, _value(values[0])], ["<=", column, _value(values[1])]]
    else:
        tree = ["like", column, _value(values[0]), True] if kind == "like" else ["null", column, True]
    return _negated(tree) if is_negated else tree


def _comparison(left: Any, sign: str, right: Any) -> Tree:
    order, one, other = _SPELLINGS.get(sign, str(sign)), _value(left), _value(right)
    if not isinstance(one, list):
        if not isinstance(other, list):
            return ["and" if compare(order, one, other) else "or"]
        return [_MIRRORED[order], other[0], one]
    if isinstance(other, list) and order in ("=", "!=") and not (right.startswith("`") or "." in right):
        # In SQL it would be an unknown column, and an error. Here it would match nothing, and in silence.
        raise _MistakeError(right.start_pos, "a text needs 'single quotes', and another column `these`")
    return [order, one[0], other]


def _value(token: Any) -> Any:
    """A column is a list of its name."""
    if token.type == "NULL":
        raise _MistakeError(token.start_pos, "nothing equals NULL. Write IS NULL or IS NOT NULL")
    if token.type == "NUMBER":
        if token[0] == "0" and token[1:].isdigit():  # As a number it would match no row, and in silence.
            raise _MistakeError(token.start_pos, "a code with a leading zero needs 'single quotes'")
        value = int(token) if token.lstrip("+-").isdigit() and len(token) < 20 else float(token)
        if not math.isfinite(value):
            raise _MistakeError(token.start_pos, "this number is too large")
        return value
    if token.type in ("NAME", "TRUTH"):
        return [str(token)] if token.type == "NAME" else token.lower()
    text = token[1:-1].replace(token[0] * 2, token[0])
    return text if token.type == "TEXT" else [text]


def _negated(tree: Tree) -> Tree:
    if tree[0] in ("like", "null"):
        return [*tree[:-1], not tree[-1]]
    return [_NEGATED[tree[0]], *(map(_negated, tree[1:]) if tree[0] in ("and", "or") else tree[1:])]
