"""The `ddd` command, with every role in a process of its own."""

import json
import os
import pty
import random
import signal
import socket
import stat
import subprocess

import pytest

from experiments.harness.rig import Rig
from experiments.results.trial import Trial
from tests.mixes import ROLES

FILES = {"été 2026.txt": "línea\r\n".encode() * 50, "photo.bin": random.randbytes(3_000_000), "empty": b""}


@pytest.fixture
def site(tmp_path):
    """Its commands have their imports done already. test_readme.py starts them from nothing."""
    with Rig(Trial(tmp_path)) as made:
        yield made


@pytest.fixture
def files(site):
    for name, content in FILES.items():
        (site.folder / name).write_bytes(content)
    return list(FILES)


def received(site, role, out):
    lines = site.recv(role, "notes", out)
    return lines, {line["name"]: (site.folder / line["path"]).read_bytes() for line in lines}


@pytest.mark.parametrize("carrier", ["process", "stick"])
@pytest.mark.network(released=ROLES)
def test_files_go_there_and_back(site, files, carrier):
    site.start("server")
    client, transport = site.join("client"), site.join("transport")
    via = site.start("transport")[1] if carrier == "process" else site.folder / "transport"

    assert site.run("client", "client", "send", "--app", "notes", *files).splitlines()[2] == "queued 3: empty"
    site.run("client", "client", "sync", "--via", via)
    assert "3 in flight" in site.run("client", "client", "status")
    status = site.status("transport")
    assert (status["id"], status["to_server"], status["to_client"]) == (transport, 1, 0)
    assert status["bytes"] > 3_000_000
    site.run("transport", "transport", "sync")
    lines, contents = received(site, "server", "in")
    assert contents == FILES
    assert lines[0] == {
        "app": "notes",
        "seq": 1,
        "name": files[0],
        "size": 400,
        "path": f"in/{files[0]}",
        "client": client,
    }

    site.run("server", "server", "send", "--client", f" {client.upper()}\n", "--app", "notes", *files)
    site.run("transport", "transport", "sync")
    site.run("client", "client", "sync", "--via", via)
    assert site.status("client").items() >= {"id": client, "unacknowledged": 0, "unread": 3}.items()
    lines, contents = received(site, "client", "back")
    assert contents == FILES
    assert lines[2] == {"app": "notes", "seq": 3, "name": "empty", "size": 0, "path": "back/empty"}
    assert site.recv("client", "notes", "back") == []

    site.run("transport", "transport", "sync")
    status = site.status("server")
    assert status["clients"][0].items() >= {"id": client, "unacknowledged": 0, "unread": 0}.items()
    assert [each["id"] for each in status["transports"]] == [transport]
    assert site.status("transport")["bytes"] == 0
    assert f"transport {transport}: last seen just now" in site.run("client", "client", "status")
    for home in ("client", "server", "transport"):
        for path in (
            site.folder / home,
            *(site.folder / home).glob("ddd*.json"),
            *(site.folder / home).glob("*.sqlite*"),
        ):
            assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0


@pytest.mark.network(released=ROLES)
def test_standard_input_cancel_and_direct(site):
    site.start("server")
    site.join("client")
    site.run("client", "client", "send", "--app", "notes", "-", stdin=b"regretted")
    site.run("client", "client", "send", "--app", "notes", "-", stdin=b"\0piped\xff")
    assert site.run("client", "client", "cancel", "--app", "notes", 1) == "cancelled 1"
    site.run("client", "client", "sync", "--direct")
    [line] = site.recv("server", "notes", "in")
    assert (line["seq"], line["name"], (site.folder / line["path"]).read_bytes()) == (2, None, b"\0piped\xff")


@pytest.mark.network(released=ROLES)
def test_home_remembers_its_address_and_database_and_stops_cleanly(site):
    first = site.spawn(
        "server", "server", "run", "--listen", "127.0.0.1:0", "--db", "sqlite:///elsewhere.sqlite"
    )
    address = site.listening(first, "server")
    client = site.join("client")
    site.run("client", "client", "sync", "--direct")
    first.send_signal(signal.SIGTERM)
    assert first.wait(30) == 0
    assert site.listening(site.spawn("server", "server", "run"), "server") == address
    assert site.status("server")["clients"][0]["id"] == client
    assert not (site.folder / "server" / "ddd.sqlite").exists()
    assert {json.loads(line)["level"] for line in (site.folder / "server.log").read_text().splitlines()} == {
        "info"
    }


def test_ddd_home_is_the_default_and_an_invite_may_come_in_pieces(site):
    invite = site.run("server", "server", "invite", "--address", "127.0.0.1:9")
    client = site.run(None, "client", "join", invite[:50].upper(), invite[50:])
    assert site.run("default", "client", "join", "-", stdin=f"{invite}\r\n".encode("utf-16")) == client


@pytest.mark.network(released=ROLES)
def test_bad_input_gets_one_line_and_loses_nothing(site, files):
    with socket.create_server(("127.0.0.1", 0)) as taken, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        in_use, nobody = (f"127.0.0.1:{each.getsockname()[1]}" for each in (taken, closed))
        invite = site.run("server", "server", "invite", "--address", nobody)
        client = site.run("client", "client", "join", invite)
        site.join("transport", None, "--address", nobody)
        site.run("client", "client", "send", "--app", "notes", files[0])
        site.run("client", "client", "sync", "--via", "transport")
        for home, words, cause in [
            ("new", ["client", "join", invite[:-9]], "checksum"),
            ("new", ["client", "join", "hello"], "not an invite"),
            ("new", ["transport", "join", invite], "is for clients"),
            ("new", ["client", "status"], "no client in"),
            ("client", ["client", "send", "--app", "notes", files[1], "absent"], "absent: no such file"),
            ("client", ["client", "send", "--app", "notes", "."], "is a directory"),
            ("client", ["client", "cancel", "--app", "notes", 7], "no message 7"),
            ("client", ["client", "recv", "--app", "notes", "--out", files[0]], "cannot write to"),
            ("client", ["client", "sync", "--via", "unplugged"], "plugged in"),
            ("client", ["client", "sync", "--via", nobody], "cannot reach the transport"),
            ("client", ["client", "sync", "--direct"], "cannot reach the server"),
            ("client", ["server", "status"], "home of a client"),
            ("server", ["server", "send", "--client", client, "--app", "notes", files[0]], "unknown client"),
            ("server", ["server", "revoke", client[:-1]], "mistyped"),
            ("server", ["server", "run", "--listen", in_use], "already in use"),
            ("transport", ["transport", "run", "--listen", in_use], "already in use"),
            ("transport", ["transport", "sync"], "cannot reach the server"),
            (None, ["bundle", "inspect", files[1]], "not a bundle"),
            (None, ["demo", "absent"], "not a file"),
        ]:
            done = site.attempt(home, *words)
            assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (1, "", 1), done
            assert done.stderr.startswith("error: ")
            assert cause in done.stderr
    assert not (site.folder / "new").exists()
    assert site.status("client")["unacknowledged"] == site.status("transport")["to_server"] == 1


@pytest.mark.parametrize(
    "words", [["client", "send"], ["client", "sync", "--direct", "--via", "x"], ["nonsense"]]
)
def test_wrong_usage_exits_2(site, words):
    assert site.attempt(None, *words).returncode == 2


@pytest.mark.network(released=ROLES)
def test_damaged_and_foreign_files_are_warnings(site, files):
    site.start("server")
    site.join("client")
    site.join("transport")
    site.run("stranger", "client", "join", site.run("other", "server", "invite", "--address", "127.0.0.1:9"))
    site.run(
        "others",
        "transport",
        "join",
        site.run("other", "server", "invite", "--transport", "--address", "127.0.0.1:9"),
    )
    site.run("stranger", "client", "sync", "--via", "others")
    site.run("client", "client", "send", "--app", "notes", *files)
    site.run("client", "client", "sync", "--via", "transport")
    uploads = site.folder / "transport" / "to-server"
    [own] = uploads.iterdir()
    with own.open("r+b") as file:
        file.seek(1_000_000)
        file.write(b"damage")
    next((site.folder / "others" / "to-server").iterdir()).rename(uploads / "foreign.jar")
    (uploads / "holiday.jar").write_bytes(b"somebody's own")

    done = site.attempt("transport", "transport", "sync")
    assert done.returncode == 0
    assert [line.split(":")[0] for line in done.stderr.splitlines()] == ["warning"] * 3
    assert all(cause in done.stderr for cause in ("not a bundle", "another server", "is damaged"))
    assert [path.name for path in uploads.iterdir()] == ["holiday.jar"]
    site.run("client", "client", "sync", "--via", "transport")
    site.run("transport", "transport", "sync")
    assert received(site, "server", "in")[1] == FILES


def test_inspect_shows_the_payload_only_to_its_receiver_and_changes_nothing(site, files):
    client = site.join("client", None, "--address", "127.0.0.1:9")
    site.join("transport", None, "--address", "127.0.0.1:9")
    site.run("client", "client", "send", "--app", "notes", files[0])
    site.run("client", "client", "sync", "--via", "transport")
    [bundle] = (site.folder / "transport" / "to-server").iterdir()
    before = (site.folder / "server" / "ddd.sqlite").read_bytes()
    outside, inside = (
        site.run(None, "bundle", "inspect", bundle),
        site.run("server", "bundle", "inspect", bundle, "--extract", "x"),
    )
    assert ("notes" in outside, client in outside, "notes" in inside, client in inside) == (
        False,
        False,
        True,
        True,
    )
    assert (site.folder / "x" / "payload.jar").read_bytes().startswith(b"PK")
    assert (site.folder / "server" / "ddd.sqlite").read_bytes() == before
    assert site.attempt("client", "bundle", "inspect", bundle).returncode == 1
    assert site.attempt(None, "bundle", "inspect", bundle, "--extract", "y").returncode == 1


def on_a_terminal(site, home, *words):
    """Returns standard output, and what a terminal on standard error was sent."""
    screen, device = pty.openpty()
    environment = site.environment | {"TERM": "xterm"}
    with subprocess.Popen(
        site.words(home, words), stdout=subprocess.PIPE, stderr=device, cwd=site.folder, env=environment
    ) as process:
        os.close(device)
        shown = b""
        with os.fdopen(screen, "rb", buffering=0) as terminal, pytest.raises(OSError):  # Its way to end.
            while True:
                shown += terminal.read(65536)
        return process.stdout.read().decode(), shown.decode()


def test_bars_and_qr_codes_go_only_to_a_terminal(site, files):
    invite, shown = on_a_terminal(site, "server", "server", "invite", "--address", "127.0.0.1:9")
    assert "█" in shown
    assert site.attempt("server", "server", "invite", "--address", "127.0.0.1:9").stderr == ""
    site.run("client", "client", "join", invite)
    printed, shown = on_a_terminal(site, "client", "client", "send", "--app", "notes", "photo.bin")
    assert (printed, "queueing" in shown) == ("queued 1: photo.bin\n", True)
    assert site.attempt("client", "client", "send", "--app", "notes", "photo.bin").stderr == ""


@pytest.mark.network(released=ROLES)
def test_name_that_is_not_utf8_is_sent_and_printed(site):
    site.start("server")
    site.join("client")
    name = os.fsdecode(b"caf\xe9\n.txt")
    (site.folder / name).write_bytes(b"x")
    assert len(site.run("client", "client", "send", "--app", "notes", name).splitlines()) == 1
    site.run("client", "client", "sync", "--direct")
    line = json.loads(site.run("server", "server", "recv", "--app", "notes", "--out", "in", "--json"))
    assert (line["name"], line["path"]) == ("caf\ufffd\n.txt", "in/caf\ufffd_.txt")
