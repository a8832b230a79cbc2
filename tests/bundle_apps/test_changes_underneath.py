"""Files and homes that change while an app's command is at work."""

import os
import shutil
import socket

import pytest

from adm.messages import content
from bundle_apps.mail.client.account import Account
from ddd import InputError, RefusedError, Tables, Topics


@pytest.fixture
def saved_meanwhile(tmp_path, monkeypatch):
    """A long file, which another program saves once its first part has been read. Its times show nothing."""
    file, fill = tmp_path / "rows.csv", content._fill
    file.write_text("k,a\n" + "".join(f"{key},{'x' * 1000}\n" for key in range(600)))

    def read_then_save(opened):
        monkeypatch.setattr(content, "_fill", fill)
        part, before = fill(opened), file.stat()
        file.write_bytes(file.read_bytes().replace(b"x", b"y"))
        os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
        return part

    return lambda: monkeypatch.setattr(content, "_fill", read_then_save) or file


@pytest.mark.parametrize("is_open", [False, True])
def test_file_that_is_saved_while_it_is_published_is_not(client, saved_meanwhile, is_open):
    topics = Topics(client)
    topics.create("news")
    with (
        (file := saved_meanwhile()).open("rb") as opened,
        pytest.raises(InputError, match=r"rows\.csv changed"),
    ):
        topics.publish("news", opened if is_open else file)
    assert list(topics.history("news")) == []
    assert topics.publish("news", file).read() == file.read_bytes()


def test_file_that_is_saved_while_it_is_imported_is_not(client, saved_meanwhile):
    tables = Tables(client)
    with pytest.raises(InputError, match=r"rows\.csv changed"):
        tables.import_file("t", file := saved_meanwhile(), "k")
    assert client.status().unacknowledged == 0
    assert tables.import_file("t", file, "k") == 600


@pytest.mark.parametrize("command", ["mail serve", "mail gateway", "topic serve"])
def test_program_ends_when_its_home_is_deleted(world, client, site, command):
    home, here = world.server.home if "gateway" in command else client.home, "127.0.0.1:0"
    with socket.socket() as relay:
        relay.bind(("127.0.0.1", 0))
        gateway = "--domain", "a.test", "--listen", here, "--relay", f"127.0.0.1:{relay.getsockname()[1]}"
        options = {
            "mail serve": ("--smtp", here, "--imap", here),
            "mail gateway": gateway,
            "topic serve": ("--listen", here),
        }[command]
        site.listening(process := site.spawn(str(home), *command.split(), *options), str(home))
        shutil.rmtree(home)
        assert process.wait(60) == 1
    assert "deleted" in home.with_suffix(".log").read_text().splitlines()[-1]


def test_second_mail_serve_leaves_the_ports_and_both_tell_of_a_revocation(world, client, bus, site, until):
    def serve():
        words = "mail", "serve", "--smtp", "127.0.0.1:0", "--imap", "127.0.0.1:0"
        site.listening(process := site.spawn(str(client.home), *words), str(client.home))
        return process

    first, places = serve(), Account(client).get("places")
    second = serve()
    assert Account(client).get("places") == places
    world.server.revoke(client.id)
    client.send("A", b"hello")
    with pytest.raises(RefusedError, match="revoked"):
        bus.round_trip(client)
    until(lambda: client.home.with_suffix(".log").read_text().count("has revoked this client") == 2)
    for process in (first, second):
        process.terminate()
        process.wait()
    serve()
    assert Account(client).get("places") != places
