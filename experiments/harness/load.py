"""Steady traffic for faults to strike: clients, carriers and two copies of an echo app, on real servers."""

import threading
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from itertools import count

from bundle_apps.kit.public_api import Application, Client, Error, Transport
from experiments.harness.processes import PATIENCE, Site, wait_until
from experiments.harness.world import take
from experiments.models.checker import BreachError, Checker
from experiments.results.trial import Trial

_CLIENTS = 6


class Load(ExitStack):
    """Every client uses every carrier, and every carrier goes to each server in turn."""

    def __init__(self, site: Site, addresses: Sequence[str], trial: Trial) -> None:
        super().__init__()
        self._trial, self._checker, self._lock = trial, Checker(), threading.Lock()
        self._done, self._is_sending = threading.Event(), True
        self._failures: list[BaseException] = []
        self._handled: dict[str, list[str]] = defaultdict(list)
        self._numbers = count()
        self.sent = self.echoed = self.redelivered = 0
        invite = site.run("server", "server", "invite")
        token = site.run("server", "server", "app", "add", "echo")
        self._invites = [
            site.run("server", "server", "invite", "--transport", "--address", at) for at in addresses
        ]
        self._clients = [
            self.enter_context(Client.join(invite, site.folder / f"client-{n}")) for n in range(_CLIENTS)
        ]
        self._carriers = [Transport.join(self._invites[0], site.folder / f"carrier-{n}") for n in range(2)]
        self._apps = [Application(token, address, patience=2) for address in (*addresses, *addresses)[:2]]
        jobs = [partial(self._drive, carrier, turn) for turn, carrier in enumerate(self._carriers)]
        jobs += [partial(self._echo, app) for app in self._apps]
        self._threads = [threading.Thread(target=self._guarded, args=(job,), daemon=True) for job in jobs]
        self.callback(self._stop)
        for thread in self._threads:
            thread.start()

    def wait_for(self, echoes: int) -> None:
        """Waits until that many more messages have come back."""
        target = self.echoed + echoes
        self._until(lambda: self.echoed >= target, "traffic has stopped")

    def settle(self, claim: str) -> None:
        """Stops sending, waits for every echo, and checks what arrived."""
        self._is_sending = False
        self._until(
            lambda: self.echoed == self.sent and not any(c.status().unacknowledged for c in self._clients),
            "not all arrives",
        )
        self._stop()
        self._checker.all_arrived()
        self._trial.check(True, f"{claim}: {self.sent} messages went each way, exactly once and in order")
        self._trial.check(
            True, f"the app's two instances saw them in order, and {self.redelivered} again under the same id"
        )

    def _until(self, holds: Callable[[], bool], otherwise: str) -> None:
        in_time = wait_until(lambda: self._failures or holds(), every=0.05)
        if self._failures:
            raise self._failures[0]
        if not in_time:
            raise BreachError(f"{otherwise}: {self.echoed} of {self.sent} have come back")

    def _stop(self) -> None:
        self._done.set()
        for app in self._apps:
            app.close()
        for thread in self._threads:
            thread.join(PATIENCE)

    def _guarded(self, job: Callable[[], None]) -> None:
        try:
            job()
        except BaseException as error:
            self._failures.append(error)

    def _drive(self, carrier: Transport, turn: int) -> None:
        while not self._done.is_set():
            for client in self._clients:
                with self._lock:
                    if self._is_sending and self.sent - self.echoed < 10 * _CLIENTS:
                        size = self._trial.random.choice([20, 20, 2000, 300_000])
                        content = b"%d " % next(self._numbers) + self._trial.random.randbytes(size)
                        for way in ("up", "down"):
                            self._checker.sent((way, client.id), content)
                        client.send("echo", content)
                        self.sent += 1
                with suppress(Error):
                    client.sync(carrier.home)
                with self._lock:
                    for content in take(client, "echo"):
                        self._checker.delivered(("down", client.id), content)
                        self.echoed += 1
            turn += 1
            with suppress(Error):
                Transport.join(self._invites[turn % len(self._invites)], carrier.home).sync()

    def _echo(self, app: Application) -> None:
        while not self._done.is_set():
            with suppress(Error):
                for message in app.receive():
                    content = message.read()
                    with self._lock:
                        if message.id in self._handled[message.client]:
                            self.redelivered += 1
                        else:
                            self._checker.delivered(("up", message.client), content)
                            self._handled[message.client].append(message.id)
                    app.send(message.client, content, idempotency_key=message.id)
                    message.acknowledge()
