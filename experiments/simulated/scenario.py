"""One seed of the simulation: a stretch of bad luck, then honest carrying until all is quiet.

Everything that DDD draws at random, and its clock, come from the seed, so a seed always plays the same way.
"""

import random
import shutil
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from unittest import mock

from adm.storage import schema
from adm.storage.database import Database
from adm.storage.transaction import Transaction
from bundle_apps.kit.public_api import Client, InputError
from bundle_server.server import node_of as server_node
from experiments.harness.key_watch import watching_keys
from experiments.harness.world import (
    End,
    SimulatedCarrier,
    World,
    configure,
    database_of,
    scratch_folder,
    send,
)
from experiments.models.checker import BreachError, Checker
from experiments.results.trial import Event
from shared.rules import limits
from shared.storage.settings import Settings

_CLIENTS, _CARRIERS, _APPS = 6, 4, ("A", "B", "C")
_SETTLING_TRIPS = 30
_SPARES = "ddd-spares-to-server", "ddd-spares-to-client"


class _CrashError(Exception):
    pass


class Stage:
    """Homes that are wiped between seeds, since making them costs more than a seed does."""

    def __init__(self, folder: Path) -> None:
        with mock.patch("os.urandom", random.Random(0).randbytes):
            self.world = World(folder)
            self.clients = [self.world.client() for _ in range(_CLIENTS)]
            *self.carriers, self.newcomer = (self.world.carrier() for _ in range(_CARRIERS + 1))
        ends: list[End] = [self.world.server, *self.clients]
        self._blank = [(end, backup(end)) for end in ends]

    def wipe(self) -> None:
        self.world.outdated.clear()
        for end, blank in self._blank:
            restore(end, blank)
        for carrier in (*self.carriers, self.newcomer):
            for name in ("to-server", "to-client", "ddd-notices", "ddd-known", *_SPARES):
                shutil.rmtree(carrier.home / name, ignore_errors=True)
            (carrier.home / "ddd-unfinished").unlink(missing_ok=True)


@contextmanager
def staged() -> Iterator[Stage]:
    with scratch_folder() as folder, closing((stage := Stage(folder)).world):
        yield stage


def backup(end: End) -> bytes:
    return (end.home / "ddd.sqlite").read_bytes()


def restore(end: End, saved: bytes) -> None:
    end.close()  # It connects again when it is next used, and holds no other state.
    (end.home / "ddd.sqlite").write_bytes(saved)


class Scenario:
    def __init__(self, stage: Stage, seed: int) -> None:
        self.events: list[Event] = []
        self.tally: Counter[str] = Counter()
        self._stage, self._random, self._checker = stage, random.Random(seed), Checker()
        self._server = stage.world.server
        self._clients = stage.clients[: self._random.choice([1, 1, 1, 1, 2, 2, 3, _CLIENTS])]
        self._carriers = stage.carriers[: self._random.randint(1, _CARRIERS)]
        self._apps = _APPS[: self._random.randint(1, len(_APPS))]
        self._ends: list[End] = [self._server, *self._clients]
        self._names: dict[object, str] = {self._server: "server", stage.newcomer: "new carrier"}
        self._names |= {client: f"client {number}" for number, client in enumerate(self._clients, 1)}
        self._names |= {carrier: f"carrier {number}" for number, carrier in enumerate(self._carriers, 1)}
        self._by_id = {client.id: client for client in self._clients}
        self._now = 1.8e9
        self._waiting: list[tuple[End, Client, str, int, bytes, bool]] = []
        self._recorded: list[tuple[Path, bytes]] = []
        self._backups: dict[End, bytes] = {}
        self._waiting_at_backup: dict[End, list[tuple[End, Client, str, int, bytes, bool]]] = {}
        self._restored: set[End] = set()
        self._outdated, self._outdated_at_backup = stage.world.outdated, set[Path]()

    def play(self) -> None:
        """Raises BreachError."""
        self._stage.wipe()
        entropy = random.Random(self._random.random())
        with mock.patch("os.urandom", entropy.randbytes), mock.patch("time.time", lambda: self._now):
            with watching_keys() as sealed:
                self._misbehave()
                self._settle()
            self.tally["texts sealed, each under a key and nonce of its own"] += len(sealed)

    def _misbehave(self) -> None:
        choose = self._random
        limit = choose.choice([400_000, 100_000_000])
        server_node(self._server).settings = replace(Settings(), bundle_limit=limit)
        is_mixed = choose.random() < 0.4
        self._outdated |= {
            each.home for each in (*self._ends, *self._carriers) if is_mixed and choose.random() < 0.5
        }
        for client in self._clients:
            if self._server.home in self._outdated:  # As its invite would have said.
                database_of(client).write(lambda tx: tx.update(schema.peers, {"reads": 1}))
            configure(client.home, window=choose.choice([1, 2, 10]), bundle_limit=limit)
            if choose.random() < 0.7:
                self._meet(self._carriers[0], client)
        self._meet(self._carriers[0], self._server)
        steps: dict[Callable[[], None], int] = {self._send: 10, self._visit: 14, self._tamper: 5}
        steps |= {self._read: 2, self._withdraw: 2, self._change_clock: 1, self._leave_out_pieces: 2}
        steps |= {self._send_to_each: 2, self._race: 1, self._update: 2 * is_mixed}
        if choose.random() < 0.35:
            steps[self._back_up_or_restore] = 6
        for step in choose.choices(list(steps), list(steps.values()), k=choose.randint(10, 70)):
            self._now += choose.randint(0, 7200)
            step()

    def _send(self, sender: End | None = None, size: int = 0) -> None:
        choose = self._random
        client, app = choose.choice(self._clients), choose.choice(self._apps)
        client = sender if isinstance(sender, Client) else client
        sender = sender or (client if choose.random() < 0.5 else self._server)
        size = size or choose.choices([0, 300, 20_000, 40_000, 300_000, 600_000], [4, 12, 3, 2, 1, 1])[0]
        content = b"%d " % self.tally["messages"] + choose.randbytes(size)
        key, expires_in = choose.choices([(None, None), ("key", None), (None, 20_000)], [8, 1, 1])[0]
        try:
            seq = send(sender, client, app, content, key=key, expires_in=expires_in)
        except InputError:  # The server has not heard of this client yet.
            return
        stream = self._stream(sender, client, app)
        self._checker.sent(stream, content)
        for *earlier_stream, _, earlier, keyed in self._waiting:
            if key and keyed and earlier_stream == [sender, client, app]:
                self._checker.withdrawn(stream, earlier)
        if expires_in:
            self._checker.withdrawn(stream, content)
        self._waiting.append((sender, client, app, seq, content, bool(key)))
        self._note(sender, f"sends {app}{seq}, {len(content)} bytes", "messages")

    def _send_to_each(self) -> None:
        choose, known = self._random, {each.id for each in self._server.status().clients}
        app, size = choose.choice(self._apps), choose.choice([300, 40_000, 300_000])
        content = b"%d " % self.tally["messages"] + choose.randbytes(size)
        readers = dict.fromkeys(client.id for client in self._clients if client.id in known)
        for reader, seq in self._server.send_to_each(readers, app, content).items():
            self._checker.sent(self._stream(self._server, self._by_id[reader], app), content)
            self._waiting.append((self._server, self._by_id[reader], app, seq, content, False))
        self._note(self._server, f"sends {len(content)} bytes to {len(readers)} clients", "messages")

    def _race(self) -> None:
        """The carriers keep a timetable for long enough that some are spared what others have."""
        client = self._random.choice(self._clients)
        for carrier in self._carriers * 2 if len(self._carriers) > 1 else []:
            self._now += 4000
            self._meet(carrier, client)
            self._meet(carrier, self._server)
        self._send(self._server, size=40_000)
        for carrier in self._random.sample(self._carriers, len(self._carriers)):
            self._meet(carrier.sign_in(), self._server)
        self.tally["routes spared"] += len(
            database_of(self._server).read(lambda tx: tx.all(schema.routes, is_spared=True))
        )

    def _update(self) -> None:
        """An end leaves the first release. A carrier's folder may go from one program to the other."""
        one = self._random.choice([*self._ends, *self._carriers])
        if one.home in self._outdated:
            self._outdated.remove(one.home)
            self._note(one, "is updated", "updates")
        elif isinstance(one, SimulatedCarrier):
            self._outdated.add(one.home)
            self._note(one, "is rolled back", "rollbacks")

    def _withdraw(self) -> None:
        if not self._waiting:
            return
        sender, client, app, seq, content, _ = self._random.choice(self._waiting)
        with suppress(InputError):
            sure = (
                sender.cancel(app, seq) if isinstance(sender, Client) else sender.cancel(client.id, app, seq)
            )
            self._checker.withdrawn(self._stream(sender, client, app), content, for_sure=sure)
            self._note(sender, f"cancels {app}{seq}", "cancellations")

    def _visit(self) -> None:
        choose = self._random
        carrier = choose.choice(self._carriers)
        end = choose.choice(self._clients) if choose.random() < 0.5 else self._server
        luck = choose.random()
        if luck < 0.2:
            self._meet(carrier, end, cut_after=choose.randint(0, choose.choice([3000, 700_000])))
        elif luck < 0.3:
            with _crashing_after(choose.randint(0, 6)), suppress(_CrashError):
                self._meet(carrier, end)
                return
            end.close()
            self._note(end, f"crashes while {self._names[carrier]} is there, and restarts", "crashes")
        elif luck < 0.37:
            self._meet(carrier, end, allowance=choose.choice([0, 300_000]))
        else:
            self._meet(carrier, end)

    def _meet(
        self,
        carrier: SimulatedCarrier,
        end: End,
        cut_after: int | None = None,
        allowance: int = limits.NUMBER,
    ) -> None:
        carrier.visit(end, cut_after=cut_after, allowance=allowance)
        cut = carrier.crossed == cut_after
        self.events.append(
            Event(self._names[carrier], self._names[end], f"{carrier.crossed} bytes cross", cut)
        )
        self.tally.update(["contacts", *["cut contacts"] * cut])
        self._recorded += [
            (path, path.read_bytes()) for path in _files(carrier) if self._random.random() < 0.3
        ]

    def _tamper(self) -> None:
        choose = self._random
        carrier = choose.choice(self._carriers)
        fault = choose.choice(["loses", "damages", "truncates", "replays", "replays"])
        if fault == "replays" and self._recorded:
            path, data = choose.choice(self._recorded)
            path = carrier.home / path.parent.name / path.name
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(data)
        elif fault != "replays" and (files := _files(carrier)):
            path = choose.choice(files)
            data = path.read_bytes()
            at = choose.randrange(len(data) + 1)
            if fault == "loses":
                path.unlink()
            else:
                path.write_bytes(data[:at] + (b"\xaa" * 16 + data[at + 16 :] if fault == "damages" else b""))
        else:
            return
        self._note(carrier, f"{fault} a file in {path.parent.name}", f"files that a carrier {fault}")

    def _leave_out_pieces(self) -> None:
        choose = self._random
        carrier, client = choose.choice(self._carriers), choose.choice(self._clients)
        if choose.random() < 0.3:
            self._send(client, size=600_000)
            self._meet(carrier, client)
        for path in carrier.to_server:
            if carrier.deliver_from_piece(path, piece := choose.randint(2, 3)):
                self._note(
                    carrier, f"delivers a bundle from piece {piece} on", "bundles with pieces left out"
                )
        for path in carrier.to_client:
            entries = path.read_bytes().split(b"PK\3\4")
            if len(entries) > 7:  # The head is four entries, and an empty string comes before the first.
                del entries[choose.randrange(5, len(entries) - 1)]
                path.write_bytes(b"PK\3\4".join(entries))
                self._note(
                    carrier, "leaves a piece out of a file in to-client", "bundles with pieces left out"
                )

    def _change_clock(self) -> None:
        self._now += self._random.choice([-20, -0.01, 0.01, 20]) * 365 * 86400
        self._now = max(self._now, 0)
        self.tally["clock jumps"] += 1

    def _back_up_or_restore(self) -> None:
        end = self._random.choice(self._ends)
        if self._random.random() < 0.6:  # A restore is hardest when there was traffic on both sides of it.
            self._send(end)
            for each in self._ends[1:] + self._ends if end in self._backups else []:
                self._meet(self._carriers[0], each)
            self._read()
        if end not in self._backups:
            self._backups[end], self._waiting_at_backup[end] = backup(end), list(self._waiting)
            for client in self._clients if end is self._server else [end]:
                for app in self._apps:
                    self._checker.sender_backed_up(self._stream(end, client, app))
            self._outdated_at_backup |= self._outdated & {end.home}
            self._note(end, "is backed up", "backups")
        elif end not in self._restored:
            restore(end, self._backups[end])
            self._restored.add(end)
            if end.home in self._outdated_at_backup - self._outdated and self._random.random() < 0.7:
                self._outdated.add(end.home)
                self._note(end, "is rolled back", "rollbacks")
            # It gives the numbers since its backup to other messages.
            backed_up = self._waiting_at_backup[end]
            self._waiting = [each for each in self._waiting if each[0] is not end or each in backed_up]
            for client in self._clients if end is self._server else [end]:
                other = client if end is self._server else self._server
                for app in self._apps:
                    self._checker.sender_restored(self._stream(end, client, app))
                    self._checker.receiver_restored(self._stream(other, client, app))
            self._note(end, "is restored from its backup", "restores")

    def _read(self, end: End | None = None) -> None:
        end = end or self._random.choice(self._ends)
        for app in self._apps:
            for message in end.receive(app):
                client = self._by_id[message.client]
                stream = self._stream(client if end is self._server else self._server, client, app)
                self._note(end, f"reads {app}{message.seq}", "deliveries")
                self._checker.delivered(stream, message.read(), possible_repeat=message.possible_repeat)
                message.acknowledge()

    def _settle(self) -> None:
        """One carrier behaves from now on. The others are never seen again, with all that they hold."""
        carrier = self._random.choice([*self._carriers, self._stage.newcomer])
        self._note(carrier, "carries honestly from here on", "seeds")
        before = None
        for _ in range(_SETTLING_TRIPS):
            for client in self._clients:
                self._meet(carrier, client)
            handed = sorted(path.name for path in carrier.to_server)
            self._meet(carrier, self._server)
            is_tidy = carrier.home in self._outdated or not carrier.shelf.space.used()
            if handed == before and not carrier.to_client and is_tidy:
                break
            before = handed
        else:
            raise BreachError(f"quiet: bundles still flow after {_SETTLING_TRIPS} round trips")
        for end in self._ends:
            self._read(end)
        self._checker.all_arrived(self._audit())

    def _audit(self) -> frozenset[tuple[str, str, str]]:
        """Checks that nothing is left waiting. Returns the streams in which a gap was reported."""
        known = {each.id: each for each in self._server.status().clients}
        gaps = set()
        for client in self._clients:
            own = client.status()
            if own.id not in known or own.unacknowledged or known[own.id].unacknowledged:
                raise BreachError(
                    f"quiet: messages of {self._names[client]} wait, and nothing is being carried"
                )
            if (own.reports or known[own.id].reports) and not self._restored & {client, self._server}:
                raise BreachError(
                    f"reset: {self._names[client]} began a new epoch, though nobody was restored"
                )
            for sender, reports in ((self._server, own.reports), (client, known[own.id].reports)):
                texts = [report.text for report in reports]
                gaps |= {
                    self._stream(sender, client, app)
                    for app in self._apps
                    if any(f"gap in app {app}:" in t for t in texts)
                }
        return frozenset(gaps)

    def _stream(self, sender: End, client: End, app: str) -> tuple[str, str, str]:
        return "to" if sender is self._server else "from", self._names[client], app

    def _note(self, who: object, text: str, kind: str) -> None:
        self.events.append(Event(self._names[who], None, text))
        self.tally[kind] += 1


def _files(carrier: SimulatedCarrier) -> list[Path]:
    others = (path for name in ("ddd-notices", *_SPARES) for path in sorted(carrier.home.glob(f"{name}/*")))
    return [*carrier.to_server, *carrier.to_client, *others]


@contextmanager
def _crashing_after(commits: int) -> Iterator[None]:
    """Every later transaction is rolled back, as if its process had died."""
    writing = Database.writing

    @contextmanager
    def doomed(database: Database, *kind: type[Transaction]) -> Iterator[Transaction]:
        nonlocal commits
        with writing(database, *kind) as tx:
            yield tx
            commits -= 1
            if commits < 0:
                raise _CrashError

    with mock.patch.object(Database, "writing", doomed):
        yield
