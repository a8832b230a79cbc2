"""What a day online costs a carrier with nothing to do, and how soon a reply then reaches it.

A day is not waited for. It is the sum of what a proxy counts of its parts: connecting, with the one whole
inventory; 23 hourly visits, for which the carrier's clock is moved; and a real stretch of silence, scaled up.
Each packet is taken to have 1,400 bytes at most, 52 of headers, and an acknowledgement of its own.
"""

import math
import os
import shutil
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from typing import NoReturn
from unittest import mock

from bundle_apps.kit.public_api import Client, Server, Transport
from bundle_transport.agenda import DAY, HOUR
from bundle_transport.online import STEP_SECONDS, Online
from bundle_transport.transport import node_of
from experiments.harness.processes import Site, wait_until
from experiments.harness.proxy import Proxy
from experiments.harness.world import scratch_folder
from experiments.results.trial import Trial
from experiments.speed.nncp import NncpOnline
from experiments.speed.timing import Scores, repeats, timed
from shared.link.stacks.choice import FORCED
from shared.phone import clock
from shared.phone.device import Internet

_DELAY = 0.05  # Seconds each way.
_SETTLING, _STRETCH = 110, 480  # The pulses of an inventory have ended, and then whole periods of pings pass.
_PACKET, _HEADERS = 1400, 2 * 52


def run(trial: Trial) -> None:
    count, settling, stretch = (10, 0, 1) if trial.quick else (200, _SETTLING, _STRETCH)
    with Site(trial.folder()) as site:
        address = site.start("server")[1]
        server = site.enter_context(Server(site.folder / "server"))
        carriers = [
            site.enter_context(_Carrier(site, server, address, each)) for each in ("grpclib", "grpcio")
        ]
        clients = _enrol(trial, server, [each.transport for each in carriers], count)
        nncp = site.enter_context(_Nncp(trial))
        for carrier in carriers:
            carrier.go_online()
        ends: list[_Carrier | _Nncp] = [*carriers, nncp]

        def idle(seconds: float) -> list[int]:
            until = time.monotonic() + seconds
            while time.monotonic() < until:
                for carrier in carriers:
                    carrier.step()
                time.sleep(STEP_SECONDS)
            return [end.link.spent() for end in ends]

        first, silent = idle(settling + 1), idle(stretch)
        hourly, own_count = [], [each.transport.status().mobile_data / each.link.total for each in carriers]
        for hour in repeats(trial, 3):
            with mock.patch.object(clock, "now", partial(_later, clock.now, (hour + 1) * HOUR)):
                hourly.append(idle(1 if trial.quick else 12))
        scores = Scores()
        for at, carrier in enumerate(carriers):
            trial.expect(
                carrier.transport.status().to_client, count, f"{carrier.stack}: it holds {count} bundles"
            )
            trial.expect(carrier.visits, 1 + len(hourly), f"{carrier.stack}: it visits once, and then hourly")
            visits = [each[at] for each in hourly]
            day = [first[at] + 23 * visit + silent[at] * DAY / stretch for visit in visits]
            scores.add(f"{carrier.stack}: an idle day, holding {count} bundles", _kilo(day), "kB", most=500)
            scores.add("  connecting, and the whole inventory", _kilo([first[at]]), "kB")
            scores.add("  an hourly visit", _kilo(visits), "kB")
            scores.add(f"  {stretch} seconds of silence", _kilo([silent[at]]), "kB")
            scores.add("  the carrier's own count ÷ the proxy's", [own_count[at]])
        scores.add(
            "NNCP: an idle day, with no inventory", _kilo([first[-1] + silent[-1] * DAY / stretch]), "kB"
        )

        for end in ends:
            seconds, costs = [], []
            for turn in repeats(trial, 9):
                idle(trial.random.uniform(0, 0.5 if trial.quick else 3))
                if isinstance(end, _Carrier):
                    seconds.append(
                        end.awaited(partial(server.send, clients[turn % count], "notes", b"reply"))
                    )
                else:
                    seconds.append(end.awaited())
                costs.append(idle(0 if trial.quick else 3)[ends.index(end)])
            is_ours = isinstance(end, _Carrier)
            scores.add(
                f"{end.stack}: until a reply is on the carrier", seconds, "s", most=5 if is_ours else None
            )
            scores.add("  what it costs", _kilo(costs), "kB")
        scores.show(trial, f"Online, with round trips of {2000 * _DELAY:.0f} ms")


class _Counting(Proxy):
    def __init__(self, target: str) -> None:
        super().__init__(target, _DELAY)
        self.total = 0

    def spent(self) -> int:
        """Since the last call."""
        sizes = [3 * _HEADERS if way == "open" else size for _, way, size in self.log]
        before, self.total = self.total, sum(size + math.ceil(size / _PACKET) * _HEADERS for size in sizes)
        return self.total - before


class _Carrier(ExitStack):
    """The loop of `ddd transport run` and of the app, on one stack."""

    def __init__(self, site: Site, server: Server, address: str, stack: str) -> None:
        super().__init__()
        self.stack, self.visits = stack, 0
        self.transport = Transport.join(server.invite(transport=True), site.folder / stack)
        self.link = self.enter_context(closing(_Counting(address)))
        self._invite = server.invite(transport=True, address=self.link.address)

    def go_online(self) -> None:
        self._node = node_of(Transport.join(self._invite, self.transport.home))
        self._online = self.enter_context(closing(Online(self._node.home, lambda: Internet.METERED, 60)))
        with mock.patch.dict(os.environ, {FORCED: self.stack}):
            self.step()

    def step(self) -> int:
        crossed = self._online.step(self._node.shelf)
        self.visits += crossed is not None
        return crossed.received if crossed else 0

    def awaited(self, send: Callable[[], object]) -> float:
        send()
        return timed(lambda: wait_until(self.step, every=STEP_SECONDS) or _stuck())


class _Nncp(ExitStack):
    """`nncp-call` stays online with `nncp-daemon`."""

    stack = "NNCP"

    def __init__(self, trial: Trial) -> None:
        super().__init__()
        self._nodes = self.enter_context(closing(NncpOnline(trial.folder())))
        self.link = self.enter_context(closing(_Counting(self._nodes.address)))
        self._nodes.stay_online(self.link.address)

    def awaited(self) -> float:
        before = self._nodes.arrived("near")
        self._nodes.queue("far", [b"reply"])
        return timed(lambda: wait_until(lambda: self._nodes.arrived("near") > before) or _stuck())


def _enrol(trial: Trial, server: Server, carriers: Sequence[Transport], count: int) -> list[str]:
    """Leaves each carrier with a bundle for each of that many clients."""
    invite, clients = server.invite(), []
    with scratch_folder() as folder:
        Client.join(invite, folder / "blank").close()
        for _ in range(count):
            shutil.copytree(folder / "blank", folder / "client", dirs_exist_ok=True)
            with Client.join(invite, folder / "client", afresh=True) as client:
                for carrier in carriers:
                    client.sync(carrier.home)
                clients.append(client.id)
    for carrier in carriers:
        carrier.sync(wifi=True)
    for each in clients:
        server.send(each, "notes", trial.random.randbytes(200))
    for carrier in carriers:
        carrier.sync(wifi=True)
    return clients


def _later(now: Callable[[], float], seconds: float) -> float:
    return now() + seconds


def _kilo(counts: Sequence[float]) -> list[float]:
    return [count / 1000 for count in counts]


def _stuck() -> NoReturn:
    raise AssertionError("the reply never came")
