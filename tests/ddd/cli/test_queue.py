import json
import os

from tests.command_line import ddd


def lines(*words):
    return [json.loads(line) for line in ddd(*words, "--json").out.splitlines()]


def test_queue_lists_what_waits_by_the_numbers_that_cancel_takes(world, client, bus, monkeypatch):
    monkeypatch.setattr("adm.messages.status._PAGE", 2)
    for role, whose, send in (
        ("client", ["--home", client.home], client.send),
        (
            "server",
            ["--client", client.id, "--home", world.server.home],
            lambda *a, **k: world.server.send(client.id, *a, **k),
        ),
    ):
        assert (ddd(role, "queue", *whose).err, lines(role, "queue", *whose)) == ("nothing waits.\n", [])
        send("B", b"gone with the bus", name="a\n\x1b[2J.txt")
        bus.visit(client if role == "client" else world.server)
        for content in (b"1", b"22", b"333", b"4444"):
            send("A", content)
        send("A", b"expired", expires_in=1e-6)
        assert ddd(role, "cancel", "--app", "A", 2, *whose).status == 0
        found = lines(role, "queue", *whose)
        assert [(each["app"], each["seq"], each["size"], each["in_flight"]) for each in found] == [
            ("A", 1, 1, False),
            ("A", 3, 3, False),
            ("A", 4, 4, False),
            ("B", 1, 17, True),
        ]
        assert (found[3]["name"], 0 <= found[3]["age"] < 600) == ("a\n\x1b[2J.txt", True)
        assert ddd(role, "queue", *whose).out.splitlines()[2:] == [
            "A 4: no name, 4 bytes, queued just now",
            "B 1: a\\n\\x1b[2J.txt, 17 bytes, queued just now, in flight",
        ]


def test_quota_warnings_name_the_message_and_the_command_that_cancels_it(world, client, bus, caplog):
    world.server.set_quota(300_000, client=client.id)
    client.send("videos", b"small")
    client.send("videos", os.urandom(600_000), name="wedding.mp4")
    client.send("videos", b"behind it")
    bus.visit(client).visit(world.server)
    assert "at message 2 of app videos" in caplog.text
    synced = ddd("client", "sync", "--via", bus.home, "--home", client.home)
    assert "message 2 of app videos (wedding.mp4, 600.0 kB)" in synced.err
    client.send("photos", os.urandom(900_000))
    assert "photos" not in client.status().refusal
    client.cancel("photos", 1)
    assert ddd(*synced.advice()[0][1:], "--home", client.home).status == 0
    bus.round_trip(client)
    assert (client.status().refusal, client.status().unacknowledged) == (None, 0)
