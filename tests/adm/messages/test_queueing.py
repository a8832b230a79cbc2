import io
import os
import threading

import pytest

from ddd import InputError, Outgoing
from experiments.harness.world import take


def test_failed_send_queues_nothing_and_leaves_nothing(client, tmp_path):
    before = (client.home / "ddd.sqlite").stat().st_size
    with pytest.raises(InputError, match="missing"):
        client.send_all("A", [Outgoing(os.urandom(20_000_000)), Outgoing(tmp_path / "missing")])
    assert client.status().unacknowledged == 0
    assert (client.home / "ddd.sqlite").stat().st_size == before
    assert not list(client.home.glob("ddd-draft-*"))


def test_slow_send_holds_up_no_other_and_is_numbered_when_it_ends(world, client):
    reading, writing = os.pipe()
    numbers = []
    with os.fdopen(reading, "rb", buffering=0) as source, os.fdopen(writing, "wb") as sink:
        slow = threading.Thread(target=lambda: numbers.append(client.send("A", source)))
        slow.start()
        sink.write(bytes(10_000_000))  # Enough for part of it to be in the database.
        assert world.open_client(client.home).send("A", b"quick") == 1
        sink.close()
        slow.join()
    assert numbers == [2]
    world.carrier().visit(client).visit(world.server)
    assert take(world.server, "A") == [b"quick", bytes(10_000_000)]


def test_many_messages_keep_their_order_across_batches(world, client):
    texts = [b"%d" % number for number in range(4500)]
    client.send("A", b"before")
    assert client.send_all("A", map(Outgoing, texts)) == range(2, 4502)
    world.carrier().visit(client).visit(world.server)
    assert [message.read() for message in world.server.receive("A")] == [b"before", *texts]


@pytest.mark.parametrize("app", ["", "..", "a/b", "a b", "é", "-a", "a" * 101, "a\n"])
def test_bad_app_name_is_refused(client, app):
    with pytest.raises(InputError, match="cannot name an app"):
        client.send(app, b"")


def test_limits_on_names_and_apps_are_stated(client):
    with pytest.raises(InputError, match="1024 bytes"):
        client.send("A", b"", name="é" * 513)
    for number in range(250):
        client.send(f"app{number}", b"")
    with pytest.raises(InputError, match="250 apps"):
        client.send("one-more", b"")


@pytest.mark.parametrize("text", ["notes.txt", io.StringIO("text")])
def test_text_is_not_mistaken_for_a_path_or_for_bytes(client, text):
    with pytest.raises(TypeError, match="encode text"):
        client.send("A", text)
