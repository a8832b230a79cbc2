"""The real provider, in Java, over the real client."""

import os
import threading

import pytest
from jnius import JavaException, autoclass

from bundle_client.app.mailbox import ClientMailbox
from experiments.world import take
from shared.phone.android import desk, java
from tests.android.jvm.phone import PACKAGE, Descriptor, Fake

Binder = autoclass("android.os.Binder")
MAIL, MAPS = "com.example.mail", "com.example.maps"
UIDS = {10001: MAIL, 10002: MAPS}


def uri(*parts):
    return java.Uri.parse("/".join([f"content://{PACKAGE}", *map(str, parts)]))


class Caller:
    def __init__(self, provider):
        self.provider = provider

    def send(self, descriptor, app=MAIL, **extras):
        bundle = autoclass("android.os.Bundle")()
        bundle.putParcelable("body", Descriptor(descriptor))
        for key, value in extras.items():
            (bundle.putLong if key == "size" else bundle.putString)(key, value)
        try:
            return self.provider.call("send", app, bundle).getLong("seq")
        finally:
            os.close(descriptor)

    def list(self, app=MAIL):
        rows, found = self.provider.query(uri(app), None, None, None, None), []
        while rows.moveToNext():
            found.append({name: rows.getString(place) for place, name in enumerate(rows.getColumnNames())})
        return found

    def read(self, message, app=MAIL):
        with os.fdopen(self.provider.openFile(uri(app, message), "r").getFd(), "rb", closefd=False) as file:
            return file.read()

    def acknowledge(self, message, app=MAIL):
        return self.provider.delete(uri(app, message), None, None)


@pytest.fixture
def caller(phone):
    phone.packages.answers["getPackagesForUid"] = UIDS.get
    provider = java.MessageProvider()
    Fake.set("android.content.ContentProvider", provider, "mContext", phone.context.java)
    Fake.set("org.ddd.android.MessageProvider", None, "desk", None)
    Binder.setCaller(10001)
    return Caller(provider)


@pytest.fixture
def app(caller, phone, client, bus):
    phone.background().offer(ClientMailbox(client))
    return caller


def pipe_of(data):
    reading, writing = os.pipe()

    def write():
        with os.fdopen(writing, "wb") as out:
            out.write(data)

    threading.Thread(target=write).start()
    return reading


def test_file_and_pipe_reach_the_server_under_the_callers_name(app, world, client, bus, tmp_path):
    large = os.urandom(3_000_000)  # More than Binder could carry.
    (tmp_path / "body").write_bytes(b"from a file")
    assert app.send(os.open(tmp_path / "body", os.O_RDONLY), name="carta 😀.txt") == 1
    assert app.send(pipe_of(large), size=len(large)) == 2
    bus.visit(client).visit(world.server)
    assert take(world.server, MAIL) == [b"from a file", large]


@pytest.mark.parametrize(
    ("extras", "cause"), [({"size": 9}, "shorter"), ({"size": 2}, "longer"), ({}, "its size")]
)
def test_body_that_may_be_cut_is_not_queued(app, extras, cause):
    reading, writing = os.pipe()
    os.write(writing, b"half")
    os.close(writing)
    with pytest.raises(JavaException, match=f"IllegalArgumentException.*{cause}"):
        app.send(reading, **extras)
    assert app.send(pipe_of(b""), size=0) == 1


def test_sender_that_stalls_is_given_up_on(app, monkeypatch):
    monkeypatch.setattr(desk, "SILENCE_SECONDS", 0)
    reading, writing = os.pipe()
    with pytest.raises(JavaException, match="fell silent"):
        app.send(reading, size=1)
    os.close(writing)


@pytest.fixture
def arrived(app, world, client, bus):
    world.server.send(client.id, MAIL, b"private")
    bus.visit(world.server).visit(client)
    (row,) = app.list()
    return row


def test_message_is_listed_and_read_until_acknowledged(app, arrived, phone):
    message = arrived.pop("_id")
    assert arrived == {"seq": "1", "name": None, "size": "7", "possible_repeat": "0", "missed": "0"}
    assert app.list(f"{MAIL}?after={message}") == []
    assert app.read(message) == b"private"
    assert not list((phone.folder / "cache").iterdir())
    assert (app.acknowledge(message), app.acknowledge(message), app.list()) == (1, 0, [])


def test_no_app_reaches_anothers_messages(app, arrived):
    message = arrived["_id"]
    Binder.setCaller(10002)
    for attempt in (
        app.list,
        lambda: app.read(message),
        lambda: app.acknowledge(message),
        lambda: app.send(pipe_of(b""), size=0),
    ):
        with pytest.raises(JavaException, match="SecurityException"):
            attempt()
    assert (app.list(MAPS), app.acknowledge(message, MAPS)) == ([], 0)
    with pytest.raises(JavaException, match="FileNotFoundException"):
        app.read(message, MAPS)
    Binder.setCaller(10001)
    assert app.read(message) == b"private"


def test_caller_is_told_that_ddd_has_not_joined(caller, phone):
    with pytest.raises(JavaException, match=r"IllegalStateException.*has not joined"):
        caller.list()
    assert not phone.context.called("startForegroundService")


def test_call_starts_the_service_that_is_wanted(caller, phone, client):
    phone.foreground().start_service("DDD", "")
    background = phone.background()
    phone.context.answers["startForegroundService"] = lambda _: background.offer(ClientMailbox(client))
    assert caller.list() == []


def test_arrival_is_announced_on_the_apps_own_uri(phone):
    phone.background().announce(MAIL)
    assert [a[0].toString() for a in phone.resolver.called("notifyChange")] == [f"content://{PACKAGE}/{MAIL}"]
