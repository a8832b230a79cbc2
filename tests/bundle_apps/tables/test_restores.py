import shutil

from ddd import Client, Server
from experiments.harness.table_world import Clerk


def restored(world, table_world, clerk, backup):
    clerk.client.close()
    table_world.clerks[table_world.clerks.index(clerk)] = again = Clerk(world.open_client(backup))
    return again


def test_restored_client_repeats_no_write_and_gets_its_copy_again(world, table_world, pair, rows, tmp_path):
    _, ben = pair
    ben.put("t", "k", {"a": "first"})
    ben.put("t", "kept", {})
    shutil.copytree(ben.client.home, tmp_path / "backup")
    table_world.tour()
    table_world.office.put("t", "k", {"a": "second"})
    table_world.tour(times=2)
    ben = restored(world, table_world, ben, tmp_path / "backup")
    table_world.tour(times=6)
    assert rows(ben) == rows(table_world.office) == {"k": {"a": "second"}, "kept": {}}
    assert (ben.get("t").is_covered, ben.status()[0].pending) == (True, 0)
    assert [(each.mine, each.theirs) for each in ben.conflicts("t")] == [({"a": "first"}, {"a": "second"})]


def test_writes_that_a_restored_server_has_lost_come_back(world, table_world, pair, rows, tmp_path):
    ana, ben = pair
    world.server.backup(tmp_path / "backup")
    ben.put("t", "k", {"a": 2})
    ben.put("t", "new", {})
    table_world.tour(times=2)
    world.server.close()
    Server.restore(tmp_path / "backup", world.server.home).close()
    world.restart_server()
    table_world.tour(times=6)
    assert rows(ana) == rows(ben) == rows(table_world.office) == {"k": {"a": 1, "b": 1}}
    assert [(each.key, each.mine, "restored" in each.reason) for each in ben.conflicts("t")] == [
        ("k", {"a": 2}, True),
        ("new", {}, True),
    ]
    for key in ("k", "new"):
        ben.resolve("t", key, "mine")
    table_world.tour()
    assert rows(ana) == {"k": {"a": 2}, "new": {}}


def test_new_phone_inherits_rights_and_what_was_vouched_and_limited(world, table_world, pair, rows):
    ana, _ = pair
    table_world.office.vouch(ana.id, {"role": "nurse"})
    table_world.office.put("t", "k", {}, visible_to="reader.role = 'nurse'")
    ana.put("t", "own", {}, visible_to="reader.role = 'nobody'")
    ana.alter("t", {"everyone": "read"})
    new = table_world.clerk()
    table_world.tour()
    table_world.clerks.remove(ana)
    world.server.replace(ana.id, new.id)
    new.follow("t")
    table_world.tour()
    assert (list(rows(new)), new.status()[0].right) == (["k", "own"], "admin")
    table_world.office.alter("t", {ana.id: None})
    table_world.tour()
    assert new.status()[0].right == "read"


def test_client_that_joins_afresh_applies_no_write_twice(world, table_world, pair, rows):
    _, ben = pair
    table_world.office.alter("t", {"everyone": "write"})
    ben.put("t", "k", {"a": "old"})
    world.carrier().visit(ben.client).visit(world.server)
    table_world.serve()
    table_world.office.put("t", "k", {"a": "newer"})
    ben.put("t", "unsent", {})
    Client.join(world.client_invite, ben.client.home, afresh=True).close()
    table_world.tour(times=3)
    assert rows(ben) == rows(table_world.office) == {"k": {"a": "newer"}, "unsent": {}}
    assert ben.status()[0].reports == []


def test_limit_that_a_restored_server_has_lost_comes_back(world, table_world, pair, rows, tmp_path):
    ana, ben = pair
    world.server.backup(tmp_path / "backup")
    ben.put("t", "k", rows(ben)["k"], visible_to="reader.role = 'nurse'")
    table_world.tour(times=2)
    world.server.close()
    Server.restore(tmp_path / "backup", world.server.home).close()
    world.restart_server()
    table_world.tour(times=5)
    ben.resolve("t", "k", "mine")
    table_world.tour()
    assert (list(rows(ana)), list(rows(ben))) == ([], ["k"])
