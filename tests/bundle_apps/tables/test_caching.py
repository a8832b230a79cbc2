"""How the server chooses ranges. Keeping to the budget is in test_following.py."""

import json
import time

from bundle_apps.tables.rules.verdicts import DAY, MEMORY_DAYS
from bundle_apps.tables.server import caching
from shared.stubs.tables_pb2 import Reader, Stored


def board(markets, changes_a_day=0):
    """30 crops a market, so that a market costs about 1,400 bytes to send."""
    heat, written = changes_a_day * MEMORY_DAYS, int(time.time() * 1e6)
    return [
        (f"{m:03}/{c:02}", Stored(value=json.dumps({"market": m, "crop": c}), heat=heat, written=written))
        for m in range(markets)
        for c in range(30)
    ]


def reader_of(reads, *, budget, credit, cached=()):
    reader = Reader(credit=credit, credited_at=time.time(), cached=cached)
    reader.wishes.budget = budget
    for text, times in reads.items():
        reader.reads.of[text].weight = reader.reads.of[text].times = times
    return reader


def test_no_range_looks_free_because_the_keys_are_regular():
    reader = reader_of({f"crop = {crop}": 3 for crop in range(30)}, budget=1000, credit=1000)
    assert caching.choose(reader, board(100), lane=1) == []  # Each costs about 4,700 bytes.


def test_many_narrow_reads_do_not_crowd_out_the_range_that_covers_them():
    reads = {f"market = {market} and crop = {crop}": 4 for market in (1, 2) for crop in range(20)}
    chosen = caching.choose(reader_of(reads, budget=1000, credit=7000), board(300), lane=1)
    assert chosen == ['"market" = 1', '"market" = 2']


def test_credit_is_kept_for_the_changes_of_what_is_cached_already():
    def chosen(credit):
        reads = {"market = 1": 9, "market = 2": 3}
        reader = reader_of(reads, budget=5000, credit=credit, cached=["market = 1"])
        return caching.choose(reader, board(10, changes_a_day=1), lane=2 * DAY)

    assert (chosen(2500), chosen(4000)) == (["market = 1"], ["market = 1", "market = 2"])


def test_range_is_not_taken_if_a_long_wait_gathers_more_than_can_be_saved():
    reader = reader_of({"market = 1": 3}, budget=300, credit=2100)
    rows = board(10, changes_a_day=0.1)
    assert caching.choose(reader, rows, lane=2 * DAY) == ["market = 1"]
    reader.cached.append("market = 1")
    reader.wishes.budget = 100
    assert caching.choose(reader, rows, lane=60 * DAY) == []
