import threading

import pytest

from bundle_apps.tables import APP
from bundle_apps.tables.rules import verdicts
from bundle_apps.tables.server import requests
from bundle_apps.tables.server.feed import Feed
from ddd import Conflict, InputError, PendingError, RefusedError, Server, StorageError, TableServer
from experiments.harness.processes import stop
from shared.stubs.tables_pb2 import Request, Update, Write

BASE = {"a": 1, "b": 1}


@pytest.mark.both_databases
def test_failed_write_comes_back_and_so_does_the_one_built_on_it(table_world, pair, rows):
    ana, ben = pair
    ana.put("t", "k", {"a": 2}, if_unchanged=True)
    ben.put("t", "k", {"a": 3}, if_unchanged=True)
    ben.delete("t", "k", if_unchanged=True)
    table_world.tour(ana)
    table_world.tour(ben)
    assert list(ben.conflicts("t")) == [
        Conflict("k", BASE, mine, {"a": 2}, None) for mine in ({"a": 3}, None)
    ]
    assert (rows(ben), list(ana.conflicts("t"))) == ({"k": {"a": 2}}, [])


def test_conflict_goes_with_a_later_write_only_once_it_was_listed(table_world, pair):
    _, ben = pair
    table_world.office.put("t", "k", {})
    ben.put("t", "k", {"a": 3}, if_unchanged=True)
    table_world.tour()
    ben.put("t", "k", {"a": 4})
    assert len(list(ben.conflicts("t"))) == 1
    ben.put("t", "k", {"a": 5})
    assert not list(ben.conflicts("t"))


def test_merge_keeps_both_columns_and_a_plain_write_built_on_it_fails(table_world, pair, rows):
    _, ben = pair
    table_world.office.put("t", "k", {"a": 2, "b": 1})
    ben.put("t", "k", {"a": 1, "b": 5}, merge=True)
    ben.put("t", "k", {"a": 1, "b": 6}, if_unchanged=True)  # It would undo the other's edit.
    table_world.tour()
    assert (rows(ben), [each.mine for each in ben.conflicts("t")]) == (
        {"k": {"a": 2, "b": 5}},
        [{"a": 1, "b": 6}],
    )
    ben.resolve("t", "k", "mine")
    table_world.tour()
    assert (rows(table_world.office), list(ben.conflicts("t"))) == ({"k": {"a": 1, "b": 6}}, [])


@pytest.mark.parametrize(
    ("mine", "theirs", "both"),
    [
        ('{"a":2,"b":1}', '{"a":1}', '{"a":2}'),
        ('{"a":0,"b":1}', '{"a":0,"b":3}', None),
        ('{"a":true,"b":1}', '{"a":2,"b":1}', None),
        ('{"b":1}', '{"a":2,"b":1}', None),
        ('{"a":1,"b":1,"c":null}', '{"a":1,"b":1,"c":0}', None),
        ('{"a":2,"b":1}', None, None),
    ],
)
def test_merging(mine, theirs, both):
    assert verdicts.merged('{"a":1,"b":1}', mine, theirs) == both


def test_write_on_a_row_read_earlier_fails_if_a_newer_one_has_come_since(table_world, pair):
    ana, _ = pair
    [row] = ana.get("t")
    table_world.office.put("t", "k", {"a": 9})
    table_world.tour()
    row.value["a"] += 1
    ana.put("t", "k", row.value, if_unchanged=row)
    table_world.tour()
    assert list(ana.conflicts("t")) == [Conflict("k", BASE, {"a": 2, "b": 1}, {"a": 9}, None)]


def test_three_kinds_of_read(table_world, pair, rows):
    ana, _ = pair
    ana.put("t", "k", {"a": 2})
    assert (rows(ana), rows(ana, consistency="committed")) == ({"k": {"a": 2}}, {"k": BASE})
    assert rows(ana, "a = 7", consistency="own-order") == {}
    with pytest.raises(PendingError, match="'k'"):
        ana.get("t", "a = 1", consistency="own-order")
    table_world.tour()
    assert rows(ana, consistency="own-order") == {"k": {"a": 2}}


@pytest.mark.both_databases
def test_altering_changes_every_row_but_those_written_later(table_world, pair, rows):
    ana, ben = pair
    ana.put("t", "both", {"a": 1, "c": 2})
    ana.alter("t", add=["d"], drop=["b"], rename={"a": "c"})
    ana.put("t", "later", {"b": 3})
    table_world.tour()
    assert rows(ben) == {"both": {"a": 1, "c": 2}, "k": {"c": 1}, "later": {"b": 3}}
    assert ben.status()[0].columns == ["d"]


def test_dropped_table_empties_every_copy_and_its_name_is_free(table_world, pair, rows):
    ana, ben = pair
    ben.drop("t")
    ben.create("T")
    ana.alter("t", {ana.id: None})
    table_world.tour()
    assert [[text for _, text in each.status()[0].reports] for each in pair] == [
        ["table t was not altered, since nobody would administer it."],
        ["there is no table t that you administer.", "the name t is taken."],
    ]
    ana.drop("t")
    ana.create("t", {ben.id: "read"})
    ana.put("t", "new", {})
    ben.put("t", "k", {"a": 5})
    table_world.tour(ana)
    table_world.tour(ben)
    assert rows(ana) == rows(ben) == {"new": {}}
    assert [each.reason for each in ben.conflicts("t")] == [
        "there is no such table, or you may not write to it"
    ]


def queue_counts(table_world, clerks, total):
    for clerk in clerks:
        for count in range(total):
            clerk.put("t", clerk.id, {"count": count}, if_unchanged=True)  # A swap would fail.
        table_world.bus.visit(clerk.client)
    table_world.bus.visit(table_world.world.server)


def count_answers(table_world, clerk):
    """A write that is repeated shows only here: its second answer is a failure, which a client ignores."""
    table_world.bus.visit(table_world.world.server).visit(clerk.client)
    return sum(Update.FromString(each.read()).HasField("answer") for each in clerk.client.receive(APP))


@pytest.mark.both_databases
def test_several_servers_apply_each_write_once_and_in_order(world, table_world, pair, rows):
    queue_counts(table_world, pair, 25)

    def serve():
        with Server(world.server.home) as server:
            requests.serve(server, TableServer(server)._store)

    threads = [threading.Thread(target=serve) for _ in range(3)]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert not list(world.server.receive(APP))
    assert [count_answers(table_world, clerk) for clerk in pair] == [25, 25]
    table_world.tour()
    for clerk in pair:
        assert (list(clerk.conflicts("t")), rows(clerk, "count = 24").keys()) == (
            [],
            {each.id for each in pair},
        )


@pytest.mark.both_databases
def test_server_processes_apply_each_write_once_though_they_are_killed(world, table_world, pair, site, until):
    queue_counts(table_world, pair, 150)
    [(before, _, _)] = table_world.office.changes("t")
    for is_far_enough in (
        lambda: list(table_world.office.changes("t", before)),
        lambda: not next(world.server.receive(APP), None),
    ):
        servers = [
            site.spawn(str(world.server.home), "server", "run", "--listen", "127.0.0.1:0") for _ in range(3)
        ]
        until(is_far_enough)
        for process in servers:
            stop(process)
    last = {key: row.value for _, key, row in table_world.office.changes("t", before)}
    assert last == {clerk.id: {"count": 149} for clerk in pair}
    assert [count_answers(table_world, clerk) for clerk in pair] == [150, 150]
    table_world.tour()
    assert [list(clerk.conflicts("t")) for clerk in pair] == [[], []]


def test_application_server_writes_on_condition_and_follows_changes(table_world, pair):
    ana, _ = pair
    [(version, key, row)] = table_world.office.changes("t")
    assert (key, row.value) == ("k", BASE)
    ana.put("t", "new", {"a": 1})
    ana.delete("t", "k")
    table_world.tour()
    assert [(key, bool(row)) for _, key, row in table_world.office.changes("t", version)] == [
        ("new", True),
        ("k", False),
    ]
    with pytest.raises(RefusedError, match="has changed"):
        table_world.office.put("t", "k", {}, if_version=version)
    assert table_world.office.put("t", "k", {}, if_version=0) > version


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("", {}, "a key is"),
        ("\ud800", {}, "not UTF-8"),
        ("k", [1], "JSON object"),
        ("k", {"a": float("nan")}, "finite"),
        ("k", {"a": "\ud800"}, "only texts"),
        ("k", {"a": "x" * 50_000}, "50,000 bytes"),
        ("k", {"é": 1, "e\u0301": 2}, "name of its own"),
    ],
)
def test_bad_row_is_refused_at_once(table_world, key, value, cause):
    ana = table_world.clerk()
    with pytest.raises(InputError, match=cause):
        ana.put("t", key, value)
    assert not ana.client.status().unacknowledged


def test_malformed_request_is_dropped_and_holds_up_nothing(table_world, pair, rows):
    ana, _ = pair
    for write in (Write(key="k", value="[" * 9999), Write(key="k", value="{}", visible_to="(")):
        ana.client.send(APP, Request(table="t", writes=[write]).SerializeToString())
    ana.client.send(APP, b"\xff")
    ana.put("t", "next", {})
    table_world.tour()
    assert rows(table_world.office) == {"k": BASE, "next": {}}


@pytest.mark.both_databases
def test_later_layout_is_migrated_once_and_refuses_this_program(world, pair, rows, monkeypatch):
    from bundle_apps.tables import migrations

    ran = []
    monkeypatch.setattr(migrations, "SERVER", [*migrations.SERVER, ran.append])
    assert (rows(TableServer(world.server)), rows(TableServer(world.server)), len(ran)) == (
        {"k": BASE},
    ) * 2 + (1,)
    monkeypatch.undo()
    with pytest.raises(StorageError, match="later version"):
        TableServer(world.server)


def test_conditional_write_that_arrives_with_an_alteration_fails(table_world, pair, rows):
    ana, _ = pair
    ana.alter("t", rename={"a": "c"})
    ana.alter("t", rename={"b": "a"})
    ana.put("t", "k", {"a": 2, "b": 1}, if_unchanged=True)
    table_world.tour()
    assert (
        [each.theirs for each in ana.conflicts("t")] == [rows(table_world.office)["k"]] == [{"c": 1, "a": 1}]
    )


def test_writes_never_land_in_another_table_of_the_same_name(table_world, pair, rows):
    ana, _ = pair
    table_world.office.drop("t")
    table_world.office.create("t", {"everyone": "write", ana.id: "admin"})
    cy = table_world.clerk()
    cy.create("t")
    for clerk in (ana, cy):
        clerk.put("t", "k", {})
    ana.drop("t")
    table_world.tour()
    assert rows(table_world.office) == {}
    assert ["not the one" in each.reason for clerk in (ana, cy) for each in clerk.conflicts("t")] == [
        True
    ] * 2


def test_resolving_one_failed_edit_keeps_an_earlier_one_that_stands_apart(table_world, pair, rows):
    ana, _ = pair
    for count, edit in ((2, {"note": "x"}), (3, {"b": 5})):
        ana.put("t", "k", rows(ana)["k"] | edit, if_unchanged=True)
        table_world.office.put("t", "k", {"a": count, "b": 1})
        table_world.tour()
    for left in (1, 0):
        ana.resolve("t", None, "both")
        table_world.tour()
        assert len(list(ana.conflicts("t"))) == left
    assert rows(ana) == {"k": {"a": 3, "b": 5, "note": "x"}}


def test_merge_built_on_a_refused_write_comes_back_and_can_be_kept(table_world, pair, rows):
    _, ben = pair
    table_world.office.alter("t", {ben.id: "read"})
    ben.put("t", "k", {"a": 2, "b": 1}, if_unchanged=True)
    table_world.bus.visit(ben.client).visit(table_world.world.server)
    table_world.serve()
    table_world.office.alter("t", {ben.id: "write"})
    ben.put("t", "k", {"a": 2, "b": 2}, merge=True)
    table_world.tour()
    assert (len(list(ben.conflicts("t"))), rows(ben)) == (2, {"k": BASE})
    ben.resolve("t", "k", "mine")
    table_world.tour()
    assert (list(ben.conflicts("t")), rows(ben)) == ([], {"k": {"a": 2, "b": 2}})


def test_reader_who_cannot_be_served_holds_up_nobody(table_world, pair, rows, monkeypatch, caplog):
    ana, ben = pair
    do = Feed.do

    def fail_for_ana(feed, *how):
        if feed.client == ana.id:
            raise InputError("a record is too large.")
        do(feed, *how)

    monkeypatch.setattr(Feed, "do", fail_for_ana)
    table_world.office.put("t", "k", {"a": 2})
    table_world.tour()
    assert (rows(ben), f"cannot be sent to client {ana.id}" in caplog.text) == ({"k": {"a": 2}}, True)


def test_row_that_cannot_be_altered_holds_up_no_other(table_world, pair, rows, monkeypatch, caplog):
    ana, ben = pair
    table_world.office.put("t", "bad", {"a": 0})
    table_world.tour()
    matchable = verdicts.matchable
    with monkeypatch.context() as broken:
        broken.setattr(verdicts, "matchable", lambda key, row: 1 / 0 if key == "bad" else matchable(key, row))
        table_world.office.alter("t", rename={"a": "c"})
    table_world.tour()
    assert rows(ana) == rows(ben) == {"bad": {"a": 0}, "k": {"c": 1, "b": 1}}
    assert "row 'bad' of table t" in caplog.text
