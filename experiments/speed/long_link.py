"""A transport's sync over a long link: how much of 20 Mbit/s it uses, and the round trips of an idle one.

A proxy adds the delay and limits the rate. So TCP's slow start is not in these figures, nor in NNCP's.
"""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial

from bundle_apps.kit.public_api import Client, Server
from experiments.harness.processes import Site
from experiments.harness.proxy import Proxy
from experiments.harness.world import take
from experiments.results.trial import Trial
from experiments.speed.nncp import NncpOnline
from experiments.speed.timing import Scores, repeats, timed
from shared.link.stacks.choice import FORCED

_RATE = 20e6 / 8
_IDLE_ROUND_TRIP = 0.2  # Seconds. The shorter it is, the more the programs' own time counts.


def run(trial: Trial) -> None:
    size, round_trip = (500_000, 0.02) if trial.quick else (30_000_000, 0.6)
    scores, content = Scores(), trial.random.randbytes(size)

    def share(seconds: float) -> float:
        return size / _RATE / seconds

    for stack in ("grpcio", "grpclib"):
        with Site(trial.folder()) as site:
            address = site.start("server")[1]
            site.environment[FORCED] = stack
            for way in ("up", "down"):
                runs = [_syncs(trial, site, address, round_trip, way, content) for _ in repeats(trial, 3)]
                for which, seconds in zip(("first", "later"), zip(*runs, strict=True), strict=True):
                    what = f"{stack}, {way}, a transport's {which} sync"
                    scores.add(what, list(map(share, seconds)), "of the link", least=0.65)
            with closing(Proxy(address, _IDLE_ROUND_TRIP / 2)) as proxy:
                site.join("transport", "idle", "--address", proxy.address)
                sync = partial(site.run, "idle", "transport", "sync")
                scores.add(f"{stack}, nothing to do, the first sync", [_trips(proxy, sync)], "round trips")
                trips = [_trips(proxy, sync) for _ in repeats(trial)]
                scores.add(f"{stack}, nothing to do, a later sync", trips, "round trips", most=4.5)
    with closing(NncpOnline(trial.folder())) as nncp:
        for way in ("up", "down"):
            shares = [share(_by_nncp(trial, nncp, round_trip, way, content)) for _ in repeats(trial, 3)]
            scores.add(f"NNCP, {way}, to the last byte", shares, "of the link")
        scores.add(
            "NNCP, nothing to do, to the last byte",
            [_nncp_call(nncp, _IDLE_ROUND_TRIP, 0) / _IDLE_ROUND_TRIP],
            "round trips",
        )
    scores.show(trial, f"{size:,} bytes, with round trips of {round_trip * 1000:.0f} ms")


def _syncs(
    trial: Trial, site: Site, address: str, round_trip: float, way: str, content: bytes
) -> list[float]:
    """The seconds of a new transport's first two commands, each of which carries `content`."""
    home, seconds, arrived = trial.folder(), [], []
    with ExitStack() as stack:
        proxy = stack.enter_context(closing(Proxy(address, round_trip / 2, _RATE)))
        server = stack.enter_context(Server(site.folder / "server"))
        client = stack.enter_context(Client.join(server.invite(address=address), trial.folder()))
        client.sync(direct=True)
        site.run(str(home), "transport", "join", server.invite(transport=True, address=proxy.address))
        for _ in range(2):
            client.send("A", content) if way == "up" else server.send(client.id, "A", content)
            client.sync(home)
            seconds.append(timed(partial(site.run, str(home), "transport", "sync")))
            client.sync(home)
            arrived += take(server if way == "up" else client, "A")
    trial.check(arrived == [content] * 2, f"{len(content):,} bytes went {way} intact, twice")
    return seconds


def _trips(proxy: Proxy, sync: Callable[[], object]) -> float:
    """From the first packet until the caller closes its last connection."""
    proxy.log.clear()
    sync()
    opened = [moment for moment, what, _ in proxy.log if what == "open"]
    answered = max(moment for moment, what, size in proxy.log if what == "down" and size > 100)
    closed = min(moment for moment, what, _ in proxy.log if what == "close" and moment > answered)
    time.sleep(2 * _IDLE_ROUND_TRIP)  # For what is still on its way.
    return (closed - opened[0]) / _IDLE_ROUND_TRIP


def _by_nncp(trial: Trial, nncp: NncpOnline, round_trip: float, way: str, content: bytes) -> float:
    sender, receiver = ("near", "far") if way == "up" else ("far", "near")
    nncp.queue(sender, [content])
    seconds = _nncp_call(nncp, round_trip, _RATE)
    trial.check(nncp.take(receiver) == [content], f"NNCP's file went {way} intact")
    return seconds


def _nncp_call(nncp: NncpOnline, round_trip: float, rate: float) -> float:
    """It ends only after some seconds of silence, which are not held against it."""
    with closing(Proxy(nncp.address, round_trip / 2, rate)) as proxy:
        nncp.call(proxy.address, silence=2 + int(8 * round_trip))
    opened = max(moment for moment, what, _ in proxy.log if what == "open")
    return max(moment for moment, what, _ in proxy.log if what != "close") - opened
