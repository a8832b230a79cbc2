import os
import threading
from contextlib import closing

import pytest

from adm.messages.cursor import Cursor
from adm.storage import schema
from adm.storage.database import Database
from ddd import InputError, RefusedError, Server, StorageError, Transport
from experiments.harness.proxy import Proxy
from experiments.harness.world import take
from tests.mixes import STACKS


@pytest.fixture
def busy(world, client, bus):
    """With something unread, and something waiting."""
    client.send("A", b"unread", name="🌽")
    bus.round_trip(client)
    world.server.send(client.id, "A", photo := os.urandom(9_000_000))
    world.server.name(client.id, "Clínica 北 🌽")
    return photo


def go_on(world, client, bus, server, photo):
    world.server = server
    client.send("A", b"later")
    bus.round_trip(client, times=3)
    assert (take(server, "A"), take(client, "A")) == ([b"unread", b"later"], [photo])
    assert server.status().clients[0].name == "Clínica 北 🌽"


@pytest.fixture
def other_db(mariadb):
    mariadb.run("DROP DATABASE IF EXISTS other")
    return mariadb.create("other")


@pytest.mark.parametrize("into", ["sqlite", "mariadb"])
def test_backup_of_a_running_server_restores_into_either_database(
    world, client, bus, busy, address, into, request
):
    world.server.backup(file := world.folder / "backup")
    world.server.backup(file)
    target = request.getfixturevalue("other_db") if into == "mariadb" else None
    with Server.restore(file, world.folder / "new", db=target) as server:
        assert [message.possible_repeat for message in server.receive("A")] == [True]
        go_on(world, client, bus, server, busy)
    assert file.stat().st_mode & 0o077 == 0


def test_restore_over_a_server_waits_until_it_stops_and_keeps_what_it_replaces(world, client, bus, busy):
    world.server.backup(file := world.folder / "backup")
    world.server.send(client.id, "B", b"since the backup")
    with pytest.raises(InputError, match="is in use"):
        Server.restore(file, world.server.home)
    world.server.close()
    with Server.restore(file, world.server.home) as server:
        go_on(world, client, bus, server, busy)
    [kept] = server.home.glob("ddd-replaced-*")
    with Server.restore(kept, world.folder / "undone") as undone:
        assert undone.status().clients[0].unacknowledged == 2
        assert not undone.cancel(client.id, "B", 1)  # It may have left since the backup.


@pytest.mark.sqlite
def test_wrong_files_and_homes_are_refused_and_a_damaged_database_is_replaced(world, client, bus, busy):
    file, home = world.folder / "backup", world.server.home
    world.server.backup(file)
    (world.folder / "cut").write_bytes(file.read_bytes()[:3_000_000])
    Server.create(world.folder / "another").close()
    for source, target in (
        ("cut", "new"),
        ("server/ddd.sqlite", "new"),
        ("missing", "new"),
        ("backup", "another"),
    ):
        with pytest.raises(
            (InputError, StorageError), match=r"not a backup|damaged|no such file|another server"
        ):
            Server.restore(world.folder / source, world.folder / target)
    with pytest.raises(InputError, match="is not a backup"):
        world.server.backup(home / "ddd.sqlite")
    world.server.close()
    (home / "ddd.sqlite").write_bytes(b"junk" * 1000)
    with Server.restore(file, home) as server:
        go_on(world, client, bus, server, busy)


@pytest.mark.sqlite
def test_move_to_mariadb_is_not_noticed_by_clients(world, client, bus, busy, other_db, site):
    world.server.close()
    assert site.run("server", "server", "move-db", other_db) == "moved 1 client"
    (world.server.home / "ddd.sqlite").unlink()
    with Server(world.server.home) as server:
        go_on(world, client, bus, server, busy)
    assert client.status().reports == []


@pytest.mark.sqlite
def test_database_in_the_settings_is_never_served_empty_half_copied_or_moved(
    world, busy, other_db, mariadb, monkeypatch
):
    home, file = world.server.home, world.folder / "backup"
    world.server.backup(file)
    world.server.close()
    monkeypatch.setenv("DDD_DB", other_db)
    with pytest.raises(InputError, match="move-db"):
        Server.create(home)
    Server.move_database(other_db, home).close()
    with pytest.raises(StorageError, match="has been moved"), monkeypatch.context() as old:
        old.setenv("DDD_DB", f"sqlite:///{home}/ddd.sqlite")
        Server.create(home)
    mariadb.run("DROP DATABASE other", "CREATE DATABASE other")
    with pytest.raises(StorageError, match="missing or empty"):
        Server.create(home)
    with pytest.raises(ZeroDivisionError), monkeypatch.context() as dying:
        dying.setattr("adm.messages.queueing.discard", lambda _: 1 / 0)
        Server.restore(file, world.folder / "new")
    with pytest.raises(StorageError, match="half a copy"):
        Server.create(world.folder / "new")
    with Server.restore(file, world.folder / "new") as server:
        assert server.status().clients[0].unacknowledged == 1


@pytest.mark.sqlite
@pytest.mark.network(*STACKS)
def test_revoked_transport_joins_again_under_a_new_id_with_what_it_carries(world, client, address):
    invite = world.server.invite(transport=True)
    stick = Transport.join(invite, world.folder / "stick")
    stick.sync()
    client.send("A", b"hello")
    client.sync(stick.home)
    world.server.revoke(stick.id)
    for _ in range(2):
        with pytest.raises(RefusedError, match="revoked"):
            Transport.join(invite, stick.home).sync()
    Transport.join(world.server.invite(transport=True), stick.home).sync()
    assert take(world.server, "A") == [b"hello"]


def test_lost_phones_messages_follow_those_of_its_replacement(world, client, bus):
    server, new, photo = world.server, world.client(), os.urandom(900_000)
    server.name(client.id, "Ward")
    server.send(client.id, "A", b"delivered")
    bus.round_trip(client).visit(server)
    for content in (photo, b"cancelled", b"last"):
        server.send("ward", "A", content, idempotency_key=content[:9].decode("latin-1"))
    server.cancel(client.id, "A", 3)
    bus.visit(server).visit(client, cut_after=600_000).visit(client, cut_after=5000)
    bus.visit(new).visit(server)
    server.send(new.id, "A", b"its own")
    assert server.replace("Ward", new.id) == 2
    server.send(client.id, "A", b"after")
    assert server.send(client.id, "A", b"last", idempotency_key="last") == 4
    bus.round_trip(new).visit(server)
    assert take(new, "A") == [b"its own", photo, b"last", b"after"]
    assert [(each.revoked, each.unacknowledged) for each in server.status().clients] == [
        (True, 0),
        (False, 0),
    ]


@pytest.mark.sqlite
@pytest.mark.network(*STACKS)
def test_everybody_follows_the_server_to_a_new_address(world, address):
    server = world.server
    with closing(Proxy(address)) as old:
        client = world.client(server.invite(address=old.address))
        stick = Transport.join(server.invite(transport=True, address=old.address), world.folder / "stick")
        client.sync(stick.home)
        server.set_address("127.0.0.1:9")  # A mistake, which nobody is stranded by.
        for _ in range(2):
            stick.sync()
        server.set_address(address)
        stick.sync()
        client.sync(stick.home)
    client.send("A", b"hello")
    client.sync(direct=True)
    stick.sync()
    server.set_address("127.0.0.1:9")
    for _ in range(2):
        stick.sync()
        client.sync(direct=True)
    assert take(server, "A") == [b"hello"]


def test_names_are_unique_and_short(world, client, bus):
    other = world.client()
    bus.round_trip(other)
    world.server.name(client.id, " Café  norte ")
    for name in ("cafe\u0301 NORTE", "x" * 101, "\x1b[2J"):
        with pytest.raises(InputError):
            world.server.name(other.id, name)
    assert [each.name for each in world.server.status().clients] == ["Café norte", None]


def test_idle_connections_that_were_dropped_are_replaced(mariadb, other_db, tmp_path):
    with Server.create(tmp_path, db=other_db) as server:
        for action in (server.status, lambda: server.add_app("A")):
            for (link,) in mariadb.run("SELECT id FROM information_schema.processlist WHERE db = 'other'"):
                mariadb.run(f"KILL {link}")
            action()
        assert [app.app for app in server.status().apps] == ["A"]


def test_loser_of_a_deadlock_runs_again(other_db):
    with closing(Database(other_db)) as database:
        database.write(
            lambda tx: [tx.insert(schema.traffic, hour=n, process=0, received=0, sent=0) for n in (0, 1)]
        )
        both, attempts = threading.Barrier(2), []

        def count(tx, hours):
            attempts.append(hours)
            for hour in hours:
                tx.update(schema.traffic, {"sent": tx.lock(schema.traffic, hour=hour).sent + 1}, hour=hour)
                if hour == hours[0] and attempts.count(hours) == 1:
                    both.wait(60)

        other = threading.Thread(target=database.write, args=(lambda tx: count(tx, (0, 1)),))
        other.start()
        database.write(lambda tx: count(tx, (1, 0)))
        other.join()
        assert (len(attempts), database.read(lambda tx: [row.sent for row in tx.all(schema.traffic)])) == (
            3,
            [2, 2],
        )


def test_message_that_is_committed_late_is_not_passed_over(world, client, bus, db):
    other = world.client()
    for end in (client, other):
        end.send("A", b"hello")
        bus.round_trip(end)
    database, cursor = world.server._database, Cursor(world.server._database, "A")
    late = database.read(lambda tx: tx.all(schema.inbox))[0 if db else 1]  # SQLite commits ids in order.
    database.write(lambda tx: tx.delete(schema.inbox, id=late.id))
    assert len(list(cursor)) == 1
    database.write(lambda tx: tx.insert(schema.inbox, **late._asdict()))
    assert ([row.id for row in cursor], list(cursor)) == ([late.id], [])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("se%40cret", "hunter2", "password is wrong"),
        ("/other", "/none", "may not use"),
        ("%40", "@", "as %40"),
        ("/other", "/other?x=1", "unknown option"),
    ],
)
def test_wrong_database_url_is_explained_without_its_password(other_db, site, old, new, cause):
    done = site.attempt(
        "server", "server", "run", "--listen", "127.0.0.1:0", "--db", other_db.replace(old, new)
    )
    assert (done.returncode, cause in done.stderr, "cret" in done.stderr or "hunter2" in done.stderr) == (
        1,
        True,
        False,
    )
