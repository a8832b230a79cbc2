"""Matching by index: an item against 1,000 filters, and a write against 1,000,000 subscriptions."""

import random
from collections.abc import Callable
from functools import partial
from typing import Any

from bundle_apps.kit.public_api import Records, Store
from bundle_apps.predicates import evaluation, language
from bundle_apps.predicates.evaluation import Tree
from bundle_apps.predicates.index import Index
from experiments.harness.world import World
from experiments.results.trial import Trial
from experiments.speed.timing import Scores, ratios, repeats, timed

_PER_MARKET = 100
_ROWS = 100


def _predicate(number: int) -> Tree:
    """Each market has the same hundred, so a row has as many matches however many markets there are."""
    market, luck = number // _PER_MARKET, random.Random(number % _PER_MARKET)
    place, price = ["=", "market", market], luck.randrange(100)
    kinds: list[Tree] = [
        ["and", place, ["=", "kind", f"crop {luck.randrange(10)}"], ["<", "price", price]],
        ["and", place, [">=", "price", price], ["<=", "price", price + luck.randrange(1, 12)]],
        ["and", place, ["or", *(["=", "kind", f"crop {each}"] for each in luck.sample(range(10), 2))]],
        ["and", [">", "km", market * 100 + price], ["<", "km", market * 100 + min(99, price + 15)]],
    ]
    return kinds[number % len(kinds)]


def _rows(count: int) -> list[dict[str, Any]]:
    luck, markets = random.Random(1), [number * count // _PER_MARKET // _ROWS for number in range(_ROWS)]
    return [
        {
            "market": each,
            "kind": f"crop {luck.randrange(10)}",
            "price": luck.randrange(100),
            "km": each * 100 + luck.randrange(100),
        }
        for each in markets
    ]


def _fill(store: Store, count: int) -> None:
    def fill(first: int, records: Records) -> None:
        for number in range(first, min(count, first + 10_000)):
            Index(records, (count,)).put((number,), _predicate(number))

    for first in range(0, count, 10_000):
        store.write(partial(fill, first))


def _by_index(store: Store, count: int) -> list[set[int]]:
    return store.read(
        lambda records: [{n for (n,) in Index(records, (count,)).matching(row)} for row in _rows(count)]
    )


def _by_scan(store: Store, count: int) -> list[set[int]]:
    def scan(records: Records, row: dict[str, Any]) -> set[int]:
        return {number for (number,), tree in records.scan((count, "tree")) if evaluation.matches(tree, row)}

    return store.read(lambda records: [scan(records, row) for row in _rows(count)])


def run(trial: Trial) -> None:
    few, some, many = (200, 300, 3000) if trial.quick else (1000, 10_000, 1_000_000)
    scores = Scores()

    def milliseconds(how: Callable[[Store, int], object], count: int) -> float:
        return timed(partial(how, store, count)) * 1000 / _ROWS

    with World(trial.folder()) as world:
        store = world.server.store("benchmark")
        for count in (few, some, many):
            _fill(store, count)
        trial.expect(_by_index(store, few), _by_scan(store, few), "the index finds what a scan finds")
        matches = [sum(map(len, _by_index(store, count))) / _ROWS for count in (some, many)]
        trial.expect(matches[0], matches[1], f"a row has {matches[0]} matches at either size")
        works = (_by_index, few), (_by_scan, few), (_by_index, some), (_by_index, many)
        runs = [[milliseconds(*work) for work in works] for _ in repeats(trial)]
    indexed, scanned, at_some, at_many = zip(*runs, strict=True)
    scores.add(f"an item against {few:,} filters, by index", indexed, "ms")
    scores.add("  by a scan", scanned, "ms")
    scores.add(f"a write against {some:,} subscriptions", at_some, "ms")
    scores.add(f"  against {many:,}", at_many, "ms")
    scores.add("  as a ratio", ratios(at_many, at_some), most=3)
    tree, rows = language.parse("market = 0 and kind = 'crop 1' and price < 40"), _rows(_PER_MARKET) * 300
    checks = [
        len(rows) / timed(lambda: [evaluation.matches(tree, row) for row in rows]) for _ in repeats(trial)
    ]
    scores.add("checks of one predicate (Mobius: 70,000)", checks, "a second")
    scores.show(trial, "Predicates")
