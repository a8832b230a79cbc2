"""Finds the predicates that match a row, at a cost that grows with the matches, not with the predicates.

Each alternative of a predicate is filed by its *shape*: the columns that it wants equal to something, and one
that it wants in a range. Within a shape, the entries are in order of those values and then of the range's
bound, so a row needs one scan for each shape. Ranges with two ends are given a shape for each length, to the
nearest power of two: that bounds how far below the row's value a matching one can begin.
"""

import hashlib
import json
import struct
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from bundle_apps.kit.blobs import Key
from bundle_apps.kit.public_api import Records
from bundle_apps.predicates import evaluation
from bundle_apps.predicates.evaluation import Tree

_FROM, _UP_TO = -1, -2  # In place of a length, for a range with one end.
_TOP = 2**128 - 1
_INLINE = 300


@dataclass(frozen=True, slots=True)
class Index:
    """For the length of one transaction. It lives in the records under `prefix`."""

    records: Records
    prefix: Key

    def put(self, owner: Key, tree: Tree | None) -> None:
        """Files that owner's predicate, in place of any that it had."""
        records, prefix = self.records, self.prefix
        if (before := records.get((*prefix, "tree", *owner))) == tree:
            return
        for shape, place in _places(before).items() if before else ():
            for values, bound in place:
                records.delete((*prefix, "entry", _digest(shape), values, bound, *owner))
            if not next(records.scan((*prefix, "entry", _digest(shape))), None):
                records.delete((*prefix, "shape", _digest(shape)))
        if tree is None:
            records.delete((*prefix, "tree", *owner))
            return
        records.put((*prefix, "tree", *owner), tree)
        inline = tree if len(str(tree)) < _INLINE else None
        for shape, place in _places(tree).items():
            records.put((*prefix, "shape", _digest(shape)), shape.decode())
            for values, bound in place:
                records.put((*prefix, "entry", _digest(shape), values, bound, *owner), inline)

    def matching(self, row: Mapping[str, Any]) -> list[tuple[Any, ...]]:
        """The owners of the predicates that match the row."""
        return [
            owner
            for owner, tree in dict(self.candidates(row)).items()
            if evaluation.matches(tree or self.records.get((*self.prefix, "tree", *owner)), row)
        ]

    def candidates(self, row: Mapping[str, Any]) -> Iterator[tuple[tuple[Any, ...], Tree | None]]:
        for (digest,), shape in self.records.scan((*self.prefix, "shape")):
            equal, ranged, is_text, length = json.loads(shape)
            at = _position(row.get(ranged), is_text) if ranged is not None else 0
            if at is None or any(row.get(column) is None for column in equal):
                continue
            low = at if length == _UP_TO else 0 if length == _FROM else max(0, at - 2**length)
            high = _TOP if length == _UP_TO else at
            entries = (*self.prefix, "entry", digest, _values([row[column] for column in equal]))
            for key, tree in self.records.scan(entries, first=(low.to_bytes(16),), last=(high.to_bytes(16),)):
                yield key[1:], tree


def _places(tree: Tree) -> dict[bytes, set[tuple[bytes, bytes]]]:
    places: dict[bytes, set[tuple[bytes, bytes]]] = {}
    for term in evaluation.terms(tree):
        plain = [
            each for each in term if each[0] not in ("null", "like", "!=") and not isinstance(each[2], list)
        ]
        equal = dict(sorted({column: value for order, column, value in plain if order == "="}.items()))
        column, is_text, low, high = _narrowest([each for each in plain if each[0] != "="])
        if low is None:
            length, bound = (_FROM, 0) if high is None else (_UP_TO, high)
        else:
            length, bound = _FROM if high is None else max(0, high - low).bit_length(), low
        shape = json.dumps([list(equal), column, is_text, length]).encode()
        places.setdefault(shape, set()).add((_values(list(equal.values())), bound.to_bytes(16)))
    return places


def _narrowest(comparisons: list[Tree]) -> tuple[str | None, bool, int | None, int | None]:
    ends: dict[tuple[str, bool], dict[str, int]] = {}
    for order, column, value in comparisons:
        is_text = isinstance(value, str)
        at = _position(value, is_text)
        # A text that spells a number is compared in either way, depending on the row.
        if at is not None and not (is_text and evaluation.number(value) is not None):
            known = ends.setdefault((column, is_text), {})
            known[order[0]] = (max if order[0] == ">" else min)(at, known.get(order[0], at))
    if not ends:
        return None, False, None, None
    (column, is_text), chosen = max(sorted(ends.items()), key=lambda each: len(each[1]))
    return column, is_text, chosen.get(">"), chosen.get("<")


def _position(value: Any, is_text: bool) -> int | None:
    """A number that sorts as the value does. Values that are close may share one."""
    value = evaluation.scalar(value)
    if is_text:
        if not isinstance(value, str):
            return None
        return int.from_bytes(value.encode(errors="surrogatepass")[:16].ljust(16, b"\0"))
    if (number := evaluation.number(value)) is None:
        return None
    bits = int.from_bytes(struct.pack(">d", _rounded(number)))
    return bits ^ (2**64 - 1 if bits >> 63 else 2**63)


def _rounded(number: float) -> float:
    with suppress(OverflowError):
        return float(number) + 0.0  # Minus zero is zero.
    return float("inf") if number > 0 else float("-inf")


def _values(values: list[Any]) -> bytes:
    """A digest that is the same for any values that compare as equal."""
    numbers = map(evaluation.number, values)
    same = [
        evaluation.scalar(value) if n is None else _rounded(n)
        for value, n in zip(values, numbers, strict=True)
    ]
    return _digest(json.dumps(same).encode())


def _digest(data: bytes) -> bytes:
    return hashlib.blake2b(data, digest_size=10).digest()
