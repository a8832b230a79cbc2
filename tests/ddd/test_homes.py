"""Homes and sticks in odd states."""

import os
import stat
import subprocess

import pytest

from ddd import Client, InputError, RefusedError, Server, StorageError, Transport
from experiments.harness.world import take


def test_folder_with_other_things_in_it_keeps_its_permissions(world, tmp_path):
    shared = tmp_path / "public"
    shared.mkdir()
    shared.chmod(0o1777)
    (shared / "theirs").touch()
    Transport.join(world.transport_invite, shared)
    assert stat.S_IMODE(shared.stat().st_mode) == 0o1777
    assert stat.S_IMODE((shared / "ddd-keys.json").stat().st_mode) == 0o600


def test_server_without_its_database_says_so_and_can_start_again(world, client, bus):
    home = world.server.home
    world.server.close()
    (home / "ddd.sqlite").unlink()
    with pytest.raises(StorageError, match="missing or empty"):
        Server.create(home)
    (home / "ddd-home.json").unlink()
    with Server.create(home) as again:
        assert again.id == world.server.id


def test_link_on_a_stick_is_never_written_through(world, client, tmp_path):
    stick = world.carrier(storage_limit=100_000).home
    precious = tmp_path / "precious"
    precious.write_text("precious")
    (stick / "ddd-turned-away").symlink_to(precious)
    client.send("A", os.urandom(200_000))
    with pytest.raises(RefusedError, match="storage_limit"):
        client.sync(stick)
    assert precious.read_text() == "precious"

    (stick / "to-client").rmdir()
    (stick / "to-client").symlink_to(tmp_path)
    with pytest.raises(StorageError, match="is a link"):
        client.sync(stick)


@pytest.mark.parametrize("spoil", [os.mkfifo, lambda path: path.write_text("junk")])
def test_sticks_spoilt_settings_do_not_stop_a_client(world, client, bus, spoil):
    client.send("A", b"one")
    spoil(bus.home / "ddd.toml")
    client.sync(bus.home)
    bus.visit(world.server)
    assert take(world.server, "A") == [b"one"]


def test_home_of_a_later_version_says_to_update(client):
    facts = client.home / "ddd-home.json"
    facts.write_text(facts.read_text().replace('"1"', '"2"'))
    with pytest.raises(StorageError, match="Update DDD"):
        Client(client.home)


def test_home_of_an_unknown_user_is_an_ordinary_mistake():
    with pytest.raises(InputError, match="no client in"):
        Client("~nobody-of-this-name/home")


def test_invite_says_when_it_makes_a_new_server(site):
    assert "a new one was made" in site.attempt("typo", "server", "invite", "--address", "127.0.0.1:9").stderr


@pytest.mark.parametrize(
    ("words", "redirection", "status", "queued"),
    [("file", ">/dev/full", 0, 1), ("file", ">&-", 0, 1), ("file", "2>&-", 0, 1), ("-", "<&-", 1, 0)],
)
def test_exit_status_of_send_tells_whether_it_queued(site, client, words, redirection, status, queued):
    (site.folder / "file").touch()
    command = site.words(client.home.name, ["client", "send", "--app", "A", words])
    done = subprocess.run(
        ["bash", "-c", f'"$@" {redirection}', "-", *command], cwd=site.folder, capture_output=True
    )
    assert (done.returncode, client.status().unacknowledged, b"bug" in done.stderr) == (status, queued, False)


def test_message_whose_loop_broke_off_is_reported_again_but_not_written_again(world, client, bus, tmp_path):
    client.send("A", b"one", name="a")
    bus.round_trip(client)
    saving = world.server.save("A", tmp_path / "out")
    _, path = next(saving)
    saving.close()
    assert [again for _, again in world.server.save("A", tmp_path / "elsewhere")] == [path]
    assert list((tmp_path / "elsewhere").iterdir()) == []
