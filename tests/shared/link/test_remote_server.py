"""What a transport remembers of its server makes a sync quicker, and changes nothing else."""

import ssl
from contextlib import closing
from types import SimpleNamespace

import pytest

from adm.storage.schema import transports
from ddd import Client, Server, Transport
from experiments.harness.ports import reserve_port
from experiments.harness.proxy import Proxy
from shared.codec.envelope import Head
from shared.codec.invite import Invite
from shared.crypto import tls
from shared.errors import ContactError, RefusedError
from shared.link.remote_server import NoNewsError, RemoteServer
from shared.stubs.uplink_pb2 import Inventory, Verdict
from shared.text.address import Address
from tests.mixes import Mix
from tests.shared.link.ends import served
from tests.shared.link.test_dialling import PAGE, answering, saying

BOTH_STACKS = pytest.mark.network("grpcio", "grpclib")


@pytest.fixture
def net(tmp_path, stack):
    """A transport that has synced once, through a proxy that can be led elsewhere."""
    server = stack.enter_context(Server.create(tmp_path / "server"))
    address = stack.enter_context(server.serve("127.0.0.1:0"))
    proxy = stack.enter_context(closing(Proxy(address)))
    invite = server.invite(transport=True, address=proxy.address)
    (transport := Transport.join(invite, tmp_path / "transport")).sync()
    memory = transport.home / "ddd-link"

    def connections():
        proxy.log.clear()
        transport.sync()
        return len(proxy.log)

    def remote(moved_to=None):
        made = stack.enter_context(closing(RemoteServer(Invite.parse(invite), moved_to, memory)))
        made.sign_in(tls.Identity.load(transport._home.keys()))
        return made

    return SimpleNamespace(**locals())


@BOTH_STACKS
def test_memory_spares_the_look_and_any_damage_to_it_is_mended(net):
    sound = net.memory.read_bytes()
    assert net.connections() == 1
    for damaged in (b"", b"\xff\n\xff", sound[:-9], sound + b"\0", b"elsewhere" + sound):
        net.memory.write_bytes(damaged)
        assert (net.connections(), net.memory.read_bytes()) == (2, sound)
    net.memory.unlink()
    net.memory.mkdir()
    assert net.connections() == 2


@BOTH_STACKS
def test_what_answers_in_the_servers_place_is_named_whatever_the_memory_says(net, stack):
    sound, other = net.memory.read_bytes(), tls.Identity.generate()
    way, theirs = sound.partition(b"\n")[0] + b"\n", ssl.PEM_cert_to_DER_cert(other.certificate)
    net.proxy._target = stack.enter_context(served(identity=other))
    for memory in (sound, way + theirs, sound + theirs):
        net.memory.write_bytes(memory)
        with pytest.raises(RefusedError, match="lost its keys"):
            net.transport.sync()
    net.proxy._target = stack.enter_context(answering(saying(b"HTTP/1.1 302 Found\r\n" + PAGE)))
    net.memory.write_bytes(sound)
    with pytest.raises(ContactError, match="sign-in page"):
        net.transport.sync()


@BOTH_STACKS
def test_old_address_is_tried_when_the_remembered_new_one_leads_elsewhere(net, stack):
    new = stack.enter_context(closing(Proxy(net.address)))
    assert str(net.remote(new.address).invite.address) == new.address
    new._target = stack.enter_context(served())
    remote = net.remote(new.address)
    remote.take_stock(Inventory())
    assert str(remote.invite.address) == net.proxy.address
    net.proxy.close()
    with pytest.raises(ContactError, match="connection refused"):
        net.remote(str(Address("127.0.0.1", reserve_port())))


def test_each_sync_is_seen_also_by_a_server_that_has_forgotten_the_transport(net):
    [before] = net.server.status().transports
    net.transport.sync()
    assert net.server.status().transports[0].seen_at > before.seen_at
    net.server._node.database.write(lambda tx: tx.delete(transports, id=before.id))
    assert (net.connections(), [each.id for each in net.server.status().transports]) == (1, [before.id])


@pytest.mark.network(Mix("grpclib", "server"))
def test_released_server_is_signed_in_to_before_an_upload_is_used_up(site, tmp_path):
    site.start("server")
    invite = site.run("server", "server", "invite", "--transport")
    transport = Transport.join(invite, tmp_path / "transport")
    with Client.join(site.run("server", "server", "invite"), tmp_path / "client") as client:
        client.send("A", bytes(range(256)) * 4)
        client.sync(transport.home)
    [bundle] = (each.read_bytes() for each in (transport.home / "to-server").iterdir())
    start = Head.parse(bundle).length
    with closing(RemoteServer(Invite.parse(invite))) as remote:
        remote.sign_in(tls.Identity.generate())
        assert remote.deliver(bundle[:start], start, iter([bundle[start:]])).outcome == Verdict.STORED
        with pytest.raises(NoNewsError):
            next(remote.watch())
