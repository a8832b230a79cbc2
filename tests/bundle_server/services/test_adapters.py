"""Against an adapter that is built from the Java server's field numbers, and not from our .proto."""

import io
import socket
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import pytest
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from hypothesis import given
from hypothesis import strategies as st

import ddd
from bundle_server.server import node_of
from bundle_server.services.adapters import link, wire
from bundle_server.web import site
from experiments.harness.ports import reserve_port
from experiments.harness.world import take
from shared.link.stacks.on_grpcio import grpc

pytestmark = pytest.mark.network


def _messages():
    field = descriptor_pb2.FieldDescriptorProto
    text, number, data, adu = field.TYPE_STRING, field.TYPE_INT64, field.TYPE_BYTES, field.TYPE_MESSAGE
    shapes = {
        "Adu": {"id": number, "data": data},
        "Request": {"client": text, "adus": adu, "last": number},
        "Response": {"adus": adu, "last": number},
        "Pending": {"clients": text},
    }
    file, pool = (
        descriptor_pb2.FileDescriptorProto(name="java", syntax="proto3"),
        descriptor_pool.DescriptorPool(),
    )
    for name, fields in shapes.items():
        message = file.message_type.add(name=name)
        for place, (word, kind) in enumerate(fields.items(), 1):
            label = field.LABEL_REPEATED if word.endswith("s") else field.LABEL_OPTIONAL
            message.field.add(
                name=word, number=place, type=kind, label=label, type_name="Adu" if kind == adu else None
            )
    pool.Add(file)
    return [message_factory.GetMessageClass(pool.FindMessageTypeByName(name)) for name in shapes]


Adu, Request, Response, Pending = _messages()


class Adapter:
    """Like the Java ones, it confirms only what is in the request, and keeps its own ADUs until they are."""

    def __init__(self):
        self.address, self.server = f"127.0.0.1:{reserve_port()}", None
        self.got, self.outbox, self.fails_on = defaultdict(list), defaultdict(list), None
        self.before = None

    def start(self, *options):
        calls = {"exchangeADUs": self.exchange, "pendingDataCheck": self.pending}
        handlers = {name: grpc.unary_unary_rpc_method_handler(call) for name, call in calls.items()}
        self.server = grpc.server(
            ThreadPoolExecutor(2),
            [grpc.method_handlers_generic_handler("ServiceAdapterService", handlers)],
            options=options,
        )
        self.server.add_insecure_port(self.address)
        self.server.start()

    def exchange(self, data, context):
        request = Request.FromString(data)
        if before := self.before:
            before(request, context)
        if request.client == self.fails_on:
            context.abort(grpc.StatusCode.UNAVAILABLE, "a bug")
        outbox = self.outbox[request.client]
        outbox[:] = [adu for adu in outbox if adu.id > request.last]
        for adu in request.adus:
            self.got[request.client].append((adu.id, adu.data))
            outbox.append(Adu(id=adu.id, data=adu.data.upper()))
        return Response(adus=outbox, last=request.adus[-1].id if request.adus else 0).SerializeToString()

    def pending(self, *_):
        return Pending(
            clients=["no such client", *(c for c, adus in list(self.outbox.items()) if adus)]
        ).SerializeToString()


@pytest.fixture
def adapter(world, address):
    made = Adapter()
    world.server.add_app("A", adapter=made.address)
    yield made
    if made.server:
        made.server.stop(0)


def app_of(world):
    return next(app for app in world.server.status().apps if app.app == "A")


def warnings_of(world, client):
    return [each for each in app_of(world).warnings if client.id in each]


def test_adapter_that_was_down_gets_all_once_and_its_own_adus_arrive_once(
    world, client, bus, adapter, until, caplog
):
    large = b"x" * 2_500_000  # Two do not fit in one call.
    for content in (b"one", large, large):
        client.send("A", content)
    client.send("B", b"another app")
    bus.round_trip(client)
    assert take(world.server, "B") == [b"another app"]
    until(lambda: "UNAVAILABLE" in caplog.text)
    adapter.start()
    until(lambda: len(adapter.got[client.id]) == 3 and not adapter.outbox[client.id])
    adapter.outbox[client.id].append(Adu(id=9, data=b"unasked"))
    until(lambda: not adapter.outbox[client.id])
    bus.round_trip(client)
    assert adapter.got[client.id] == [(1, b"one"), (2, large), (3, large)]
    assert (take(client, "A"), take(world.server, "A")) == (
        [b"ONE", large.upper(), large.upper(), b"unasked"],
        [],
    )


def test_client_that_the_adapter_fails_on_holds_up_no_other_with_two_servers(
    world, client, bus, adapter, until
):
    other, adapter.fails_on = world.client(), client.id
    adapter.start()
    with world.server.serve("127.0.0.1:0"):
        for end in (client, other):
            end.send("A", b"hello")
            bus.visit(end)
        bus.visit(world.server)
        until(lambda: adapter.got[other.id])
        adapter.fails_on = None
        until(lambda: not world.server.status().clients[0].unread + world.server.status().clients[1].unread)
    assert [adapter.got[end.id] for end in (client, other)] == [[(1, b"hello")]] * 2


def test_message_that_is_too_large_is_set_aside_for_good_and_the_later_ones_go_on(
    world, client, bus, adapter, until
):
    large = b"x" * 4_200_000
    adapter.start()
    for content in (b"one", large, b"three"):
        client.send("A", content)
    bus.round_trip(client)
    until(lambda: len(adapter.got[client.id]) == 2)
    adapter.server.stop(0).wait()
    adapter.start(("grpc.max_receive_message_length", -1))
    world.server.add_app("A", adapter=adapter.address)
    client.send("A", b"four")
    bus.round_trip(client)
    until(lambda: app_of(world).unread == 1)
    assert adapter.got[client.id] == [(1, b"one"), (3, b"three"), (4, b"four")]
    warning = warnings_of(world, client)[-1]
    assert warning.startswith(f"message 2 from client {client.id} (4,200,000 bytes) is too large")
    assert take(world.server, "A") == [large]
    until(lambda: not warnings_of(world, client))


@pytest.mark.sqlite
def test_no_message_or_answer_is_too_large_for_the_server(world, client, bus, adapter, until):
    adapter.start(("grpc.max_receive_message_length", -1))
    client.send("A", b"x" * 68_000_000)
    bus.round_trip(client)
    until(lambda: adapter.got[client.id] and not adapter.outbox[client.id])
    assert adapter.got.pop(client.id) == [(1, b"x" * 68_000_000)]
    adapter.outbox[client.id].append(Adu(id=2, data=bytes(135_000_000)))
    until(lambda: not adapter.outbox[client.id])
    [waiting] = world.server.status().clients[0].apps
    assert (waiting.last_seq, waiting.unacknowledged_bytes) == (2, 68_000_000 + 135_000_000)


@pytest.mark.sqlite
@pytest.mark.parametrize(
    ("said", "told"),
    [
        ("slow down", "RESOURCE_EXHAUSTED"),
        ("Sent message larger than max", "Raise that limit"),
        (None, "not answer"),
    ],
)
def test_trouble_that_is_not_the_messages_shows_in_the_status_until_it_ends(
    world, client, bus, adapter, until, monkeypatch, said, told
):
    def refuse(_, context):
        if said:
            context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, said)
        until(lambda: not context.is_active())
        context.abort(grpc.StatusCode.CANCELLED, "")

    monkeypatch.setattr(link, "SILENCE_SECONDS", 2.0)
    world.server.add_app("A", adapter=adapter.address)
    adapter.before = refuse
    adapter.start()
    client.send("A", b"hello")
    bus.round_trip(client)
    until(lambda: told in "".join(warnings_of(world, client)))
    adapter.before = None
    until(lambda: not warnings_of(world, client) and not app_of(world).unread)
    assert set(adapter.got[client.id]) == {(1, b"hello")}


@pytest.mark.sqlite
def test_dashboard_says_that_an_adapter_is_down(world, adapter, until):
    world.server.set_password("a good password")
    browser = site.build(node_of(world.server), world.server).test_client()
    with browser.session_transaction() as session:
        session["token"] = "a token"
    browser.post("/login", data={"token": "a token", "password": "a good password"})
    until(lambda: "The adapter failed: it is UNAVAILABLE (connection refused)." in browser.get("/apps").text)


@pytest.mark.sqlite
def test_name_is_left_to_the_systems_resolver(world, client, bus, adapter, until, monkeypatch):
    resolve = socket.getaddrinfo
    monkeypatch.setattr(
        socket,
        "getaddrinfo",
        lambda host, *more, **named: resolve(host.replace("barn.local", "127.0.0.1"), *more, **named),
    )
    world.server.add_app("A", adapter=adapter.address.replace("127.0.0.1", "barn.local"))
    until(lambda: app_of(world).warnings)
    adapter.start()
    client.send("A", b"hello")
    bus.round_trip(client)
    until(lambda: adapter.got[client.id] == [(1, b"hello")])


@pytest.mark.sqlite
@pytest.mark.parametrize(
    "typed", ["tls://", "tls://host", "https://host:1", "tls://0.0.0.0:1", "tls://host:0"]
)
def test_odd_address_is_refused(world, typed):
    with pytest.raises(ddd.InputError, match=r"Write tls://HOST:PORT|nobody can connect"):
        world.server.add_app("A", adapter=typed)


@given(
    st.binary(max_size=40) | st.lists(st.tuples(st.integers(-(2**63), 2**63 - 1), st.binary(max_size=300)))
)
def test_answer_is_read_as_protobuf_reads_it_or_called_unreadable(drawn):
    is_noise = isinstance(drawn, bytes)
    data = (
        drawn
        if is_noise
        else Response(adus=[Adu(id=n, data=d) for n, d in drawn], last=len(drawn)).SerializeToString()
    )
    try:
        adus, last = wire.response(wire.unframed(io.BytesIO(b"".join(wire.framed(len(data), [data])))))
    except ddd.ContactError:
        assert is_noise
    else:
        read = {number: each and each.read() for number, each in adus.items()}
        assert is_noise or (read, last) == (dict(drawn), len(drawn))
