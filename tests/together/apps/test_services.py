"""Both apps' services, with real homes and sockets. Only the radio and the phone are stood in for."""

import errno
import io
import os
import shutil
import subprocess
import threading
import zipfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from bundle_client.app import service as client_service
from bundle_client.app import stick
from bundle_client.app.mailbox import ClientMailbox
from bundle_transport.app import download_server
from bundle_transport.app import service as transport_service
from ddd import Client, InputError, Transport
from experiments.harness.world import configure, take
from shared.phone.android import provider
from shared.phone.desktop import Desktop
from shared.phone.device import Internet
from shared.phone.language.failures import ExplainedError, Failure
from shared.phone.radio.interface import CreateGroup, Done, Group
from shared.phone.running import log_files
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


@pytest.mark.parametrize("place", ["another's bundle", "the spares"])
def test_stick_with_no_path_gives_the_pieces_that_clients_share(world, client, bus, place):
    neighbour, photo = world.client(), os.urandom(600_000)
    world.carrier().visit(neighbour).visit(world.server)
    world.server.send_to_each({client.id: None, neighbour.id: None}, "A", photo)
    bus.visit(world.server).visit(neighbour).visit(world.server)
    if place == "the spares":
        bus.visit(client).visit(world.server)
    assert bool(bus.shelf.to_client.spares.bundles()) is (place == "the spares")
    by_stick(neighbour, Folder(bus.home))
    assert take(neighbour, "A") == [photo]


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


@pytest.mark.parametrize("junk", [b"", b"[1]", b"\0" * 99, b'{"mobile_data": fa', b'{"mobile_data": "no"}'])
def test_damaged_choices_never_turn_mobile_data_on(tmp_path, junk):
    (tmp_path / "ddd-choices.json").write_text('{"mobile_data": false, "later": 1, "theme": "dark"}')
    before = (running := StateFile(tmp_path, Choices)).read()
    (tmp_path / "ddd-choices.json").write_bytes(junk)
    assert running.read() == before == Choices(mobile_data=False, theme="dark")
    assert StateFile(tmp_path, Choices).read() == Choices(mobile_data=False, were_lost=True)


def test_share_page_keeps_an_invite_as_text():
    assert '"><script>' not in download_server.render("http://127.0.0.1:1/a", '"><script>', 10)


class BadSectors(Folder):
    def __init__(self, root, *spoilt):
        super().__init__(root)
        self._spoilt = [path.name for path in spoilt]

    def read(self, file):
        if file.rpartition("/")[2] in self._spoilt:
            raise OSError(errno.EIO, "Input/output error")
        return super().read(file)


@pytest.mark.parametrize("rack", ["to_client", "to_server"])
def test_bundle_that_cannot_be_read_on_a_stick_with_no_path_stops_nothing_else(world, client, bus, rack):
    world.server.send(client.id, "A", b"reply")
    client.send("A", b"one")
    bus.visit(world.server)
    if rack == "to_server":
        by_stick(client, Folder(bus.home))
    [spoilt] = getattr(bus, rack)
    client.send("A", b"two")
    with pytest.raises(ExplainedError) as raised:
        by_stick(client, BadSectors(bus.home, spoilt))
    assert (raised.value.failure, len(bus.to_client)) == (Failure.STICK_DAMAGED, 1)
    bus.visit(world.server)
    assert take(world.server, "A") == [b"one", b"two"]


@pytest.mark.parametrize("tree", [Folder, Path])
def test_damaged_home_on_a_stick_is_called_that_and_hides_no_other(world, client, bus, tree):
    root = world.folder / "stick"
    (root / "ddd-a").mkdir(parents=True)
    (root / "ddd-a" / "ddd-home.json").touch()
    with pytest.raises(ExplainedError) as raised:
        by_stick(client, tree(root))
    assert raised.value.failure is Failure.STICK_DAMAGED
    shutil.copytree(bus.home, root / "ddd-b")
    client.send("A", b"one")
    assert by_stick(client, tree(root)).sent


class Air:
    """A radio that works until it is told to break."""

    def __init__(self):
        self.is_open = self.is_broken = False

    def open(self, post):
        self._post, self.is_open = post, True

    def usable(self):
        if self.is_broken:
            raise RuntimeError("Android has taken the radio away")
        return True

    def perform(self, command):
        if isinstance(command, CreateGroup):
            self._post(Group(command.network.name, ("127.0.0.1",), owned=True))
        self._post(Done(command))

    def close(self):
        self.is_open = False


def carrying(air):
    def service(phone, stop):
        phone.radios = lambda: [air]
        transport_service.run(phone, stop, "127.0.0.1:0")

    return service


def test_carrier_whose_radio_thread_dies_says_so_and_starts_it_again(world, running, until):
    home, air = world.carrier().home, Air()
    running(home, carrying(air))
    shown = StateFile(home, Activity)
    until(lambda: shown.read().hosting)
    air.is_broken = True
    until(lambda: (shown.read().hosting, shown.read().trouble) == (False, "OTHER"))
    air.is_broken = False
    until(lambda: shown.read().hosting)


def test_revoked_carrier_falls_silent_until_it_joins_again_and_a_client_is_told_why(world, running, until):
    with world.server.serve("127.0.0.1:0"):
        client, air = world.client(), Air()
        bus = Transport.join(world.server.invite(transport=True), world.folder / "bus")
        bus.sync()
        world.server.revoke(bus.id)
        phone, shown = running(bus.home, carrying(air)), StateFile(bus.home, Activity)
        until(lambda: shown.read().hosting)
        phone.network = Internet.FREE
        until(lambda: not air.is_open and not shown.read().hosting and shown.read().trouble == "SHUT_OUT")

        def with_stick(phone, stop):
            phone.stick = Folder(bus.home)
            client_service.run(phone, stop)

        client.send("A", b"hello")
        running(client.home, with_stick, stick="content://stick")
        until(lambda: StateFile(client.home, Activity).read().trouble == "DEAD_END")
        assert client.status().refusal is None
        Transport.join(world.server.invite(transport=True), bus.home)
        until(lambda: shown.read().hosting and not shown.read().trouble)


def test_client_service_follows_a_home_that_is_made_again_and_tells_every_app_that_it_can(
    world, client, bus, running, until
):
    def announce(app):
        if app == "org.example.a":
            raise OSError("that app has been removed")
        phone.told.append(app)

    phone, home = running(client.home, client_service.run), client.home
    phone.announce = announce
    home.rename(world.folder / "deleted")
    with Client.join(world.client_invite, home) as new:
        until(lambda: StateFile(home, Activity).read().process)
        bus.round_trip(new)
        for app in ("org.example.a", "org.example.b"):
            world.server.send(new.id, app, b"news")
        bus.round_trip(new)
        until(lambda: phone.told == ["org.example.b"])


def test_last_word_of_a_service_that_was_killed_is_not_believed():
    with subprocess.Popen(["sleep", "60"]) as service:
        activity = Activity(hosting=True, process=service.pid)
        assert activity.is_current()
        service.kill()
    assert not activity.is_current()


def test_file_that_an_app_saves_while_the_provider_reads_it_is_not_sent(client, tmp_path, monkeypatch):
    (file := tmp_path / "body").write_bytes(bytes(600_000))
    os.utime(file, (0, 0))
    readv = os.readv
    monkeypatch.setattr(os, "readv", lambda *how: (readv(*how), file.write_bytes(b"x" * 600_000))[0])
    with file.open("rb") as body:
        answer = provider.answer(ClientMailbox(client), "org.example.a", "send", -1, "", body.fileno())
    assert ("changed while it was being read" in answer, client.status().unacknowledged) == (True, 0)


def test_app_file_that_is_not_whole_is_never_handed_out(tmp_path):
    with zipfile.ZipFile(apk := io.BytesIO(), "w") as archive:
        archive.writestr("classes.dex", os.urandom(1000))
    whole, phone = apk.getvalue(), Phone(tmp_path)
    download_server.keep_package(io.BytesIO(whole), tmp_path)
    for torn in (whole[:500], whole[:500] + bytes(9) + whole[509:]):
        with pytest.raises(InputError):
            download_server.keep_package(io.BytesIO(torn), tmp_path)
    kept = download_server.package(phone)
    assert kept.read_bytes() == whole
    kept.write_bytes(whole[:500])
    assert download_server.package(phone) is None


def test_log_that_cannot_be_read_does_not_stop_the_export(tmp_path):
    (tmp_path / "ddd-screen.log").mkdir()
    (tmp_path / "ddd-service.log").write_text("a line")
    exported = b"".join(log_files.export(tmp_path))
    assert (b"screen.log cannot be read" in exported, b"a line" in exported) == (True, True)
