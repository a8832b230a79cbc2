"""The two ends of a contact that is to be timed: a client in this process, and a transport in another."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from bundle_apps.kit.public_api import Client, Server, Transport
from experiments.harness.processes import Site
from experiments.harness.world import take


@dataclass(frozen=True, slots=True)
class Ends:
    client: Client
    carrier: Transport
    server: Server
    via: str
    carrier_pid: int

    def queue(self, way: str, content: bytes) -> None:
        """Makes it ready to go "up" or "down" in the next contact."""
        if way == "up":
            self.client.send("A", content)
        else:
            self.server.send(self.client.id, "A", content)
            self.carrier.sync()

    def sync(self) -> int:
        """One contact. Returns the bytes that crossed."""
        [contact] = self.client.sync(self.via)
        return contact.sent + contact.received

    def settle(self) -> list[bytes]:
        """Returns what has arrived."""
        for _ in range(2):
            self.carrier.sync()
            self.sync()
        return take(self.server, "A") + take(self.client, "A")


@contextmanager
def meeting(folder: Path) -> Iterator[Ends]:
    with Site(folder) as site:
        site.start("server")
        site.join("client")
        site.join("transport")
        process, via = site.start("transport")
        with Client(folder / "client") as client, Server(folder / "server") as server:
            ends = Ends(client, Transport(folder / "transport"), server, via, process.pid)
            ends.settle()
            yield ends
