import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adm.storage import record_keys
from ddd import FullError, InputError, Server, StorageError
from experiments.harness.world import take


def everything(store, prefix=(), **bounds):
    return store.read(lambda records: list(records.scan(prefix, **bounds)))


keys = st.tuples(st.text(max_size=3), st.integers(-(2**63), 2**63 - 1), st.binary(max_size=3))


@given(keys, keys, st.integers(0, 3))
def test_keys_sort_as_tuples_do_and_stay_within_their_prefix(one, other, length):
    encoded, prefix = record_keys.encode(one), record_keys.encode(other[:length])
    assert record_keys.decode(encoded) == one
    assert (encoded < record_keys.encode(other)) == (one < other)
    assert (prefix <= encoded < prefix + record_keys.PAST_ALL) == (one[:length] == other[:length])


def test_records_are_found_by_key_prefix_and_range(world):
    store, other = world.server.store("A"), world.server.store("a")

    def fill(records):
        for number in range(-5, 700):
            records.put(("n", number), {"é": number})
        for name in ("n\0", "N", "n "):
            records.put((name, 1), b"\0raw")

    store.write(fill)
    assert [key for (key,), _ in everything(store, ("n",))] == list(range(-5, 700))
    assert everything(store, ("n",), first=(3,), last=(4,), reverse=True) == [
        ((4,), {"é": 4}),
        ((3,), {"é": 3}),
    ]
    assert len(everything(store, ("n",), reverse=True)) == 705
    store.write(lambda records: records.clear(("n",)))
    assert everything(store) == [((name, 1), b"\0raw") for name in ("N", "n\0", "n ")]
    assert everything(other) == []


def test_records_sends_and_acknowledgements_commit_together_or_not_at_all(world, client, bus):
    server, store = world.server, world.server.store("A")
    client.send("A", b"question")
    bus.round_trip(client)
    answer = os.urandom(9_000_000)  # More than a draft keeps in memory.

    def work(records, crash):
        [message] = server.receive("A")
        records.put(("asked",), message.read())
        server.send(client.id, "A", answer)
        message.acknowledge()
        if crash:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        store.write(lambda records: work(records, True))
    [status] = server.status().clients
    assert (everything(store), status.unread, status.unacknowledged) == ([], 1, 0)
    store.write(lambda records: work(records, False))
    bus.round_trip(client)
    assert (everything(store), take(server, "A"), take(client, "A")) == (
        [(("asked",), b"question")],
        [],
        [answer],
    )


def test_write_that_fails_inside_another_is_undone_alone(world, client, bus):
    server, store = world.server, world.server.store("A")
    server.set_quota(1000, client=client.id)

    def inner(records):
        records.put(("inner",), 1)
        server.send(client.id, "A", b"fits")
        server.send(client.id, "A", bytes(2000))

    def outer(records):
        records.put(("outer",), 1)
        with pytest.raises(FullError):
            store.write(inner)
        server.send(client.id, "A", b"instead")

    store.write(outer)
    bus.round_trip(client)
    assert (everything(store), take(client, "A")) == ([(("outer",), 1)], [b"instead"])


def test_writers_take_turns(world):
    def count(_):
        with Server(world.server.home) as server:
            store = server.store("A")
            for _ in range(10):
                store.write(lambda records: records.put(("n",), records.get(("n",), 0) + 1))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(count, range(4)))
    assert everything(world.server.store("A")) == [(("n",), 40)]


def test_each_migration_runs_once_and_an_older_program_is_stopped(world):
    def double(records):
        records.put(("n",), records.get(("n",)) * 2)

    old = world.server.store("A")
    old.write(lambda records: records.put(("n",), 3))
    for migrations in ([double], [double], [double, double]):
        store = world.server.store("A", migrations)
    assert everything(store) == [(("n",), 12)]
    for attempt in (lambda: world.server.store("A", [double]), lambda: old.write(double)):
        with pytest.raises(StorageError, match="later version"):
            attempt()


def test_records_go_with_a_backup(world, tmp_path):
    largest = os.urandom(1024 * 1024)
    world.server.store("A").write(lambda records: records.put(("k", b"\xff"), largest))
    world.server.backup(tmp_path / "backup")
    with Server.restore(tmp_path / "backup", tmp_path / "restored") as restored:
        assert everything(restored.store("A")) == [(("k", b"\xff"), largest)]


def test_misuse_is_named(client):
    store = client.store("A")
    for key, value in ((("k" * 2000,), 1), (("k",), bytes(1024 * 1024 + 1)), ((2**63,), 1)):
        with pytest.raises(InputError):
            store.write(lambda records: records.put(key, value))  # noqa: B023
    for work in (lambda records: records.put(("k",), 1), lambda _: client.send("A", b"")):
        with pytest.raises(RuntimeError, match="read"):
            store.read(work)
    with pytest.raises(RuntimeError, match="after"):
        store.read(lambda records: records).get(("k",))
