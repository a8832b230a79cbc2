"""The public API, over real sockets and TLS."""

import os
import socket
import threading
from contextlib import ExitStack, closing
from functools import partial
from types import SimpleNamespace

import pytest

from ddd import Client, ContactError, InputError, RefusedError, Server, StorageError, Transport
from experiments.harness.world import take
from shared.codec.invite import Invite
from shared.crypto import tls
from shared.link import tuning
from shared.link.remote_server import RemoteServer
from shared.stubs.uplink_pb2 import Inventory, Verdict
from tests import released
from tests.mixes import ROLES, STACKS

pytestmark = pytest.mark.network(*STACKS, released=ROLES)


@pytest.fixture
def net(tmp_path, mix, site):
    """In a mix with the released program, that does all of its role's talking, from the same home."""
    with ExitStack() as stack:

        def serve(role, end, **options):
            if role == mix.released:
                return site.start(role)[1]
            return stack.enter_context(end.serve("127.0.0.1:0", **options))

        server = stack.enter_context(Server.create(tmp_path / "server"))
        address = serve("server", server)
        client = stack.enter_context(Client.join(server.invite(), tmp_path / "client"))
        transport = Transport.join(server.invite(transport=True), tmp_path / "transport")
        via = serve("transport", transport, sync_every=0)
        if caller := {"client": client, "transport": transport}.get(mix.released):
            caller.sync = partial(released.call, type(caller).__name__, caller.home, "sync")
        yield SimpleNamespace(server=server, address=address, client=client, transport=transport, via=via)


def test_direct_sync_finishes_both_directions_however_many_bundles_it_takes(net):
    (net.client.home / "ddd.toml").write_text("bundle_limit = 400000")
    up, down = os.urandom(1_000_000), os.urandom(1_000_000)
    net.client.sync(direct=True)
    net.client.send("A", up)
    net.server.send(net.client.id, "A", down)
    [contact] = net.client.sync(direct=True)
    assert (take(net.server, "A"), take(net.client, "A")) == ([up], [down])
    assert net.client.status().unacknowledged == net.server.status().clients[0].unacknowledged == 0
    assert contact.peer == net.server.id
    assert net.server.status().transports == []


def test_answer_of_a_listening_app_leaves_with_the_same_visit(net):
    stop, listening = threading.Event(), threading.Event()

    def echo():
        for message in net.server.listen("echo", stop):
            listening.set()
            stop.wait(0.3)  # Slow enough for the transport to have left without it.
            net.server.send(message.client, "echo", message.read().upper())
            message.acknowledge()

    net.client.send("echo", b"first")
    net.client.sync(direct=True)
    app = threading.Thread(target=echo)
    app.start()
    try:
        assert listening.wait(30)
        net.client.send("echo", b"second")
        net.client.sync(net.via)
        net.transport.sync()
        net.client.sync(net.via)
    finally:
        stop.set()
        app.join()
    assert take(net.client, "echo") == [b"FIRST", b"SECOND"]


@pytest.mark.network(*STACKS, released=["client", "transport"])  # It breaks the server from within.
def test_upload_is_deleted_only_after_the_server_has_committed_it(net, monkeypatch):
    net.client.send("A", b"one")
    net.client.sync(net.via)

    def fail(*_):
        raise StorageError("the disk has failed")

    with monkeypatch.context() as broken:
        broken.setattr("adm.state.inbox.store", fail)
        with pytest.raises(ContactError, match="storage has failed"):
            net.transport.sync()
    assert net.transport.status().to_server == 1
    net.transport.sync()
    assert (take(net.server, "A"), net.transport.status().to_server) == ([b"one"], 0)


def test_running_transport_syncs_by_itself(net):
    net.client.send("A", b"one")
    net.client.sync(net.via)
    stop = threading.Event()
    timer = threading.Timer(60, stop.set)
    timer.start()
    with (
        net.transport.serve("127.0.0.1:0", sync_every=0.05),
        closing(net.server.listen("A", stop)) as arriving,
    ):
        assert next(arriving).read() == b"one"
    timer.cancel()


def test_revoked_transport_gets_nothing_even_amid_a_contact(net):
    net.client.sync(net.via)
    with closing(RemoteServer(Invite.parse(net.server.invite(transport=True)))) as remote:
        remote.sign_in(tls.Identity.load(net.transport._home.keys()))
        remote.take_stock(Inventory())
        assert net.server.revoke(net.transport.id.upper()) == "transport"
        with pytest.raises(RefusedError, match="revoked"):
            remote.take_stock(Inventory())
    with pytest.raises(RefusedError, match="revoked"):
        net.transport.sync()


def test_revoked_invite_admits_no_more_but_keeps_those_it_has(net, tmp_path):
    invite = net.server.invite(transport=True)
    early, late = Transport.join(invite, tmp_path / "early"), Transport.join(invite, tmp_path / "late")
    early.sync()
    assert net.server.revoke(invite) == "invite"
    early.sync()
    with pytest.raises(RefusedError, match="spent or revoked"):
        late.sync()


def test_invites_token_is_good_for_its_own_kind_only(net, tmp_path):
    def retyped(text, kind):
        invite = Invite.parse(text)
        return str(Invite(kind, invite.address, invite.server_key, invite.pin, invite.token))

    with pytest.raises(RefusedError):
        Transport.join(retyped(net.server.invite(), "transport"), tmp_path / "t").sync()
    impostor = Client.join(retyped(net.server.invite(transport=True), "client"), tmp_path / "c")
    with impostor, pytest.raises(RefusedError, match="invite"):
        impostor.sync(direct=True)
    assert net.server.status().clients == []


def test_transport_cannot_sign_in_with_anothers_key(net):
    victim = tls.Identity.load(net.transport._home.keys())
    posing = SimpleNamespace(public_key=victim.public_key, sign=tls.Identity.generate().sign)
    with closing(RemoteServer(Invite.parse(net.server.invite(transport=True)))) as remote:
        with pytest.raises(RefusedError, match="ticket"):
            remote.take_stock(Inventory())
        remote.sign_in(posing)
        with pytest.raises(RefusedError, match="signature"):
            remote.take_stock(Inventory())


def test_direct_access_carries_nobody_elses_bundles(net):
    net.client.sync(net.via)
    [file] = (net.transport.home / "to-server").iterdir()
    with closing(RemoteServer(Invite.parse(net.server.invite()))) as remote:
        remote.go_direct(b"any secret")
        assert remote.deliver(file.read_bytes(), 0, []).outcome == Verdict.REFUSED
    assert net.server.status().clients == []


def test_another_server_at_the_address_is_not_trusted(net, tmp_path):
    with Server.create(tmp_path / "other") as other:
        transport = Transport.join(other.invite(transport=True, address=net.address), tmp_path / "t")
    with pytest.raises(RefusedError, match="lost its keys"):
        transport.sync()


def test_transport_of_another_server_is_handed_nothing(net, tmp_path):
    with Server.create(tmp_path / "other") as other:
        stranger = Client.join(other.invite(address="127.0.0.1:9"), tmp_path / "c")
    for via in (net.via, net.transport.home):
        with pytest.raises(RefusedError, match="another server"):
            stranger.sync(via)
    assert net.transport.status().to_server == 0


def test_server_is_not_mistaken_for_a_transport(net):
    with pytest.raises(ContactError, match="some other program or role"):
        net.client.sync(net.address)


@pytest.mark.network(*STACKS)  # It shortens the wait from within.
def test_listener_that_never_speaks_is_given_up_on(net, monkeypatch):
    monkeypatch.setattr(tuning, "CONNECT_SECONDS", 0.3)
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        pytest.raises(ContactError, match="does not answer"),
    ):
        net.client.sync(f"127.0.0.1:{silent.getsockname()[1]}")


@pytest.mark.parametrize("call", ["greet", "fetch", "hand"])
@pytest.mark.network(*STACKS)  # It stalls the transport from within.
def test_peer_that_falls_silent_in_any_call_is_given_up_on(net, monkeypatch, call):
    net.client.sync(direct=True)
    net.client.sync(net.via)
    net.server.send(net.client.id, "A", photo := os.urandom(50_000))
    net.transport.sync()
    release = threading.Event()
    with monkeypatch.context() as stalled:
        stalled.setattr(tuning, "SILENCE_SECONDS", 2)
        stalled.setattr(net.transport._shelf, call, lambda *_: release.wait(60) and [])
        with pytest.raises(ContactError, match=r"went silent|broke"):
            net.client.sync(net.via)
        release.set()
    net.client.sync(net.via)
    assert take(net.client, "A") == [photo]


def test_server_will_not_leave_its_clients_for_an_empty_database(net, tmp_path):
    net.client.sync(direct=True)
    with pytest.raises(InputError, match="is empty"):
        Server.create(net.server.home, db=f"sqlite:///{tmp_path}/other.sqlite")
    with Server(net.server.home) as reopened:
        assert len(reopened.status().clients) == 1
