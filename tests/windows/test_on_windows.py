"""The main job, and what Windows does differently. These run only on Windows' Python."""

import json
import locale
import os
import subprocess
import sys
from pathlib import Path

import pytest

from bundle_transport.transport import node_of
from ddd import Client, InputError, Server, Transport
from experiments.harness.world import take


def ddd(*words, stdin=b""):
    command = [sys.executable, "-m", "ddd", *map(str, words)]
    done = subprocess.run(command, input=stdin, capture_output=True, timeout=180)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode(locale.getencoding()).strip()


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def roles():
    """A server that is serving, a stick, and a client that both know."""
    with Server.create("server") as server, server.serve("127.0.0.1:0"):
        stick = Transport.join(server.invite(transport=True), "stick")
        with Client.join(server.invite(), "phone") as client:
            client.sync("stick")
            stick.sync()
            yield server, stick, client


def test_files_go_there_and_back_on_a_stick_by_the_commands():
    files = {"été 2026.txt": b"one\r\ntwo\n\x1a", "photo.jpg": os.urandom(9_000_000), "empty": b""}
    for name, content in files.items():
        Path(name).write_bytes(content)
    run = [sys.executable, "-m", "ddd", "server", "run", "--listen", "127.0.0.1:0", "--home", "server"]
    with subprocess.Popen(
        run, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as server:
        try:
            assert server.stdout.readline().startswith(b"listening on"), server.stderr.read()
            ddd(
                "transport",
                "join",
                ddd("server", "invite", "--transport", "--home", "server"),
                "--home",
                "stick",
            )
            client = ddd("client", "join", ddd("server", "invite", "--home", "server"), "--home", "phone")
            ddd("client", "send", "--app", "A", *files, "--home", "phone")
            ddd("client", "sync", "--via", Path("stick").absolute(), "--home", "phone")
            ddd("transport", "sync", "--home", "stick")
            saved = ddd("server", "recv", "--app", "A", "--out", "in", "--json", "--home", "server")
            assert [json.loads(line)["name"] for line in saved.splitlines()] == list(files)
            ddd("server", "send", "--client", client, "--app", "A", r"in\*", "--home", "server")
            ddd("transport", "sync", "--home", "stick")
            with pytest.raises(InputError, match="is in use"):
                Server.move_database("sqlite:///elsewhere", "server")
        finally:
            server.kill()
    ddd("client", "sync", "--via", "stick", "--home", "phone")
    ddd("client", "recv", "--app", "A", "--out", "back", "--home", "phone")
    assert {path.name: path.read_bytes() for path in Path("back").iterdir()} == files
    assert not list(Path("phone").glob("ddd-draft*"))


def test_arguments_are_taken_as_they_are_typed(roles, monkeypatch):
    server, stick, client = roles
    monkeypatch.setenv("USERPROFILE", str(Path.cwd()))
    for name in ("photo[1].jpg", "photo1.jpg", "~5kg", "%PATH%"):
        Path(name).write_text(name)
    sent = "photo[1].jpg", "~5kg", "%PATH%", "photo[1].j?g", r"~\photo1.jpg", "-"
    ddd(
        "client",
        "send",
        "--app",
        "A",
        "--name",
        "~5kg $$ 10%% *",
        *sent,
        "--home",
        r"~\phone",
        stdin=b"typed",
    )
    client.sync("stick")
    stick.sync()
    names = "photo[1].jpg", "~5kg", "%PATH%", "photo[1].jpg", "photo1.jpg"
    expected = [*((name, name.encode()) for name in names), ("~5kg $$ 10%% *", b"typed")]
    assert [(message.name, message.read()) for message in server.receive("A")] == expected


def test_restore_waits_until_the_server_has_stopped():
    with Server.create("server") as server:
        server.backup("backup")
        with pytest.raises(InputError, match="is in use"):
            Server.restore("backup", "server")
    Server.restore("backup", "server").close()


def test_database_is_not_moved_under_a_server():
    words = "server", "move-db", "sqlite:///moved.sqlite", "--home", "server"
    with Server.create("server") as server, server.serve("127.0.0.1:0"):
        with pytest.raises(AssertionError, match="is in use"):
            ddd(*words)
        assert not Path("moved.sqlite").exists()
    ddd(*words)
    assert Path("moved.sqlite").exists()


def test_backup_on_a_share_is_restored_and_replaced(roles):
    file = Path(os.environ.get("DDD_TEST_SHARE") or pytest.skip("needs DDD_TEST_SHARE"), "été #1.backup")
    for _ in range(2):
        roles[0].backup(file)
    with Server.restore(file, "other") as restored:
        assert restored.id == roles[0].id
    file.unlink()


@pytest.mark.parametrize("doing", ["receiving", "sending"])
def test_transport_syncs_while_a_client_has_its_files_open(roles, doing, caplog):
    server, stick, client = roles
    down, up, synced = os.urandom(12_000_000), os.urandom(12_000_000), []
    server.send(client.id, "A", down)
    client.send("A", up)
    stick.sync()

    def meanwhile(what, done, total):
        if what == doing and done > 4_000_000 and not synced:
            server.send(client.id, "B", b"news")
            synced.append(stick.sync())

    with node_of(stick).listening("127.0.0.1:0") as address:
        client.sync(str(address), progress=meanwhile)
        for _ in range(2):
            stick.sync()
            client.sync(str(address))
    assert (len(synced), take(client, "A"), take(client, "B"), take(server, "A")) == (
        1,
        [down],
        [b"news"],
        [up],
    )
    assert "cannot" not in caplog.text and "passed over" not in caplog.text


def test_folders_on_a_stick_get_no_rights_of_one_laptops_user(monkeypatch):
    modes, real = {}, os.mkdir

    def mkdir(path, mode=0o777):
        real(path, mode)
        modes[Path(path).absolute().relative_to(Path.cwd()).parts[:2]] = mode

    monkeypatch.setattr(os, "mkdir", mkdir)
    with Server.create("server") as server, server.serve("127.0.0.1:0"):
        stick = Transport.join(server.invite(transport=True), "stick")
        with Client.join(server.invite(), "phone") as client:
            client.sync("stick")
        stick.sync()
        server.backup(r"stick\backup")
    assert {mode for (home, *_), mode in modes.items() if home == "stick"} == {0o777}
    assert (("stick", "ddd-known") in modes, modes["server",]) == (True, 0o700)


def test_damaged_database_is_set_aside_and_names_that_windows_forbids_are_saved(roles):
    server, stick, client = roles
    for name in ("con.txt", "a:b?.txt", "A:B?.TXT", "x" * 250):
        client.send("A", name.encode(), name=name)
    client.sync("stick")
    stick.sync()
    assert len({path.read_bytes() for _, path in server.save("A", "in")}) == 4
    client.close()
    os.truncate(r"phone\ddd.sqlite", 50_000)
    with Client.join(server.invite(), "phone", afresh=True) as again:
        assert "was lost" in again.reports()[0].text
