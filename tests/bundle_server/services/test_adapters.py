"""Against an adapter that is built from the Java server's field numbers, and not from our .proto."""

from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import pytest
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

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

    def start(self):
        calls = {"exchangeADUs": self.exchange, "pendingDataCheck": self.pending}
        handlers = {name: grpc.unary_unary_rpc_method_handler(call) for name, call in calls.items()}
        self.server = grpc.server(
            ThreadPoolExecutor(2), [grpc.method_handlers_generic_handler("ServiceAdapterService", handlers)]
        )
        self.server.add_insecure_port(self.address)
        self.server.start()

    def exchange(self, data, context):
        request = Request.FromString(data)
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
