"""People with topics, in a `World`. Whoever drives it decides when a carrier comes, and who meets whom."""

import socket
import threading
from itertools import combinations

from bundle_apps.kit.public_api import Client
from bundle_apps.topics.client.topics import Topics, node_of
from bundle_apps.topics.rules import frames
from bundle_apps.topics.server import relay
from experiments.harness.world import World


class Phone(Topics):
    def __init__(self, client: Client, name: str) -> None:
        super().__init__(client)
        self.client, self.name = client, name

    def take(self, topic: str) -> list[bytes]:
        """Reads and acknowledges what has arrived."""
        items = list(self.receive(topic))
        for item in items:
            item.acknowledge()
        return [item.read() for item in items]

    def changes(self) -> int:
        """Grows with all that another device might want of this one."""
        return int(node_of(self).store.read(lambda records: records.get(("changes",))))

    def pull_from(self, other: "Phone") -> None:
        """As on one network, but without mDNS."""
        here, there = socket.socketpair()
        serving = threading.Thread(
            target=node_of(other).link, args=(there, lambda link: link.serve(threading.Event()))
        )
        serving.start()
        node_of(self).link(here, lambda link: link.pull(lambda: None, once=True))
        serving.join()


class TopicWorld:
    def __init__(self, world: World) -> None:
        self.world, self.bus, self.phones = world, world.carrier(), list[Phone]()
        self.store = world.server.store(frames.APP)

    def phone(self, name: str) -> Phone:
        self.phones.append(Phone(self.world.client(), name))
        return self.phones[-1]

    def friends(self, *names: str) -> list[Phone]:
        phones = [self.phone(name) for name in names]
        for pair in combinations(phones, 2):
            introduce(*pair)
        return phones

    def paired(self, old: Phone, name: str) -> Phone:
        new = self.phone(old.name)
        new.join(old.add_device(new.request_pairing(), name))
        return new

    def relay(self) -> None:
        relay.pass_on(self.world.server, self.store)

    def tour(self, *phones: Phone, times: int = 1) -> None:
        """The bus takes what those, or all, have to send, and brings them what the relay then has."""
        for _ in range(times):
            for phone in phones or self.phones:
                phone.settle()
                self.bus.visit(phone.client)
            self.bus.visit(self.world.server)
            self.relay()
            self.bus.visit(self.world.server)
            for phone in phones or self.phones:
                self.bus.visit(phone.client)


def introduce(one: Phone, other: Phone) -> None:
    one.add_contact(other.card(), other.name)
    other.add_contact(one.card(), one.name)


def meet(one: Phone, other: Phone) -> None:
    """They are on one network for long enough."""
    for puller, source in ((one, other), (other, one)) * 2:
        puller.pull_from(source)
