"""The thesis's own experiments and figures, step by step, with each bundle's id, record and ADUs.

A bundle is written as in the thesis: `S1 [C2] A3 A4` is the server's counter 1, which acknowledges the
client's counter 2 and carries ADUs 3 and 4. The client's ADUs are in lower case.
"""

from collections.abc import Callable
from pathlib import Path

from adm.bundles.inspection import open_bundle
from bundle_apps.kit.public_api import Client, Server
from experiments.harness.world import SimulatedCarrier, World, database_of, keys_of, send, take
from experiments.results.trial import Diagram, Event, Trial
from shared.codec.envelope import Head
from shared.rules.windows import Stamp


class _Scene:
    """Records what each contact puts on a carrier, by opening it with its receiver's keys."""

    def __init__(self, trial: Trial, world: World, title: str) -> None:
        self._trial, self._title = trial, title
        self.world, self.server, self.client = world, world.server, world.client(window=2)
        self.events: list[Event] = []
        self._names: dict[object, str] = {self.client: "client", self.server: "server"}
        self._labels: dict[Stamp, str] = {}
        self._numbers: dict[str, str] = {}

    def carriers(self, count: int, *, known: bool = False) -> list[SimulatedCarrier]:
        """`known` ones have each brought the server the client's first heartbeat, C0."""
        carriers = [self.world.carrier() for _ in range(count)]
        for number, carrier in enumerate(carriers, 1):
            self._names[carrier] = f"T{number}"
            if known:
                self._holding(carrier.visit(self.client).to_server, self.server)
                carrier.visit(self.server)
        return carriers

    def send(self, *adus: str) -> None:
        for adu in adus:
            send(self.client if adu.islower() else self.server, self.client, "A", adu.encode())
        self.events.append(
            Event("client" if adus[0].islower() else "server", None, f"queues {' '.join(adus)}")
        )

    def visit(self, carrier: SimulatedCarrier, end: Client | Server, gets: str | None) -> None:
        """Checks which bundle the carrier holds from that end afterwards."""
        other = self.client if end is self.server else self.server

        def files(to: Client | Server) -> list[Path]:
            return carrier.to_server if to is self.server else carrier.to_client

        brought, held = self._holding(files(end), end), self._holding(files(other), other)
        carrier.visit(end)
        now = self._holding(files(other), other)
        who, where = self._names[carrier], self._names[end]
        handed = sum(path.stat().st_size for path in files(other)) if now != held else 0
        if brought:
            asked = end is self.server or carrier.crossed > handed
            self.events.append(
                Event(who, where, brought) if asked else Event(where, None, f"does not ask for {brought[:2]}")
            )
        if held and held != now:
            self.events.append(Event(who, None, f"deletes {held[:2]}"))
        if now and now != held:
            self.events.append(Event(where, who, now))
        self.expect(now, gets, f"{who} leaves the {where} with {gets or 'nothing'}")

    def lose(self, carrier: SimulatedCarrier, to: Client | Server) -> None:
        [file] = carrier.to_server if to is self.server else carrier.to_client
        self.events.append(
            Event(self._names[carrier], self._names[to], str(self._holding([file], to)), lost=True)
        )
        file.unlink()

    def reads(self, end: Client | Server, *adus: str) -> None:
        found = [content.decode() for content in take(end, "A")]
        self.events.append(Event(self._names[end], None, f"delivers {' '.join(found) or 'nothing'}"))
        self.expect(found, list(adus), f"the {self._names[end]}'s app gets {' '.join(adus) or 'nothing'}")

    def expect(self, found: object, expected: object, claim: str) -> None:
        self._trial.expect(found, expected, f"{self._title.split(':')[0]}: {claim}")

    def _holding(self, files: list[Path], receiver: Client | Server) -> str | None:
        if len(files) > 1:
            return f"{len(files)} bundles"
        return self._label(Head.parse(files[0].read_bytes()), receiver) if files else None

    def _label(self, head: Head, receiver: Client | Server) -> str:
        up = receiver is self.server
        keys = keys_of(receiver)
        _, header = head.unseal(keys)
        if header.stamp not in self._labels:  # A later copy cannot be opened once an earlier one is received.
            number = self._numbers.setdefault(head.id, f"{'C' if up else 'S'}{header.stamp.counter}")
            plan = open_bundle(database_of(receiver), keys, self.client.id, head, header).opening.plan
            record = self._numbers[plan.record.received[0]] if plan.record.received else "HB"
            adus = [
                f"{'a' if up else 'A'}{adu}" for run in plan.runs for adu in range(run.first, run.last + 1)
            ]
            self._labels[header.stamp] = " ".join(
                [number + f".{head.revision}" * bool(head.revision), f"[{record}]", *adus]
            )
        return self._labels[header.stamp]


def _reliable_delivery(s: _Scene) -> None:
    """5.2: reliable delivery"""
    t1, t2 = s.carriers(2)
    s.send("a1")
    s.visit(t1, s.client, "C0 [HB] a1")
    s.lose(t1, s.server)
    s.send("a2", "a3")
    s.visit(t2, s.client, "C1 [HB] a1 a2 a3")
    s.visit(t2, s.server, "S0 [C1]")
    s.reads(s.server, "a1", "a2", "a3")


def _in_order_delivery(s: _Scene) -> None:
    """5.3: in-order delivery"""
    t1, t2 = s.carriers(2, known=True)
    s.send("A1", "A2")
    s.visit(t1, s.server, "S0 [C0] A1 A2")
    s.send("A3")
    s.visit(t2, s.server, "S1 [C0] A1 A2 A3")
    s.visit(t2, s.client, "C1 [S1]")
    s.reads(s.client, "A1", "A2", "A3")
    s.visit(t1, s.client, "C1 [S1]")
    s.reads(s.client)


def _deduplication(s: _Scene) -> None:
    """5.4: deduplication"""
    t1, t2 = s.carriers(2)
    s.send("a1")
    s.visit(t1, s.client, "C0 [HB] a1")
    s.visit(t1, s.server, "S0 [C0]")
    s.reads(s.server, "a1")
    s.send("a2")
    s.visit(t2, s.client, "C1 [HB] a1 a2")
    s.visit(t2, s.server, "S1 [C1]")
    s.reads(s.server, "a2")


def _deletion(s: _Scene) -> None:
    """5.5: deletion from the transport"""
    [t1] = s.carriers(1, known=True)
    s.send("A1", "A2")
    s.visit(t1, s.server, "S0 [C0] A1 A2")
    s.send("A3")
    s.visit(t1, s.server, "S1 [C0] A1 A2 A3")


def _figure_4(s: _Scene) -> None:
    """Figure 4: deleting a bundle that was acknowledged through another transport"""
    t1, t2 = s.carriers(2, known=True)
    s.send("A1", "A2")
    s.visit(t1, s.server, "S0 [C0] A1 A2")
    s.visit(t1, s.client, "C1 [S0]")
    s.lose(t1, s.server)
    s.visit(t2, s.client, "C1 [S0]")
    s.visit(t2, s.server, None)
    s.send("A3")
    s.visit(t1, s.server, "S1 [C1] A3")


def _figure_5(s: _Scene) -> None:
    """Figure 5: the acknowledgement record"""
    [t1] = s.carriers(1, known=True)
    s.send("A1", "A2")
    s.visit(t1, s.server, "S0 [C0] A1 A2")
    s.visit(t1, s.client, "C1 [S0]")
    s.send("A3")
    s.visit(t1, s.server, "S1 [C1] A3")
    s.expect(s.server.status().clients[0].unacknowledged, 1, "the server has freed A1 and A2")


def _figure_6(s: _Scene) -> None:
    """Figure 6: only the client sends"""
    t1, t2 = s.carriers(2)
    s.send("a1")
    s.visit(t1, s.client, "C0 [HB] a1")
    s.visit(t1, s.server, "S0 [C0]")
    s.lose(t1, s.client)
    s.send("a2")
    s.visit(t2, s.client, "C1 [HB] a1 a2")
    s.send("a3")
    s.visit(t1, s.client, "C2 [HB] a1 a2 a3")
    s.lose(t1, s.server)
    s.visit(t1, s.client, "C2 [HB] a1 a2 a3")
    s.visit(t1, s.server, "S1 [C2]")
    s.lose(t1, s.client)
    s.visit(t2, s.server, "S1 [C2]")
    s.reads(s.server, "a1", "a2", "a3")
    s.send("a4")
    s.visit(t2, s.client, "C3 [S1] a4")
    s.visit(t2, s.server, "S2 [C3]")
    s.reads(s.server, "a4")


def _figure_7(s: _Scene) -> None:
    """Figure 7: only the server sends (the figure's Cx, C0 and C1 are C0, C1 and C2 here)"""
    t1, t2 = s.carriers(2, known=True)
    s.send("A1")
    s.visit(t1, s.server, "S0 [C0] A1")
    s.lose(t1, s.client)
    s.send("A2")
    s.visit(t1, s.server, "S1 [C0] A1 A2")
    s.visit(t1, s.client, "C1 [S1]")
    s.reads(s.client, "A1", "A2")
    s.send("A3", "A4")
    s.visit(t1, s.server, "S2 [C1] A3 A4")
    s.send("A5")
    s.visit(t2, s.server, "S3 [C1] A3 A4 A5")
    s.visit(t2, s.client, "C2 [S3]")
    s.reads(s.client, "A3", "A4", "A5")
    s.lose(t2, s.server)
    s.visit(t1, s.client, "C2 [S3]")
    s.lose(t1, s.server)
    s.visit(t1, s.server, "S3 [C1] A3 A4 A5")
    s.visit(t1, s.client, "C2 [S3]")
    passed_over = [event.text[-2:] for event in s.events if event.text.startswith("does not ask")]
    s.expect(passed_over, ["S2", "S3"], "the client asks for neither S2 nor S3, which lie behind its window")
    s.reads(s.client)
    s.visit(t1, s.server, None)
    s.send("A6")
    s.visit(t1, s.server, "S4 [C2] A6")


def run(trial: Trial) -> None:
    scripts: list[Callable[[_Scene], None]] = [
        _reliable_delivery,
        _in_order_delivery,
        _deduplication,
        _deletion,
    ]
    for script in [*scripts, _figure_4, _figure_5, _figure_6, _figure_7]:
        with World(trial.folder()) as world:
            scene = _Scene(trial, world, str(script.__doc__))
            script(scene)
        trial.show(Diagram(str(script.__doc__), scene.events))
