"""Every mix of the real released program and this one, with updates and rollbacks in mid-conversation."""

import os
import pickle
import shutil
import subprocess
from contextlib import ExitStack
from itertools import product

import pytest

from experiments.harness.ports import reserve_port
from experiments.models.checker import Checker
from experiments.results.trial import UnavailableError
from tests import released
from tests.together.versions import acts

ROLES = "client", "carrier", "server"
CLIENTS = "client", "neighbour"  # The neighbour is always new.
MIXES = [
    [role for role, is_in in zip(ROLES, each, strict=True) if is_in] for each in product((0, 1), repeat=3)
]
LARGE = 300_000


@pytest.fixture(scope="module")
def old():
    """Has the released program do an act."""
    try:
        words = [*released.python(), acts.__file__]
    except UnavailableError as error:
        pytest.skip(f"needs {error}")

    def do(name, *arguments, **options):
        pickle.dump((name, arguments, options), process.stdin)
        process.stdin.flush()
        if isinstance(result := pickle.load(process.stdout), Exception):
            raise result
        return result

    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        yield do


class Village(ExitStack):
    def __init__(self, folder, old, released_roles, *, by_stick):
        super().__init__()
        self.folder, self._old, self.released = folder, old, set(released_roles)
        self._addresses = {role: f"127.0.0.1:{reserve_port()}" for role in ROLES[1 + by_stick :]}
        self._checker, self._gaps = Checker(), set()
        self.do("server", "create")
        for role in self._addresses:
            self.callback(self.do, role, "stop")
        self._start("server")
        self.do("carrier", "join", self.do("server", "call", "invite", transport=True))
        self._start("carrier")
        self._ids = {each: self.do(each, "join", self.do("server", "call", "invite")) for each in CLIENTS}
        self.trip()

    def do(self, role, act, *arguments, **options):
        home = str(self.folder / role)
        if role in self.released:
            return self._old(act, home, *arguments, **options)
        return getattr(acts, act)(home, *arguments, **options)

    def switch(self, role, *, to_released, meanwhile=lambda: None):
        self.do(role, "stop")
        self.released = self.released | {role} if to_released else self.released - {role}
        meanwhile()
        self._start(role)

    def back_up(self, role):
        if role == "server":
            self.do(role, "call", "backup", str(self.folder / "server.backup"))
        else:
            shutil.copy(self.folder / role / "ddd.sqlite", self.folder / f"{role}.backup")
        for sent, _ in self._streams(role):
            self._checker.sender_backed_up(sent)

    def restore(self, role, *, to_released):
        def put_back():
            (database := self.folder / role / "ddd.sqlite").unlink()
            if role == "server":
                self.do(role, "restore", str(self.folder / "server.backup"))
            else:
                shutil.copy(self.folder / f"{role}.backup", database)

        self.switch(role, to_released=to_released, meanwhile=put_back)
        for sent, received in self._streams(role):
            self._checker.sender_restored(sent)
            self._checker.receiver_restored(received)

    def send(self, size):
        """One message from the client, and one to both clients."""
        self.do("client", "call", "send", "A", up := os.urandom(size))
        self._checker.sent(("from", self._ids["client"]), up)
        self.do(
            "server", "call", "send_to_each", dict.fromkeys(self._ids.values()), "A", down := os.urandom(size)
        )
        for each in self._ids.values():
            self._checker.sent(("to", each), down)

    def meet(self, client):
        return self.do(client, "moved", self._addresses.get("carrier") or str(self.folder / "carrier"))

    def sync(self):
        return self.do("carrier", "moved")

    def trip(self):
        for client in CLIENTS:
            self.meet(client)
        self.sync()

    def load(self):
        """Leaves bundles on the carrier in both directions, and more waiting at both ends."""
        self.send(LARGE)
        self.sync()
        self.meet("neighbour")
        self.send(100)
        self.sync()
        self.send(40_000)
        self.meet("client")
        self.send(100)

    def settle(self, trips):
        """Returns the number of reports."""
        for _ in range(trips):
            self.trip()
        for role in ("server", *CLIENTS):
            for client, content, is_repeat, missed in self.do(role, "take"):
                stream = "from" if role == "server" else "to", client
                self._checker.delivered(stream, content, possible_repeat=is_repeat)
                self._gaps |= {stream} if missed else set()
        self._checker.all_arrived(frozenset(self._gaps))
        waiting, reports = zip(*(self.do(role, "troubles") for role in ("server", *CLIENTS)), strict=True)
        assert (sum(waiting), self.do("carrier", "stored")) == (0, 0)
        return sum(reports)

    def _streams(self, role):
        if role == "server":
            return [(("to", each), ("from", each)) for each in self._ids.values()]
        return [(("from", self._ids[role]), ("to", self._ids[role]))]

    def _start(self, role):
        if role in self._addresses:
            self.do(role, "serve", self._addresses[role])


@pytest.fixture(params=["network", "stick"])
def village(request, tmp_path, old):
    with ExitStack() as stack:
        yield lambda roles: stack.enter_context(
            Village(tmp_path, old, roles, by_stick=request.param == "stick")
        )


@pytest.mark.parametrize("roles", MIXES, ids=lambda roles: "+".join(roles) or "none")
def test_mix_delivers_and_is_updated_role_by_role_with_bundles_on_their_way(village, roles):
    place = village(roles)
    place.load()
    assert place.settle(trips=2) == 0
    for role in roles[:: -1 if len(roles) % 2 else 1]:
        place.load()
        place.switch(role, to_released=False)
    assert place.settle(trips=3) == 0
    place.send(LARGE)
    assert LARGE < place.sync() < 1.05 * LARGE
    place.send(100)
    assert place.sync() < 10_000


@pytest.mark.parametrize("end", ["client", "server"])
@pytest.mark.parametrize("carrier", [[], ["carrier"]], ids=["new-carrier", "released-carrier"])
@pytest.mark.parametrize("to_released", [True, False], ids=["rolled-back", "restored"])
def test_end_goes_back_to_a_backup_of_the_released_program(village, end, carrier, to_released):
    place = village([end, *carrier])
    place.load()
    place.back_up(end)
    place.switch(end, to_released=False)
    place.settle(trips=3)
    place.load()
    place.restore(end, to_released=to_released)
    place.trip()
    place.trip()
    place.send(LARGE)
    assert place.settle(trips=4) > 0


def test_client_of_a_new_invite_is_heard_by_a_server_that_was_rolled_back(village):
    place = village(["server"])
    place.back_up("server")
    place.switch("server", to_released=False)
    place.do("late", "join", place.do("server", "call", "invite"))
    place.do("late", "call", "send", "A", b"hello")
    place.restore("server", to_released=True)
    for _ in range(3):
        place.meet("late")
        place.sync()
    assert [content for _, content, *_ in place.do("server", "take")] == [b"hello"]


def test_carrier_is_rolled_back_with_pieces_that_lie_apart(village):
    place = village([])
    place.load()
    place.switch("carrier", to_released=True)
    assert place.settle(trips=3) == 0
    place.switch("carrier", to_released=False)
    assert place.settle(trips=1) == 0
