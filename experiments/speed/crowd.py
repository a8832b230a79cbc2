"""Many clients on one carrier, many clients known to the server, and many carriers at once."""

import os
import shutil
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

from adm.codec.adu import Adu, Body
from adm.messages.queueing import Draft
from adm.rules.streams import Label
from adm.state import inbox
from adm.storage import schema
from adm.storage.transaction import Transaction
from bundle_apps.kit.public_api import Client, Outgoing, Server, Transport
from bundle_server.records import registry, routes
from bundle_server.server import node_of as server_node
from experiments.harness.mariadb import MariaDB
from experiments.harness.processes import Site, processor_seconds
from experiments.harness.world import scratch_folder
from experiments.results.trial import Trial
from experiments.speed.timing import Scores, ratios, repeats, timed
from shared.codec.invite import Invite
from shared.crypto import ids


def run(trial: Trial) -> None:
    scores, scale = Scores(), 10 if trial.quick else 1
    with closing(MariaDB(trial.folder() / "data")) as database:
        database.start()
        for kind in ("SQLite", "MariaDB"):
            with _Town.opened(trial, database.create("one") if kind == "MariaDB" else None) as crowd:
                count, wall, processor = 1000 // scale, [], []
                for _ in repeats(trial, 3):
                    [carrier] = crowd.carriers(1, count)
                    before = crowd.processor_seconds() + database.processor_seconds()
                    wall.append(timed(carrier.sync) * 1000 / count)
                    processor.append(
                        (crowd.processor_seconds() + database.processor_seconds() - before) * 1000 / count
                    )
                    trial.expect(
                        carrier.status().to_client, count, f"{kind}: each of {count} clients is answered"
                    )
                scores.add(
                    f"{kind}, {count:,} new clients: processor time of server and database",
                    processor,
                    "ms each",
                    most=5,
                )
                scores.add("  the whole sync by the clock, with the carrier's own work", wall, "ms each")

            urls = [database.create(name) if kind == "MariaDB" else None for name in ("few", "many")]
            with _Town.opened(trial, urls[0]) as few, _Town.opened(trial, urls[1]) as many:
                many.enrol(9900 // scale)
                [near], [far] = (crowd.carriers(1, 100 // scale) for crowd in (few, many))
                pairs = [(few.visit(near), many.visit(far)) for _ in repeats(trial, 9)]
                label = f"{kind}, a carrier of {100 // scale}: among {10_000 // scale:,} clients ÷ alone"
                scores.add(label, [crowded / alone for alone, crowded in pairs], most=1.2)

                in_turn, at_once = list[float](), list[float]()
                for _ in repeats(trial, 3):
                    for workers, seconds in ((4, in_turn), (50, at_once)):
                        fleet = few.carriers(50 // scale, 6)
                        with ThreadPoolExecutor(workers) as pool:
                            seconds.append(timed(lambda: list(pool.map(Transport.sync, fleet))))  # noqa: B023
                    trial.expect(
                        {each.status().to_client for each in fleet},
                        {6},
                        f"{kind}: {len(fleet)} carriers at once, and no error",
                    )
                scores.add(
                    f"{kind}, {len(fleet)} carriers: throughput at once ÷ four at a time",
                    ratios(in_turn, at_once),
                    least=1,
                )
    scores.show(trial, "At the server")


class _Town:
    def __init__(self, trial: Trial, site: Site, process: subprocess.Popen[str], server: Server) -> None:
        self._trial, self._site, self._process, self._server = trial, site, process, server
        self._uploads: dict[str, dict[Path, bytes]] = {}
        server.set_quota(10**12, app="notes")

    @classmethod
    @contextmanager
    def opened(cls, trial: Trial, db: str | None) -> "Iterator[_Town]":
        with Site(trial.folder()) as site:
            process = site.spawn(
                "server", "server", "run", "--listen", "127.0.0.1:0", *(["--db", db] if db else [])
            )
            site.listening(process, "server")
            with Server(site.folder / "server") as server:
                yield cls(trial, site, process, server)

    def processor_seconds(self) -> float:
        return processor_seconds(self._process.pid)

    def carriers(self, count: int, clients: int) -> list[Transport]:
        """Each with a bundle of one 200-byte message from that many new clients."""
        invite, made = self._server.invite(), []
        with scratch_folder() as folder:
            Client.join(invite, folder / "blank").close()
            for number in range(count):
                stick = Transport.join(self._server.invite(transport=True), folder / f"stick-{number}")
                for _ in range(clients):
                    shutil.copytree(folder / "blank", folder / "client", dirs_exist_ok=True)
                    with Client.join(invite, folder / "client", afresh=True) as client:
                        client.send("notes", self._trial.random.randbytes(200))
                        client.sync(stick.home)
                    for bundle in (stick.home / "to-server").iterdir():  # A full stick is slower to fill.
                        bundle.rename(stick.home / bundle.name)
                for bundle in stick.home.glob("*.jar"):
                    bundle.rename(stick.home / "to-server" / bundle.name)
                made.append(Transport(shutil.copytree(stick.home, self._trial.folder() / "stick")))
        os.sync()
        return made

    def visit(self, carrier: Transport) -> float:
        """Times one in which each of its clients repeats its bundle, and has a new message waiting."""
        waiting = self._uploads.setdefault(
            carrier.id, {path: path.read_bytes() for path in (carrier.home / "to-server").iterdir()}
        )
        carrier.sync()
        for path, bundle in waiting.items():
            path.write_bytes(bundle)
        for client in next(
            each for each in self._server.status().transports if each.id == carrier.id
        ).clients:
            self._server.send(client, "notes", self._trial.random.randbytes(200))
        return timed(carrier.sync)

    def enrol(self, count: int) -> None:
        """Straight into the database, each with another carrier, a message read and one waiting."""
        server, token = self._server, Invite.parse(self._server.invite()).token

        def enrol(tx: Transaction) -> None:
            for number in range(count):
                key = self._trial.random.randbytes(32)
                peer = registry.enrol_client(
                    tx, server_node(server).keys.secret, ids.id_of("client", key), key, token
                )
                assert peer
                routes.learn(tx, peer, ids.id_of("transport", b"%d" % (number // 100)))
                with Draft(server_node(server).database, server.home) as draft:
                    draft.add(Outgoing(key * 6))
                    draft.commit(tx, peer, "notes")
                inbox.store(tx, peer, "notes", [Adu("notes", 1, Label(0, 1), Body.of(key))])

        server_node(server).database.write(enrol)
        server_node(server).database.write(lambda tx: [inbox.delete(tx, row) for row in tx.all(schema.inbox)])
