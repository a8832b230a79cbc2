"""The client's provider, with the real service behind it. A carrier visits the phone's home from outside."""

import os
from contextlib import closing
from itertools import count

import pytest

from ddd import Client
from experiments.harness.world import World, take
from tests.apk.robolectric.phone import NEEDS, Phone, ThrownError

pytestmark = NEEDS

MAPS = "com.example.maps"
_numbers = count()


class Village:
    """A phone takes long to start, so the tests share one. Each is an app of its own there."""

    def __init__(self, world, phone):
        self.server, self.phone = world.server, phone
        Client.join(world.client_invite, phone.home).close()
        self.client = world.open_client(phone.home)
        self.bus = world.carrier().visit(self.client).visit(self.server)
        self.process = phone.boot()


@pytest.fixture(scope="module")
def village(level, built, tmp_path_factory):
    folder = tmp_path_factory.mktemp("village")
    with closing(Phone(level, built("client"))) as phone, World(folder) as world:
        yield Village(world, phone)


@pytest.fixture
def caller(village, until):
    until(village.process.other_app.is_answered)
    return village.process.other_app


@pytest.fixture
def app(caller):
    """The caller's package."""
    caller.become(package := f"com.example.app{next(_numbers)}")
    return package


@pytest.fixture
def arrived(village, caller, app):
    caller.watch()
    village.server.send(village.client.id, app, b"private")
    village.bus.visit(village.server).visit(village.client)
    (row,) = caller.list(app)
    return row


def test_file_and_pipe_reach_the_server_under_the_callers_name(village, caller, app, tmp_path):
    large = os.urandom(3_000_000)  # More than Binder could carry.
    (tmp_path / "carta.txt").write_bytes(b"from a file")
    assert caller.send_file(tmp_path / "carta.txt") == 1
    assert caller.send_pipe(app, large, size=len(large), name="carta 😀.txt") == 2
    village.bus.visit(village.client).visit(village.server)
    assert [message.name for message in village.server.receive(app)] == ["carta.txt", "carta 😀.txt"]
    assert take(village.server, app) == [b"from a file", large]


@pytest.mark.parametrize(("size", "cause"), [(9, "shorter"), (2, "longer"), (None, "its size")])
def test_body_that_may_be_cut_is_not_queued(caller, app, size, cause):
    with pytest.raises(ThrownError, match=f"IllegalArgumentException.*{cause}"):
        caller.send_pipe(app, b"half", size=size)
    assert caller.send_pipe(app, b"", size=0) == 1


def test_sender_that_stalls_is_given_up_on(village, caller, app):
    before = village.process.app.swap("shared.phone.android.provider", "SILENCE_SECONDS", 0)
    try:
        with pytest.raises(ThrownError, match="fell silent"):
            caller.send_pipe(app, b"", size=1, close=False)
    finally:
        village.process.app.swap("shared.phone.android.provider", "SILENCE_SECONDS", before)


def test_message_is_listed_and_read_until_acknowledged(village, caller, app, arrived):
    message = arrived.pop("_id")
    assert arrived == {"seq": "1", "name": None, "size": "7", "possible_repeat": "0", "missed": "0"}
    assert caller.list(f"{app}?after={message}") == []
    assert caller.read(app, message) == b"private"
    assert not list((village.phone.files.parent / "cache").iterdir())
    assert (caller.acknowledge(app, message), caller.acknowledge(app, message), caller.list(app)) == (
        1,
        0,
        [],
    )


def test_arrival_is_announced_on_the_apps_own_uri(caller, app, arrived, until):
    assert until(caller.changes) == [f"content://org.ddd.client/{app}"]


def test_no_app_reaches_anothers_messages(caller, app, arrived):
    message = arrived["_id"]
    caller.become(MAPS)
    for attempt in (
        lambda: caller.list(app),
        lambda: caller.read(app, message),
        lambda: caller.acknowledge(app, message),
        lambda: caller.send_pipe(app, b"", size=0),
    ):
        with pytest.raises(ThrownError, match="SecurityException"):
            attempt()
    assert (caller.list(MAPS), caller.acknowledge(MAPS, message)) == ([], 0)
    with pytest.raises(ThrownError, match="FileNotFoundException"):
        caller.read(MAPS, message)
    caller.become(app)
    assert caller.read(app, message) == b"private"
