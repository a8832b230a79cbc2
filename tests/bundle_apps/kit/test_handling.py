import zlib
from itertools import count
from types import SimpleNamespace

import pytest

from bundle_apps.kit import handling
from ddd import StorageError


def arrive(world, client, bus, *contents):
    for content in contents:
        client.send("A", content)
    bus.round_trip(client)
    return world.server.store("A")


@pytest.mark.parametrize("error", [RuntimeError(), OSError(5, "I/O error"), zlib.error(), StorageError("no")])
@pytest.mark.parametrize("in_order", [True, False])
def test_message_that_fails_in_any_way_is_kept_and_named(world, client, bus, error, in_order, caplog):
    store, neighbour, taken = arrive(world, client, bus, b"bad", b"next"), world.client(), []
    arrive(world, neighbour, bus, b"other's")

    def handle(message, _):
        if message.read() == b"bad":
            raise error
        taken.append(message.read())

    handling.drain(world.server, store, "A", handle, in_order=in_order)
    kept = list(world.server.receive("A"))
    assert [each.read() for each in kept] == [b"bad"] + [b"next"] * in_order
    assert (taken, kept[0].id in caplog.text) == ([b"next"] * (not in_order) + [b"other's"], True)


def test_failure_of_the_database_is_not_blamed_on_a_message(world, client, bus, caplog):
    store = arrive(world, client, bus, b"fine")
    with pytest.raises(StorageError):
        handling.drain(
            world.server, store, "A", lambda _, records: records._tx().command("SELECT * FROM none")
        )
    assert "cannot act" not in caplog.text


def test_loaded_machine_still_puts_several_messages_in_a_commit(world, client, bus, monkeypatch):
    store, clock = arrive(world, client, bus, *[b"x"] * 12), count(0, 0.25)
    starved = SimpleNamespace(monotonic=lambda: next(clock), thread_time=lambda: 0)
    monkeypatch.setattr(handling, "time", starved)
    before = store._database.commits
    handling.drain(world.server, store, "A", lambda *_: None)
    assert (store._database.commits - before, list(world.server.receive("A"))) == (2, [])
