"""The bytes on a carrier's links for each byte of messages. A proxy counts them, with TLS and gRPC."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial

from bundle_apps.kit.public_api import Client, Outgoing, Transport
from experiments.harness.proxy import Proxy
from experiments.harness.topic_world import TopicWorld
from experiments.harness.world import World, send, take
from experiments.results.trial import Trial
from experiments.speed.nncp import NncpOnline
from experiments.speed.timing import Scores

_TEXTS, _READERS = 6, 6
_SMALL = 1000


@dataclass(frozen=True, slots=True)
class _Links:
    world: World
    carrier: Transport
    to_clients: Proxy
    to_server: Proxy

    def meet(self, *clients: Client) -> None:
        for client in clients:
            client.sync(self.to_clients.address)


def run(trial: Trial) -> None:
    size, scores = 300_000 if trial.quick else 10_000_000, Scores()
    texts = [trial.random.randbytes(200) for _ in range(_TEXTS)]
    for name, most, each in (("one message", 1.05, size), (f"messages of {_SMALL:,} bytes", 1.15, _SMALL)):
        backlog = [trial.random.randbytes(each) for _ in range(size // each)]
        total = sum(map(len, backlog + texts))
        for way, link in (("down", "server to carrier"), ("up", "client to carrier")):
            moved = _trickle(trial, way, backlog, texts)
            scores.add(f"{size:,} bytes in {name}, and {_TEXTS} texts: {link}", [moved / total], most=most)
        scores.add("  the same with NNCP", [_trickle_by_nncp(trial, backlog, texts) / total])
    item = trial.random.randbytes(size // 2)
    for where, used in zip(("link", "disk"), _shared(trial, item), strict=True):
        what = f"a topic item of {len(item):,} bytes for {_READERS} readers: copies on the carrier's {where}"
        scores.add(what, [used / len(item)], most=1.1)
    scores.show(trial, "Bytes for each byte")


@contextmanager
def _linked(trial: Trial) -> Iterator[_Links]:
    with World(trial.folder()) as world, ExitStack() as stack:
        to_server = stack.enter_context(
            closing(Proxy(stack.enter_context(world.server.serve("127.0.0.1:0"))))
        )
        carrier = Transport.join(
            world.server.invite(transport=True, address=to_server.address), trial.folder()
        )
        address = stack.enter_context(carrier.serve("127.0.0.1:0", sync_every=0))
        yield _Links(world, carrier, stack.enter_context(closing(Proxy(address))), to_server)


def _trickle(trial: Trial, way: str, backlog: Sequence[bytes], texts: Sequence[bytes]) -> int:
    with _linked(trial) as links:
        client, server = links.world.client(), links.world.server
        links.meet(client)
        links.carrier.sync()
        sync: Callable[[], object]
        if way == "up":
            client.send_all("A", map(Outgoing, backlog))
            sync, proxy = partial(links.meet, client), links.to_clients
        else:
            server.send_all(client.id, "A", map(Outgoing, backlog))
            sync, proxy = links.carrier.sync, links.to_server
        before = proxy.crossed
        sync()
        for text in texts:
            send(client if way == "up" else server, client, "A", text)
            sync()
        moved = proxy.crossed - before
        links.carrier.sync()
        links.meet(client)
        arrived = take(server if way == "up" else client, "A")
        trial.check(
            arrived == [*backlog, *texts], f"{len(backlog) + len(texts):,} messages went {way}, in order"
        )
        return moved


def _trickle_by_nncp(trial: Trial, backlog: Sequence[bytes], texts: Sequence[bytes]) -> int:
    with closing(NncpOnline(trial.folder())) as nncp, closing(Proxy(nncp.address)) as proxy:
        for contents in (backlog, *([text] for text in texts)):
            nncp.queue("near", contents)
            nncp.call(proxy.address)
        trial.check(sorted(nncp.take("far")) == sorted([*backlog, *texts]), "and so they did by NNCP")
        return proxy.crossed


def _shared(trial: Trial, item: bytes) -> tuple[int, int]:
    """The publisher has a carrier of its own."""
    with _linked(trial) as links:
        topics = TopicWorld(links.world)
        publisher, *readers = topics.friends("publisher", *(f"reader{n}" for n in range(_READERS)))
        publisher.create("news", subscribers=[each.name for each in readers])
        topics.tour(times=3)
        links.meet(*(each.client for each in readers))
        links.carrier.sync()
        publisher.publish("news", item)
        topics.tour(publisher)
        before = links.to_server.crossed
        links.carrier.sync()
        moved = links.to_server.crossed - before
        stored = sum(path.stat().st_size for path in links.carrier.home.rglob("*") if path.is_file())
        links.meet(*(each.client for each in readers))
        trial.check(
            all(each.take("publisher/news") == [item] for each in readers), "each reader has the item"
        )
        return moved, stored
