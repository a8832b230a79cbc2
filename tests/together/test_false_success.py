"""Something changes under a program or a home, and nothing goes on saying that all is well."""

import os
import shutil
import time

import pytest

from adm.storage import schema
from ddd import Client, InputError, RefusedError, Server, StorageError, Transport
from experiments.harness.world import take
from shared.codec.invite import Invite
from tests import mixes
from tests.command_line import ddd


@pytest.fixture
def stick(world, client):
    """It has reached a real server, and holds a message for `client`."""
    world.enter_context(world.server.serve("127.0.0.1:0"))
    made = Transport.join(world.server.invite(transport=True), world.folder / "stick")
    client.sync(made.home)
    made.sync()
    world.server.send(client.id, "A", b"down")
    made.sync()
    return made


def shut_out(world, stick):
    world.server.revoke(stick.id)
    with pytest.raises(RefusedError):
        stick.sync()


def test_revoked_stick_says_so_to_its_owner_and_to_clients_and_its_advice_works(world, client, stick):
    shut_out(world, stick)
    client.send("A", b"up")
    status = ddd("transport", "status", "--home", stick.home)
    assert "shut this transport out" in status.out and "reached" not in status.out
    synced = ddd("client", "sync", "--via", stick.home, "--home", client.home)
    assert (synced.status, synced.out, "shut this transport out" in synced.err) == (1, "", True)
    assert (take(client, "A"), client.status().apps[0].waiting, client.status().refusal) == (
        [b"down"],
        1,
        None,
    )

    status.err = status.out
    assert ddd(*status.advice(INVITE=world.server.invite(transport=True))[0][1:]).status == 0
    client.sync(stick.home)
    stick.sync()  # The same object, which is now another transport.
    assert (take(world.server, "A"), stick.status().refusal) == ([b"up"], None)


@pytest.mark.network("grpcio", mixes.Mix("grpcio", "client"))
def test_running_transport_tells_even_an_idle_client_once_it_is_revoked(world, stick, site):
    site.run("client", "client", "join", world.server.invite())
    with stick.serve("127.0.0.1:0", sync_every=0) as address:
        site.run("client", "client", "sync", "--via", address)
        shut_out(world, Transport(stick.home))
        done = site.attempt("client", "client", "sync", "--via", address)
    assert (done.returncode, "shut this transport out" in done.stderr) == (1, True)


def test_transport_that_a_restored_server_takes_again_forgets_the_refusal(world, stick):
    stick._home.remember(refused="some invite")
    stick.sync()
    assert stick.status().refusal is None


def test_running_transport_stops_when_its_home_becomes_anothers(world, stick, site):
    process, _ = site.start("transport", "stick")
    shut_out(world, stick)
    Transport.join(world.server.invite(transport=True), stick.home)
    assert process.wait(60) == 1
    assert "now holds another transport" in (site.folder / "stick.log").read_text()


def test_stick_that_is_pulled_out_in_a_sync_is_not_called_synced(world, client, stick):
    client.sync(stick.home)
    client.send("A", os.urandom(200_000))
    client.sync(stick.home)
    with pytest.raises((InputError, StorageError)):
        stick.sync(progress=lambda *_: shutil.rmtree(stick.home, ignore_errors=True))


def test_upload_has_reported_its_end_before_the_server_has_it(world, client, stick):
    client.send("A", os.urandom(200_000))
    client.sync(stick.home)
    arrived = []

    def progress(doing, done, _):
        if doing == "uploading" and done > 200_000:
            time.sleep(0.5)
            arrived.append(len(list(world.server.receive("A"))))

    stick.sync(progress=progress)
    assert (arrived, len(take(world.server, "A"))) == ([0], 1)


def test_revoked_client_is_warned_when_it_sends(world, client, bus):
    world.server.revoke(client.id)
    client.send("A", b"one")
    with pytest.raises(RefusedError):
        bus.round_trip(client)
    sent = ddd("client", "send", "--app", "A", "-", "--home", client.home)
    assert (sent.status, "cannot leave yet: the server has revoked" in sent.err) == (0, True)


def test_second_server_on_a_home_does_not_change_its_invites(world, caplog):
    with world.server.serve("127.0.0.1:0") as first, Server(world.server.home) as other:
        with other.serve("127.0.0.1:0"):
            assert str(Invite.parse(other.invite()).address) == first
        assert str(Invite.parse(world.server.invite()).address) == first
    assert "another server is running" in caplog.text


def test_running_server_is_not_switched_to_an_empty_database(world):
    with pytest.raises(InputError, match="is in use"):
        Server.create(world.server.home, db=f"sqlite:///{world.folder}/other")


@pytest.mark.parametrize("change", ["deleted", "replaced"])
def test_open_client_does_not_go_on_with_a_database_that_is_no_longer_the_homes(client, change):
    client.status()
    file = client.home / "ddd.sqlite"
    file.rename(old := file.with_name("old"))
    if change == "replaced":
        shutil.copy(old, file)
    for action in (client.status, lambda: client.send("A", b"one")):
        with pytest.raises(StorageError, match="deleted or replaced"):
            action()


def test_emptied_client_does_not_say_that_no_messages_wait(client, tmp_path):
    client.close()
    (client.home / "ddd.sqlite").write_bytes(b"")
    with pytest.raises(StorageError, match="missing or empty"):
        Client(client.home)


@pytest.mark.both_databases
def test_running_server_writes_lost_keys_again_and_stops_when_its_database_is_moved(world, site, until):
    process, _ = site.start("server")
    keys = (file := world.server.home / "ddd-keys.json").read_bytes()
    file.write_bytes(b"")
    until(lambda: file.read_bytes() == keys)
    world.server._database.write(lambda tx: tx.update(schema.servers, {"state": "moved"}))
    assert process.wait(60) == 1
    assert "moved or restored while in use" in (site.folder / "server.log").read_text().splitlines()[-1]
