"""Against a real grpc-java server, with the TLS and the limits that the Java server's adapters have."""

import base64
import hashlib
import os
import random
import shutil
import socket
import ssl
import subprocess
import threading
import time
import tomllib
import warnings
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, PublicFormat

import ddd
from apk.system import PACKAGES, missing
from bundle_server.server import node_of
from bundle_server.services.adapters import greet, link
from experiments.harness.ports import reserve_port
from experiments.harness.processes import stop
from experiments.harness.world import take

pytestmark = [pytest.mark.sqlite, pytest.mark.needs("java", "javac", "mvn")]

_HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def java():
    from apk.cache import cached
    from tests.apk.robolectric.downloads import copy_from_maven

    pinned = tomllib.loads((_HERE / "jars.toml").read_text())

    def fetch(folder):
        wanted = ("junit4", "junit5", "libmaven-dependency-plugin-java")
        if absent := missing({name: PACKAGES[name] for name in wanted}):
            pytest.skip(f"needs Debian's {', '.join(absent)}, to download grpc-java")
        copy_from_maven([f"{artifact}:jar" for artifact in pinned], folder)
        for artifact, sha256 in pinned.items():
            jar = folder / "{1}-{2}.jar".format(*artifact.split(":"))
            assert hashlib.sha256(jar.read_bytes()).hexdigest() == sha256, jar.name

    def build(folder):
        subprocess.run(["javac", "-cp", jars / "*", "-d", folder, _HERE / "Adapter.java"], check=True)

    jars = cached("jars-adapter", fetch, pinned)
    classes = cached("adapter", build, jars, _HERE / "Adapter.java", shutil.which("javac"))
    command = ["java", "-XX:TieredStopAtLevel=1", "-cp", f"{classes}{os.pathsep}{jars / '*'}", "Adapter"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        yield process
        stop(process)


class JavaAdapter:
    def __init__(self, process, folder):
        self.process, self.folder, self.port = process, folder, reserve_port()
        self.address = f"127.0.0.1:{self.port}"
        folder.mkdir()

    def make_key(self):
        """Returns its name."""
        key = ec.generate_private_key(ec.SECP256R1())
        public = key.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
        common = base64.urlsafe_b64encode(public).decode().rstrip("=")
        with warnings.catch_warnings(action="ignore"):
            name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, common, _validate=False)])
        start, end = datetime(2020, 1, 1, tzinfo=UTC), datetime(2022, 1, 1, tzinfo=UTC)  # Nobody renews them.
        certificate = x509.CertificateBuilder(name, name, key.public_key(), 1, start, end)
        (self.folder / "certificate.pem").write_bytes(
            certificate.sign(key, hashes.SHA256()).public_bytes(Encoding.PEM)
        )
        (self.folder / "key.pem").write_bytes(
            key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
        )
        return common

    def start(self, *options):
        print(self.port, self.folder, *options, sep="\t", file=self.process.stdin, flush=True)
        assert self.process.stdout.readline() == "ready\n"

    def lines(self, name):
        return (self.folder / name).read_text().splitlines() if (self.folder / name).exists() else []

    def ids(self):
        return [int(word) for line in self.lines("calls") for word in line.split()]


@pytest.fixture
def adapter(java, tmp_path):
    return JavaAdapter(java, tmp_path / "adapter")


def app_of(world):
    [app] = world.server.status().apps
    return app


def command(site, world, *words):
    done = site.attempt(None, "server", *words, "--home", world.server.home)
    assert done.returncode == 0, done.stderr
    return done


def test_message_past_four_mebibytes_is_named_and_saved_and_holds_up_nothing(
    world, client, bus, address, adapter, site, until, caplog
):
    key, large = adapter.make_key(), random.randbytes(5_000_000)
    adapter.start()
    added = command(site, world, "app", "add", "A", "--adapter", f"tls://{adapter.address}")
    assert (key in added.stderr, "warning" in added.stderr, len(added.stdout.split())) == (True, False, 1)
    for name, content in (("a", b"before"), ("film.mp4", large), ("b", large[:4_190_000]), ("c", b"")):
        client.send("A", content, name=name)
    bus.round_trip(client)
    until(lambda: adapter.ids() == [1, 3, 4] and app_of(world).unread == 1)
    bus.round_trip(client)
    assert take(client, "A") == [b"before", large[:4_190_000], b""]
    assert caplog.text.count(f"message 2 from client {client.id} (5,000,000 bytes) is too large") == 1
    assert "film.mp4" not in caplog.text

    status = command(site, world, "status").stdout
    assert f"its key is {key}\n  message 2 from client {client.id} ('film.mp4', 5,000,000 bytes)" in status
    advice = status.split("`")[1].split()
    command(site, world, *advice[2:])
    assert [file.read_bytes() for file in (site.folder / "DIR").rglob("film.mp4")] == [large]
    assert (app_of(world).warnings, adapter.ids()) == ([], [1, 3, 4])
    [shown] = set(adapter.lines("callers"))
    assert base64.b64decode(shown) == ssl.PEM_cert_to_DER_cert(
        Path(added.stderr.split()[10][:-1]).read_text()
    )


def test_operator_is_told_the_key_that_a_running_server_pinned_first(world, address, adapter, until, caplog):
    caplog.set_level("INFO", "ddd")
    key = adapter.make_key()
    adapter.start()
    world.server.add_app("A", adapter=f"tls://{adapter.address}")
    until(lambda: f"has the key {key}" in caplog.text)
    caplog.clear()
    greet(node_of(world.server), "A")
    assert f"has the key {key}" in caplog.text


def test_small_messages_that_together_pass_a_lower_limit_all_arrive(
    world, client, bus, address, adapter, until
):
    adapter.start("limit", 50_000)
    contents = [random.randbytes(60_000 if number == 7 else 9_000) for number in range(1, 21)]
    for content in contents:
        client.send("A", content)
    bus.round_trip(client)
    world.server.add_app("A", adapter=adapter.address)
    until(lambda: app_of(world).unread == 1)
    bus.round_trip(client)
    assert adapter.ids() == [number for number in range(1, 21) if number != 7]
    assert (take(world.server, "A"), take(client, "A")) == ([contents.pop(6)], contents)


@pytest.mark.parametrize(("resets", "left"), [(1, []), (2, [b"reset"])])
def test_call_that_is_reset_twice_counts_as_too_large(
    world, client, bus, address, adapter, until, resets, left
):
    """Older versions of grpc-java refuse a large call so."""
    (adapter.folder / "resets").mkdir()
    for number in range(resets):
        (adapter.folder / "resets" / str(number)).touch()
    adapter.start()
    world.server.add_app("A", adapter=adapter.address)
    client.send("A", b"reset")
    bus.round_trip(client)
    until(lambda: app_of(world).warnings or not app_of(world).unread)
    client.send("A", b"next")
    bus.round_trip(client)
    until(lambda: 2 in adapter.ids() and app_of(world).unread == len(left))
    assert (adapter.ids(), take(world.server, "A")) == ([2] if left else [1, 2], left)


def test_changed_key_gets_nothing_until_the_app_is_added_again(
    world, client, bus, address, adapter, site, until, caplog
):
    first = adapter.make_key()
    adapter.start()
    world.server.add_app("A", adapter=f"tls://localhost:{adapter.port}")
    until(lambda: app_of(world).adapter_key == first)
    second = adapter.make_key()
    adapter.start()
    client.send("A", b"secret")
    bus.round_trip(client)
    [warning] = until(lambda: [each for each in app_of(world).warnings if "has changed" in each])
    assert (second in warning, second in caplog.text, adapter.lines("callers")) == (True, True, [])
    command(site, world, *warning.split("`")[1].split()[2:])
    until(lambda: adapter.ids() == [1])
    assert (app_of(world).adapter_key, app_of(world).warnings) == (second, [])


def test_restored_server_shows_the_same_certificate_and_trusts_the_same_key(
    world, client, bus, adapter, tmp_path, until
):
    key = adapter.make_key()
    adapter.start()
    client.send("A", b"hello")
    bus.round_trip(client)
    world.server.add_app("A", adapter=f"tls://{adapter.address}")
    world.server.backup(tmp_path / "before")
    with world.server.serve("127.0.0.1:0"):
        until(lambda: adapter.ids() == [1])
    world.server.backup(tmp_path / "after")
    with ddd.Server.restore(tmp_path / "before", tmp_path / "second") as server, server.serve("127.0.0.1:0"):
        until(lambda: adapter.ids() == [1, 1])
    assert len(set(adapter.lines("callers"))) == 1
    with ddd.Server.restore(tmp_path / "after", tmp_path / "third") as server:
        assert server.status().apps[0].adapter_key == key


@pytest.mark.parametrize("has_tls", [True, False])
def test_address_of_the_wrong_kind_is_called_that(world, client, bus, address, adapter, site, until, has_tls):
    if has_tls:
        adapter.make_key()
    adapter.start()
    client.send("A", b"hello")
    bus.round_trip(client)
    wrong, right = ("tls://" * tls + adapter.address for tls in (not has_tls, has_tls))
    said = f"{'speaks' if has_tls else 'does not speak'} TLS. Add the app again, with `--adapter {right}`."
    assert said in command(site, world, "app", "add", "A", "--adapter", wrong).stderr
    until(lambda: said in "".join(app_of(world).warnings))
    assert adapter.lines("callers") == []
    world.server.add_app("A", adapter=right)
    until(lambda: adapter.ids() == [1])


def test_slow_link_behind_deep_buffers_is_not_given_up(
    world, client, bus, address, adapter, until, monkeypatch
):
    """Each way takes longer than the silence that is allowed, and than the adapter keeps a connection."""

    def pump(source, sink):
        with suppress(OSError):
            while data := source.recv(4096):
                time.sleep(len(data) / 80_000)
                sink.sendall(data)

    def forward():
        with suppress(OSError):
            while True:
                with (
                    listener.accept()[0] as near,
                    socket.create_connection(("127.0.0.1", adapter.port)) as far,
                ):
                    threading.Thread(target=pump, args=(far, near), daemon=True).start()
                    pump(near, far)

    monkeypatch.setattr(link, "SILENCE_SECONDS", 4.0)
    adapter.make_key()
    adapter.start("age", 2)
    client.send("A", content := random.randbytes(480_000))
    bus.round_trip(client)
    with closing(socket.create_server(("127.0.0.1", 0))) as listener:
        threading.Thread(target=forward, daemon=True).start()
        world.server.add_app("A", adapter=f"tls://127.0.0.1:{listener.getsockname()[1]}")
        until(lambda: not app_of(world).unread)
        listener.shutdown(socket.SHUT_RDWR)
    bus.round_trip(client)
    assert (adapter.ids(), take(client, "A")) == ([1], [content])
