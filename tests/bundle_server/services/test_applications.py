import hashlib
import io
import os
import subprocess
import sys
import threading
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pytest

from adm.storage import schema
from ddd import Application, Confirmation, ContactError, FullError, InputError, RefusedError
from experiments.harness.world import take
from shared.codec.invite import Invite
from shared.stubs import application_pb2 as api
from tests.mixes import STACKS

pytestmark = pytest.mark.network(*STACKS)

ROOT = Path(__file__).parents[3]


@pytest.fixture
def connect(address):
    with ExitStack() as stack:
        yield lambda token: stack.enter_context(Application(token, address, patience=0))


@pytest.fixture
def token(world):
    return world.server.add_app("A")


def test_messages_of_any_size_go_both_ways_and_are_confirmed(world, client, bus, connect, token):
    app, contents = connect(token), [b"", b"short", os.urandom(9_000_000)]
    for content in contents:
        client.send("A", content, name="été 🌽.txt")
    bus.round_trip(client)
    for content, message in zip(contents, app.receive(), strict=False):
        assert (message.client, message.name, message.read()) == (client.id, "été 🌽.txt", content)
        assert app.send(client.id, io.BytesIO(content)) == message.seq
        message.acknowledge()
        message.acknowledge()
    bus.round_trip(client).visit(world.server)
    assert (take(client, "A"), take(world.server, "A")) == (contents, [])
    confirmations = app.confirmations()
    assert next(confirmations) == Confirmation(client.id, 3)
    app.send(client.id, b"more")
    bus.round_trip(client).visit(world.server)
    assert next(confirmations) == Confirmation(client.id, 4)


def test_sends_with_one_key_queue_one_message_even_at_once(world, client, bus, connect, token):
    app, numbers = connect(token), []
    senders = [
        threading.Thread(target=lambda: numbers.append(app.send(client.id, b"x", idempotency_key="k")))
        for _ in range(6)
    ]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, senders))
    bus.round_trip(client).visit(world.server)
    assert [
        *numbers,
        app.send(client.id, b"x", idempotency_key="k"),
        app.send(client.id, b"y", idempotency_key="K"),
    ] == [1] * 7 + [2]


def test_send_that_breaks_off_queues_nothing(world, client, bus, connect, token):
    class Dying(io.BytesIO):
        def read(self, size):
            if self.tell() > 9_000_000:
                raise OSError("gone")
            return super().read(size)

    app = connect(token)
    with pytest.raises(InputError, match="gone"):
        app.send(client.id, Dying(os.urandom(10_000_000)))
    link = app._connected()
    with pytest.raises(ContactError, match="before a message with `last`"):
        link.upload("Send", api.Sending(client=client.id), [b"half"])
    assert app.send(client.id, b"whole") == 1
    assert world.server._database.read(lambda tx: len(tx.all(schema.outbox_adus))) == 1


def test_second_instance_gets_other_clients_and_then_what_the_first_left(world, client, bus, connect, token):
    other = world.client()
    for end in (client, other):
        for content in (b"one", b"two"):
            end.send("A", content)
        bus.round_trip(end)
    first = connect(token)
    held = next(stream := first.receive())
    second, seen = connect(token).receive(window=10), []
    for _ in range(2):
        seen.append(next(second))
        seen[-1].acknowledge()
    assert [(m.client, m.seq) for m in (held, *seen)] == [(client.id, 1), (other.id, 1), (other.id, 2)]
    stream.close()
    first.close()
    again = next(second)
    again.acknowledge()
    assert (again.id, again.read(), next(second).read()) == (held.id, b"one", b"two")


def test_wrong_and_revoked_tokens_get_nothing(world, client, bus, connect, token):
    client.send("A", b"private")
    bus.round_trip(client)
    message = next(listening := connect(token).receive())
    world.server.revoke_app("A")
    with pytest.raises(RefusedError, match="wrong or revoked"):
        next(listening)
    replaced = world.server.add_app("A")
    world.server.add_app("A")
    forged = replace(Invite.parse(token), token=b"guess")
    promoted = replace(Invite.parse(world.client_invite), kind="app")
    for app in map(connect, (token, replaced, str(forged), str(promoted))):
        link = app._connected()
        for attempt in (
            lambda: next(app.receive()),  # noqa: B023
            lambda: next(app.confirmations()),  # noqa: B023
            lambda: app.send(client.id, b"x"),  # noqa: B023
            lambda: next(link.follow("Read", api.Reading(id=message.id))),  # noqa: B023
            lambda: link.call("Acknowledge", api.MessageId(id=message.id)),  # noqa: B023
        ):
            with pytest.raises(RefusedError, match="wrong or revoked"):
                attempt()
    assert (take(world.server, "A"), world.server.status().clients[0].unacknowledged) == ([b"private"], 0)


def test_another_apps_token_gets_nothing_even_in_another_letter_case(world, client, bus, connect, token):
    client.send("A", b"private")
    client.send("a", b"its own")
    bus.round_trip(client)
    [private], other = world.server.receive("A"), connect(world.server.add_app("a"))
    link = other._connected()
    assert next(other.receive(window=10)).read() == b"its own"
    with pytest.raises(InputError, match="no such message"):
        next(link.follow("Read", api.Reading(id=private.id)))
    link.call("Acknowledge", api.MessageId(id=private.id))
    assert take(world.server, "A") == [b"private"]
    stored = repr(world.server._database.read(lambda tx: tx.all(schema.apps)))
    assert Invite.parse(token).token.hex() not in stored and token[-30:] not in stored


@pytest.mark.parametrize("whose", ["app", "client"])
def test_quota_pushes_back_both_ways_and_drops_nothing(world, client, bus, connect, token, whose):
    world.server.set_quota(2000, **{whose: "A" if whose == "app" else client.id})
    app, contents, arrived = connect(token), [os.urandom(900) for _ in range(6)], []
    assert [app.send(client.id, each, idempotency_key=str(n)) for n, each in enumerate(contents[:2])] == [
        1,
        2,
    ]
    with pytest.raises(FullError, match="room for 200 bytes"):
        app.send(client.id, contents[2])
    assert app.send(client.id, contents[1], idempotency_key="1") == 2
    for content in contents:
        client.send("A", content)
    bus.round_trip(client).visit(world.server)
    assert (app.send(client.id, contents[2]), "quota" in client.status().refusal) == (3, True)
    for _ in range(6):
        batch = take(world.server, "A")
        assert len(batch) <= 2
        arrived += batch
        bus.round_trip(client)
    assert (arrived, take(client, "A")) == (contents, contents[:3])


@pytest.mark.sqlite
@pytest.mark.parametrize("language", ["python", pytest.param("node", marks=pytest.mark.needs("node", "npm"))])
def test_example_answers_with_the_carrier_that_brought_the_question(
    world, client, bus, address, until, language, monkeypatch
):
    (certificate := world.folder / "server.pem").write_text(world.server.certificate)
    command = [sys.executable, ROOT / "examples/echo.py"]
    if language == "node":
        command = [
            "node",
            ROOT / "examples/node/digest.js",
            address,
            certificate,
            ROOT / "proto/application.proto",
        ]
    environment = os.environ | {"DDD_TOKEN": world.server.add_app("A")}
    monkeypatch.setattr("bundle_server.records.listeners.PATIENCE_SECONDS", 60)
    with subprocess.Popen(command, env=environment) as example:
        try:
            until(lambda: world.server.status().apps[0].instances or example.poll())
            client.send("A", photo := os.urandom(700_000))
            bus.round_trip(client)
        finally:
            example.kill()
    assert take(client, "A") == [
        photo if language == "python" else hashlib.sha256(photo).hexdigest().encode()
    ]
