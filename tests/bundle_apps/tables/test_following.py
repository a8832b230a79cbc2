import time

import pytest

from bundle_apps.tables import APP
from bundle_apps.tables.rules import verdicts
from bundle_apps.tables.server import feed
from ddd import InputError
from experiments.simulated import tables
from shared.stubs.tables_pb2 import Outcome, Update

DAY = 86400


def arriving(table_world, clerk):
    """What the next visit brings."""
    table_world.bus.visit(clerk.client).visit(table_world.world.server)
    table_world.serve()
    table_world.bus.visit(table_world.world.server).visit(clerk.client)
    found = [Update.FromString(each.read()) for each in clerk.client.receive(APP)]
    clerk.settle()
    return found


def sent_rows(table_world, clerk):
    return [(row.key, row.value) for update in arriving(table_world, clerk) for row in update.rows]


@pytest.fixture
def reader(table_world):
    clerk = table_world.clerk()
    table_world.office.create("t", {clerk.id: "write"})
    table_world.tour()
    return clerk


def test_only_matching_rows_are_sent_and_one_that_stops_matching_leaves(table_world, reader, rows):
    for key, price in (("a", 30), ("b", 50)):
        table_world.office.put("t", key, {"price": price})
    reader.follow("t", "price < 40")
    assert not reader.get("t", "price < 40").is_covered
    assert sent_rows(table_world, reader) == [("a", '{"price":30}')]
    assert [reader.get("t", each).is_covered for each in ("price < 20 and key = 'a'", "price < 41")] == [
        True,
        False,
    ]
    table_world.office.put("t", "b", {"price": 60})
    assert arriving(table_world, reader) == []
    table_world.office.put("t", "a", {"price": 45})
    assert (sent_rows(table_world, reader), rows(reader)) == ([("a", "")], {})


@pytest.mark.both_databases
def test_newer_version_supersedes_one_that_waits(table_world, reader):
    reader.follow("t")
    table_world.tour()
    for price in range(5):
        table_world.office.put("t", "a", {"price": price})
    assert [
        update.WhichOneof("other") or update.rows[0].value for update in arriving(table_world, reader)
    ] == [
        '{"price":4}',
        "mark",
    ]


def test_changes_are_gathered_for_half_of_the_freshness_asked_for(table_world, reader, wait):
    reader.follow("t", fresh=DAY)
    table_world.tour()
    table_world.office.put("t", "a", {})
    changed_at = time.time()
    wait(DAY / 4)
    reader.put("t", "own", {})
    assert (sent_rows(table_world, reader), reader.get("t").as_of <= changed_at) == ([], True)
    wait(DAY / 4 + 1)
    assert (sent_rows(table_world, reader), reader.get("t").as_of > changed_at + DAY / 2) == (
        [("a", "{}")],
        True,
    )


def test_table_that_does_not_change_stays_fresh(table_world, reader, wait):
    reader.follow("t")
    table_world.tour()
    wait(DAY + 1)
    table_world.tour()
    assert time.time() - reader.get("t").as_of < 600


def test_follow_may_come_before_the_table_and_the_right(table_world, rows):
    ana, ben = table_world.clerk(), table_world.clerk()
    ben.follow("t")
    table_world.tour()
    ana.create("t")
    ana.put("t", "k", {})
    table_world.tour()
    ana.alter("t", {"everyone": "read"})
    table_world.tour()
    assert (rows(ben), ben.status()[0].right) == ({"k": {}}, "read")
    ana.alter("t", {"everyone": None})
    table_world.tour()
    assert (rows(ben), ben.get("t").is_covered, ben.status()[0].right) == ({}, False, None)


def test_stranger_is_answered_as_if_there_were_no_table(table_world, pair, wait):
    ana, _ = pair
    stranger = table_world.clerk()
    for table in ("t", "u"):
        stranger.follow(table)
        stranger.cache(table, 10**6)
        stranger.get(table)
        stranger.put(table, "k", {"a": 0}, if_unchanged=True)
        stranger.put(table, "absent", {"a": 0}, merge=True)
        stranger.alter(table, {stranger.id: "admin"})
    told = {"t": [], "u": []}
    for update in arriving(table_world, stranger):
        table, update.table, update.copy, update.answer.number = update.table, "", 0, 0
        told[table].append(str(update).replace(f"table {table} ", ""))
    assert told["t"] == told["u"] != []
    ana.put("t", "k", {"a": 2})
    ana.alter("t", add=["c"])
    table_world.tour(ana)
    wait(2 * DAY)
    assert arriving(table_world, stranger) == []


def test_claim_never_passes_for_what_is_vouched(table_world, pair, rows):
    ana, ben = pair
    ana.put("t", "chart", {"reader.role": "nurse"}, visible_to="reader.role = 'nurse'")
    ana.put("t", "offer", {"at": "Huari"}, visible_to="claimed.village = `at`")
    ben.claim("t", {"role": "nurse", "reader.role": "nurse", "village": "Huari"})
    table_world.tour()
    assert (list(rows(ana)), list(rows(ben))) == (["chart", "k", "offer"], ["k", "offer"])
    ben.put("t", "chart", {})
    table_world.tour()
    assert [(each.theirs, each.reason) for each in ben.conflicts("t")] == [
        (None, "a row with this key is hidden from you")
    ]
    table_world.office.vouch(ben.id, {"role": "nurse"})
    ben.claim("t", {})
    ben.put("t", "chart", {"seen": True})
    table_world.tour()
    assert list(rows(ben)) == ["chart", "k"]
    table_world.office.vouch(ben.id, {})  # The limit has outlived the overwrite.
    table_world.tour()
    assert (list(rows(ben)), rows(ana)["chart"]) == (["k"], {"seen": True})
    with pytest.raises(InputError, match=r"reader\.NAME"):
        ana.put("t", "chart", {}, visible_to="role = 'nurse'")


def test_own_write_stays_in_the_copy_but_a_new_range_never_finds_it_stale(table_world, reader, rows):
    reader.put("t", "k", {"a": 1})
    table_world.tour()
    table_world.office.put("t", "k", {"a": 2})
    table_world.tour()
    assert (rows(reader), reader.get("t").is_covered) == ({"k": {"a": 1}}, False)
    reader.follow("t", "a = 1")
    table_world.tour()
    assert (rows(reader, "a = 1"), reader.get("t", "a = 1").is_covered) == ({}, True)


def test_unfollowing_everything_empties_the_copy(table_world, pair, rows):
    ana, _ = pair
    ana.unfollow("t")
    table_world.tour()
    table_world.office.put("t", "k", {})
    assert (rows(ana), arriving(table_world, ana)) == ({}, [])


def test_reader_whose_quota_is_full_holds_up_nobody_and_catches_up(world, table_world, pair, rows, wait):
    ana, ben = pair
    world.server.set_quota(1000, client=ben.id)
    table_world.office.put("t", "k", {"text": "x" * 2000})
    table_world.tour()
    assert rows(ana) != rows(ben)
    world.server.set_quota(None, client=ben.id)
    wait(61)
    table_world.tour()
    assert rows(ana) == rows(ben)


def test_cache_brings_what_is_like_the_reads_and_keeps_to_its_budget(table_world, reader, rows, wait):
    for market in range(10):
        for crop in range(5):
            table_world.office.put("t", f"{market}/{crop}", {"market": market, "crop": crop})
    reader.cache("t", 60)
    for crop in (0, 1):
        reader.get("t", f"market = 3 and crop = {crop}")
    table_world.tour()
    assert (reader.get("t", "market = 3 and crop = 4").is_covered, len(rows(reader))) == (True, 5)
    reader.follow("t", "market = 4", fresh=4 * DAY)
    table_world.tour()
    table_world.office.put("t", "3/0", {"market": 3, "crop": 0, "text": "x" * 1000})
    table_world.office.put("t", "4/0", {"market": 4})
    wait(3 * DAY)
    assert [key for key, value in sent_rows(table_world, reader) if value] == ["4/0"]
    assert [reader.get("t", f"market = {each}").is_covered for each in (3, 4)] == [False, True]


def test_quota_smaller_than_a_page_still_lets_the_table_through(world, table_world, reader, wait):
    for key in "abcdef":
        table_world.office.put("t", key, {"text": "x" * 2000})
    world.server.set_quota(8000, client=reader.id)
    reader.follow("t")
    for _ in range(5):
        table_world.tour()
        wait(61)
    assert (len(reader.get("t")), reader.get("t").is_covered) == (6, True)


@pytest.mark.parametrize("how", ["blind", "resolved", "put again"])
def test_edit_of_a_limited_row_stays_limited_though_somebody_deleted_it(table_world, pair, rows, how):
    ana, ben = pair
    table_world.office.vouch(ana.id, {"role": "nurse"})
    table_world.office.put("t", "k", {}, visible_to="reader.role = 'nurse'")
    table_world.tour()
    table_world.office.delete("t", "k")
    ana.put("t", "k", {"secret": 1}, if_unchanged=how != "blind")
    table_world.tour()
    if how == "resolved":
        ana.resolve("t", "k", "mine")
    elif how == "put again":
        ana.put("t", "k", {"secret": 1})
    table_world.tour()
    assert (rows(ana), rows(ben)) == ({"k": {"secret": 1}}, {})


def test_limit_carries_over_to_the_write_after_one_that_fails(table_world, pair, rows):
    ana, ben = pair
    table_world.office.put("t", "k", {})
    ana.put("t", "k", {"secret": 1}, if_unchanged=True, visible_to="reader.role = 'nurse'")
    ana.put("t", "k", {"secret": 2})
    table_world.tour()
    assert (rows(ana), rows(ben)) == ({"k": {"secret": 2}}, {})


@pytest.mark.parametrize(
    ("owner", "name", "fault"),
    [
        (verdicts, "judge", lambda write, *_, **__: (Outcome.APPLIED, verdicts.value_of(write))),
        (verdicts.Viewer, "may_see", lambda *_: True),
        (feed.Feed, "_flush", lambda self, lane, _: self._ledger.agenda.done(self._job(lane))),
    ],
)
def test_model_catches_a_planted_fault(monkeypatch, owner, name, fault):
    monkeypatch.setattr(owner, name, fault)
    assert any(tables.play(seed)[1] for seed in range(1, 4))


def test_model_is_told_of_no_limit_with_a_delete_which_cannot_set_one():
    assert tables.play(20)[1] is None


def test_empty_answer_points_out_a_column_that_no_row_has(pair, rows, caplog):
    ana, _ = pair
    assert rows(ana, "a = 2") == rows(ana, "A = 1", table="empty") == {}
    assert list(rows(ana, "c is null")) == ["k"]
    assert caplog.text == ""
    assert rows(ana, "A = 1 and b = 1") == {}
    assert "no row of your copy has a column 'A'" in caplog.text
