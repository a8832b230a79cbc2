"""Both apps' services, with real homes and sockets. Only the radio and the phone are stood in for."""

import io
import os
import threading
from contextlib import ExitStack
from dataclasses import replace

import pytest

from bundle_client.app import service as client_service
from bundle_client.app import stick
from bundle_client.app.mailbox import ClientMailbox
from bundle_transport.app import download_server
from bundle_transport.app import service as transport_service
from ddd import InputError, Transport
from experiments.harness.world import configure, take
from shared.phone.desktop import Desktop
from shared.phone.device import Internet
from shared.phone.language.failures import ExplainedError, Failure
from shared.phone.running.state_files import Activity, Choices, StateFile


class Folder:
    """A `Tree`, which like Android's has no paths, and can be pulled out after some changes."""

    def __init__(self, root):
        self._root, self.changes_left, self.was_read = root, 99, []

    def names(self, folder):
        return os.listdir(self._root / folder)  # noqa: PTH208

    def read(self, file):
        self.was_read.append(file)
        return (self._root / file).open("rb")

    def make_folder(self, folder):
        self._changing(folder).mkdir()

    def create(self, file):
        return self._changing(file).open("xb")

    def rename(self, file, name):
        path = self._changing(file)
        assert not path.with_name(name).exists()
        path.rename(path.with_name(name))

    def delete(self, file):
        self._changing(file).unlink()

    def _changing(self, place):
        self.changes_left -= 1
        if self.changes_left < 0:
            raise OSError("pulled out")
        return self._root / place


class Phone(Desktop):
    def __init__(self, home, service=None):
        super().__init__(home, service)
        self.network, self.told, self.stick = Internet.NONE, [], None

    def radios(self):
        return []

    def internet(self):
        return self.network

    def tree(self, _):
        return self.stick

    def notify(self, title, _):
        self.told.append(title)

    def announce(self, app):
        self.told.append(app)

    def choose(self, **choices):
        StateFile(self.home, Choices).write(Choices(language="en", **choices))


@pytest.fixture
def running(until):
    def run(home, service, **choices):
        phone = Phone(home, service)
        phone.choose(**choices)
        phone.start_service("", "")
        stack.callback(phone.stop_service)
        until((home / "ddd-activity.json").exists)
        return phone

    with ExitStack() as stack:
        yield run


def by_stick(client, tree):
    phone = Phone(client.home)
    phone.stick = tree
    with client._node.syncing(None) as syncing:
        return stick.find(phone, "").exchange(syncing)


def test_stick_with_no_path_carries_and_only_this_clients_files_are_read(world, client, bus):
    neighbour, tree = world.client(), Folder(world.folder)
    neighbour.send("A", b"neighbour's")
    [theirs] = bus.visit(neighbour).to_server
    client.send("A", b"replaced")
    by_stick(client, tree)
    client.send("A", photo := os.urandom(600_000))
    by_stick(client, tree)
    assert (len(bus.to_server), by_stick(client, tree).sent) == (2, 0)
    assert not any(theirs.name in file for file in tree.was_read)
    world.server.send(client.id, "A", b"reply")
    bus.visit(world.server)
    for path in sorted(bus.home.rglob("*"), reverse=True):
        path.rename(path.with_name(path.name.upper()))
    by_stick(client, tree)
    assert (sorted(take(world.server, "A")), take(client, "A")) == (
        sorted([b"neighbour's", b"replaced", photo]),
        [b"reply"],
    )
    assert not (client.home / "ddd-mirror").exists()


@pytest.mark.parametrize("changes", range(3))
def test_stick_that_is_pulled_out_loses_nothing(world, client, bus, changes):
    tree = Folder(bus.home)
    client.send("A", b"one")
    by_stick(client, tree)
    client.send("A", b"two")
    tree.changes_left = changes
    with pytest.raises(ExplainedError) as raised:
        by_stick(client, tree)
    assert (raised.value.failure, bool(bus.to_server)) == (Failure.STICK_FAILED, True)
    tree.changes_left = 99
    by_stick(client, tree)
    bus.visit(world.server)
    assert take(world.server, "A") == [b"one", b"two"]


def test_stick_that_is_in_at_the_start_is_used_and_each_app_hears_of_its_arrivals(
    world, client, bus, running, until
):
    for app in ("notes", "notes", "org.example.prices"):
        world.server.send(client.id, app, b"news")
    bus.visit(world.server)

    def service(phone, stop):
        phone.stick = Folder(bus.home)
        client_service.run(phone, stop)

    phone = running(client.home, service, stick="content://stick")
    until(lambda: sorted(phone.told) == ["2 new messages", "org.example.prices"])


@pytest.mark.parametrize("role", ["client", "transport"])
@pytest.mark.network("grpcio", "grpclib/grpcio")
def test_server_is_reached_when_the_internet_appears_but_not_by_mobile_data(world, running, role, until):
    with world.server.serve("127.0.0.1:0"):
        client = world.client(world.server.invite())
        client.send("A", b"hello")
        if role == "client":
            phone = running(client.home, client_service.run, mobile_data=False)
        else:
            home = Transport.join(world.server.invite(transport=True), world.folder / "bus").home
            client.sync(home)
            phone = running(
                home, lambda *both: transport_service.run(*both, "127.0.0.1:0"), mobile_data=False
            )
        asked = threading.Semaphore(0)
        phone.internet = lambda: asked.release() or phone.network
        phone.network = Internet.METERED
        for _ in range(3):
            assert asked.acquire(timeout=60)
        assert world.server.status().clients == []
        phone.network = Internet.FREE
        until(lambda: take(world.server, "A") == [b"hello"])


def test_service_outlives_a_failure_and_says_so(world, running, until):
    home = world.carrier().home
    configure(home, no_such_setting=1)
    running(home, lambda *both: transport_service.run(*both, "127.0.0.1:0"))
    assert StateFile(home, Activity).read().trouble == "OTHER"
    (home / "ddd.toml").unlink()
    until(lambda: StateFile(home, Activity).read().trouble == "")


def test_one_app_cannot_list_read_or_acknowledge_anothers_message(world, client, bus):
    world.server.send(client.id, "org.example.a", b"for a", name="a.txt")
    bus.round_trip(client)
    mailbox, out = ClientMailbox(client), io.BytesIO()
    [row] = mailbox.list("org.example.a", 0)
    assert (mailbox.list("org.example.b", 0), mailbox.acknowledge("org.example.b", row["_id"])) == ([], False)
    with pytest.raises(InputError):
        mailbox.copy("org.example.b", row["_id"], out)
    mailbox.copy("org.example.a", row["_id"], out)
    assert (row["name"], out.getvalue(), mailbox.acknowledge("org.example.a", row["_id"])) == (
        "a.txt",
        b"for a",
        True,
    )


@pytest.mark.parametrize("junk", [b"", b"[1]", b'{"on": "no", "later": 1, "theme": "dark"'])
def test_damaged_choices_are_the_defaults(tmp_path, junk):
    (tmp_path / "ddd-choices.json").write_bytes(junk)
    assert StateFile(tmp_path, Choices).read() == Choices()
    (tmp_path / "ddd-choices.json").write_bytes(junk + b"}")
    assert replace(StateFile(tmp_path, Choices).read(), theme="") == Choices()


def test_share_page_keeps_an_invite_as_text():
    assert '"><script>' not in download_server.render("http://127.0.0.1:1/a", '"><script>', 10)
