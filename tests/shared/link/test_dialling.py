"""How a link finds its peer: by name, through a proxy, and past what answers in its place."""

import base64
import socket
import ssl
import subprocess
import sys
import threading
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding

from bundle_client.remote_transport import RemoteTransport
from ddd import Application
from experiments.harness.ports import reserve_port
from shared.codec.invite import Invite
from shared.crypto import tls
from shared.errors import ContactError, RefusedError
from shared.link.calling import Link
from shared.link.proxy import proxy_for
from shared.link.remote_server import RemoteServer
from shared.link.sockets import shut
from shared.text.address import Address
from tests.shared.link.ends import CARRIER, IDENTITY, is_answered, served

PIN = tls.pin_of(IDENTITY.public_key)
BOTH_STACKS = pytest.mark.network("grpcio", "grpclib")
PAGE = b"Content-Type: text/html\r\n\r\n<html>Sign in</html>"


@contextmanager
def answering(talk):
    """Gives the address at which `talk` gets each connection."""

    def one(connection):
        with connection, suppress(OSError):
            talk(connection)

    def accept():
        with suppress(OSError):
            while True:
                threading.Thread(target=one, args=(listener.accept()[0],), daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield Address(*listener.getsockname())
        shut(listener)


def saying(answer):
    return lambda connection: connection.recv(65536) and connection.sendall(answer)


def mute(connection):
    while connection.recv(65536):
        pass


class Tunnels:
    """A proxy for which every name means loopback."""

    def __init__(self):
        self.requests = []

    def __call__(self, near):
        def copy(source, sink):
            with suppress(OSError):
                while data := source.recv(65536):
                    sink.sendall(data)
            shut(sink)

        self.requests.append(request := near.recv(65536).decode())
        with socket.create_connection(("127.0.0.1", Address.parse(request.split()[1]).port)) as far:
            near.sendall(b"HTTP/1.1 200 Connection established\r\n\r\n")
            (back := threading.Thread(target=copy, args=(far, near))).start()
            copy(near, far)
            back.join()


@pytest.fixture(autouse=True)
def names(monkeypatch):
    """What the system's resolver knows. It is never really asked for a name."""
    known, resolve = {}, socket.getaddrinfo

    def getaddrinfo(host, port, *words, **options):
        if host.endswith(".test") and host not in known:
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return [found for each in known.get(host, [host]) for found in resolve(each, port, *words, **options)]

    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    return known


@pytest.fixture(autouse=True)
def _no_settings(monkeypatch):
    for name in ("https_proxy", "HTTPS_PROXY", "no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def nobody():
    return Address("127.0.0.1", reserve_port())


def to_server(address):
    return closing(Link(address, "server", CARRIER, PIN, may_use_proxy=True))


def failure_at(address):
    with pytest.raises(ContactError) as caught:
        to_server(address)
    return str(caught.value)


@BOTH_STACKS
def test_name_is_resolved_again_and_its_dead_addresses_are_passed_over(stack, names, until, tune):
    tune(CONNECT_SECONDS=0.7)
    port = reserve_port()
    stack.enter_context(socket.create_server(("127.0.0.3", port)))  # It never says a word.
    names["box.test"] = ["127.0.0.2", "127.0.0.3", "127.0.0.1"]
    with served(f"127.0.0.1:{port}"):
        assert is_answered(link := stack.enter_context(to_server(Address("box.test", port))))
    names["box.test"] = ["127.0.0.1", "127.0.0.4"]
    with served(f"127.0.0.4:{port}"):
        assert until(partial(is_answered, link))


ALONE = """
mount --bind "$1" /etc/hosts; ip link set lo up
ip link add here type veth peer there; ip link set here up; ip link set there up
ip address add fe80::7/64 dev here nodad; ip address add 10.79.0.1/24 dev here
exec "$2" -c '
from tests.shared.link.ends import is_answered, linked, served
for listen, host in [("[::]", "[fe80::7%here]"), *((each, each) for each in ("[fe80::7%here]", "box.local"))]:
    with served(f"{listen}:7733"), linked(f"{host}:7733") as link:
        print(is_answered(link))
'
"""


@BOTH_STACKS
@pytest.mark.needs("root", "ip", "unshare")
def test_zone_and_a_name_from_the_hosts_file_serve_and_connect(tmp_path):
    (hosts := tmp_path / "hosts").write_text("10.79.0.9 box.local\n10.79.0.1 box.local\n")
    command = ["unshare", "--net", "--mount", "sh", "-ec", ALONE, "sh", hosts, sys.executable]
    assert subprocess.check_output(command, cwd=Path(__file__).parents[3], text=True) == "True\n" * 3


@BOTH_STACKS
def test_proxy_resolves_the_name_and_gets_its_password_also_on_reconnection(stack, monkeypatch, until):
    proxy, port = stack.enter_context(answering(tunnels := Tunnels())), reserve_port()
    monkeypatch.setenv("HTTPS_PROXY", f"http://ana:p%40ss/ñ@{proxy}/")
    with served(f"127.0.0.1:{port}"):
        assert is_answered(link := stack.enter_context(to_server(Address("server.test", port))))
    with served(f"127.0.0.1:{port}"):
        assert until(partial(is_answered, link))
    login = base64.b64encode("ana:p@ss/ñ".encode()).decode()
    lines = f"CONNECT server.test:{port} HTTP/1.1", f"Host: server.test:{port}"
    assert set(tunnels.requests) == {"\r\n".join([*lines, f"Proxy-Authorization: Basic {login}", "", ""])}


def test_server_is_reached_through_the_proxy_and_a_transport_never(world, monkeypatch):
    with answering(tunnels := Tunnels()) as proxy, world.server.serve("127.0.0.1:0") as at, served() as near:
        monkeypatch.setenv("https_proxy", str(proxy))
        RemoteTransport(near).close()
        assert tunnels.requests == []
        hidden = f"server.test:{Address.parse(at).port}"
        client = world.client()
        world.carrier().visit(client).visit(world.server)
        with closing(RemoteServer(Invite.parse(world.server.invite()), hidden)) as server:
            assert str(server.invite.address) == hidden
        with Application(world.server.add_app("A"), hidden, patience=0) as application:
            assert application.send(client.id, b"hello") == 1


@pytest.mark.parametrize(
    ("talk", "cause"),
    [
        (None, "connection refused"),
        (mute, "it does not answer"),
        (saying(b""), "it closed the connection"),
        (saying(b"SSH-2.0\r\n"), "it is not an HTTP proxy"),
        (saying(b"HTTP/1.1 403 hunter2\r\n\r\n"), "it does not allow this address (HTTP 403)"),
        (saying(b"HTTP/1.0 407 No\r\n" + PAGE), "it wants a name and password"),
        (saying(b"HTTP/1.1 200 OK\r\n" + PAGE), "something else answers in its place"),
        (saying(b"HTTP/1.1 302 Found\r\n" + PAGE), "something else answers in its place"),
    ],
    ids=["dead", "mute", "closing", "ssh", "403", "407", "200", "302"],
)
def test_proxy_that_fails_does_not_stop_the_direct_way_and_both_causes_are_named(
    stack, monkeypatch, tune, nobody, talk, cause
):
    tune(CONNECT_SECONDS=0.5)
    proxy = stack.enter_context(answering(talk)) if talk else nobody
    monkeypatch.setenv("https_proxy", f"ana:hunter2@{proxy}")
    with served() as address, to_server(address) as link:
        assert is_answered(link)
    said = failure_at(nobody)
    assert f"through the proxy at {proxy}, {cause}" in said
    assert ("; directly, connection refused. " in said, "hunter2" in said) == (True, False)


@pytest.mark.parametrize(
    "setting",
    [
        "socks5://a:hunter2@p.test:1",
        "https://p.test",
        "http://a:hunter2",
        "a:hunter2@",
        "http://[",
        "p:99999",
    ],
)
def test_proxy_that_cannot_be_used_is_passed_over_and_never_quoted(monkeypatch, nobody, setting):
    monkeypatch.setenv("https_proxy", setting)
    with served() as address, to_server(address) as link:
        assert is_answered(link)
    said = failure_at(nobody)
    assert ("through https_proxy, " in said, "http://" in said, "hunter2" in said) == (True, True, False)


@pytest.mark.parametrize(
    ("target", "exempting", "not_exempting"),
    [
        (
            "ddd.example.org:7733",
            ["*", "example.org", ".example.org", "*.Example.ORG."],
            ["ample.org", ".", ""],
        ),
        ("example.org:7733", ["a, example.org", "a example.org:7733", ".example.org"], ["example.org:443"]),
        ("10.1.2.3:7733", ["10.1.2.3", "10.0.0.0/8", "10.1.2.3:7733"], ["10.1.2.30", "10.2.0.0/16", "::/0"]),
        ("[fd00::1]:7733", ["fd00:0::1", "[fd00::1]", "[fd00::1]:7733", "fd00::/8"], ["[fd00::1]:1", "::1"]),
    ],
)
def test_no_proxy_has_its_usual_forms(monkeypatch, target, exempting, not_exempting):
    monkeypatch.setenv("https_proxy", "proxy.test")
    for setting in exempting + not_exempting:
        monkeypatch.setenv("NO_PROXY", setting)
        proxy = proxy_for(Address.parse(target))
        assert (proxy and str(proxy.address)) == (None if setting in exempting else "proxy.test:80"), setting


@pytest.mark.parametrize("target", ["127.0.0.1:1", "[::1]:1", "localhost:1", "[fe80::1%eth0]:1"])
def test_address_that_means_something_only_here_is_not_given_to_another_machine(monkeypatch, target):
    monkeypatch.setenv("https_proxy", "proxy.test:3128")
    assert proxy_for(Address.parse(target)) is None


def with_certificate(folder, subject, issuer):
    identity, names = (
        tls.Identity.generate(),
        [x509.Name.from_rfc4514_string(each) for each in (issuer, subject)],
    )
    dates = datetime(2020, 1, 1, tzinfo=UTC), datetime(2040, 1, 1, tzinfo=UTC)
    builder = x509.CertificateBuilder(*names, identity._loaded.public_key(), 77, *dates)
    certificate = builder.sign(identity._loaded, hashes.SHA256()).public_bytes(Encoding.PEM)
    (file := folder / "portal.pem").write_bytes(identity.key.encode() + certificate)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(file)
    return lambda connection: context.wrap_socket(connection, server_side=True).close()


@pytest.mark.parametrize(
    "names_", [None, ("CN=wifi", "CN=wifi"), ("CN=ddd", "CN=firewall"), ("CN=ddd",) * 2], ids=str
)
def test_captive_portal_is_named_and_tried_again(tmp_path, names_):
    talk = with_certificate(tmp_path, *names_) if names_ else saying(b"HTTP/1.1 302 Found\r\n" + PAGE)
    with answering(talk) as portal:
        for attempt in (to_server, RemoteTransport):
            with pytest.raises(ContactError, match=r"a network's sign-in page\. Sign in to the network"):
                attempt(portal)


def test_other_keys_are_a_refusal_only_if_the_server_can_be_nowhere_else(world, stack, nobody):
    def reach(old, new=""):
        return closing(RemoteServer(replace(invite, address=old), str(new)))

    invite = replace(Invite.parse(world.server.invite(address="127.0.0.1:1")), pin=PIN)
    ours, portal = (
        stack.enter_context(served()),
        stack.enter_context(answering(saying(b"HTTP/1.1 200\r\n" + PAGE))),
    )
    other = stack.enter_context(served(identity=tls.Identity.generate()))
    for old, new in ((ours, portal), (ours, other), (ours, nobody), (other, ours)):
        with reach(old, new) as server:
            assert server.invite.address == ours
    for old, new in ((other, portal), (other, nobody), (portal, other)):
        with pytest.raises(ContactError, match=f"{new}.* At its old address: .*{old}"):
            reach(old, new)
    with pytest.raises(RefusedError, match="lost its keys"):
        reach(other)
