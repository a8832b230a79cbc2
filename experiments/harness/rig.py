"""One server, transport and client as real processes, with a checker watching what their apps see."""

import json
import os
import shutil
import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from subprocess import CompletedProcess
from typing import Any

from experiments.harness.forking import ForkingSite
from experiments.harness.ports import reserve_port
from experiments.harness.processes import PROGRAMS, running, stop, wait_until
from experiments.models.checker import BreachError, Checker
from experiments.results.trial import Trial, UnavailableError


class Rig(ForkingSite):
    """Each role's home is named after the role. So is the checker's stream of what that role sends."""

    def __init__(self, trial: Trial) -> None:
        super().__init__(trial.folder())
        self.trial, self.checker = trial, Checker()
        self._gaps: set[str] = set()  # The streams in which a receiver reported missed messages.
        self._running: dict[str, Callable[[], None]] = {}  # How to kill each.
        self.addresses: dict[str, str] = {}
        self.client = ""

    def set_up(self) -> "Rig":
        self.serve("server")
        self.client = self.join("client")
        self.join("transport")
        self.serve("transport")
        return self

    def serve(self, role: str, prefix: Sequence[str] = ()) -> None:
        """Starts that role's program, killing the one before it. It keeps its address."""
        self.kill(role)
        address = self.addresses[role] = self.addresses.get(role) or f"127.0.0.1:{reserve_port()}"
        if prefix or role in PROGRAMS:
            self._running[role] = partial(stop, self.start(role, None, address, prefix)[0])
            return
        command = self.launch(role, *running(role, address), log=self.folder / f"{role}.log")
        self._running[role] = self.callback(command.kill)
        wait_until(lambda: command.out.read_text() or not command.process.is_alive())
        if not command.out.read_text().startswith("listening on "):
            raise AssertionError(f"{role} did not start: {command.err.read_text()}")

    def kill(self, role: str) -> None:
        if kill := self._running.pop(role, None):
            kill()

    def new_file(self, size: int) -> tuple[Path, bytes]:
        number = next(self._numbers)
        content = b"%d " % number + self.trial.random.randbytes(size)
        path = self.folder / f"message-{number}"
        path.write_bytes(content)
        return path, content

    def sending(self, role: str, *paths: Path) -> list[object]:
        return [role, "send", *(["--client", self.client] if role == "server" else []), "--app", "A", *paths]

    def send(self, role: str, size: int = 100, home: str | None = None, prefix: Sequence[str] = ()) -> bytes:
        path, content = self.new_file(size)
        self.run(home or role, *self.sending(role, path), prefix=prefix)
        self.checker.sent(role, content)
        path.unlink()
        return content

    def send_both_ways(self, size: int = 100) -> None:
        for role in ("client", "server"):
            self.send(role, size)

    def syncing(self, via: object = None) -> list[object]:
        return ["client", "sync", "--via", via or self.addresses["transport"]]

    def sync_client(self, via: object = None, home: str = "client") -> None:
        self.run(home, *self.syncing(via))

    def sync_transport(self) -> None:
        self.run("transport", "transport", "sync")

    def trip(self, via: object = None, times: int = 1) -> None:
        """The transport meets the client, and then the server."""
        for _ in range(times):
            self.sync_client(via)
            self.sync_transport()

    def tour(self, *homes: str, times: int = 1) -> None:
        """The transport meets those clients, then the server, and then those clients again."""
        for _ in range(times):
            for home in homes:
                self.sync_client(home=home)
            self.sync_transport()
            for home in homes:
                self.sync_client(home=home)

    def read(self, role: str) -> list[Any]:
        lines = self.recv(role, "A", f"{role}-inbox")
        self.note_read(role, lines)
        return lines

    def note_read(self, role: str, lines: list[Any]) -> None:
        stream = "client" if role == "server" else "server"
        for line in lines:
            content = (self.folder / line["path"]).read_bytes()
            self.checker.delivered(stream, content, possible_repeat=line.get("possible_repeat", False))
            if line.get("missed"):
                self._gaps.add(stream)

    def settle(self, claim: str, via: object = None) -> None:
        """Carries honestly until nothing waits, and then checks that all has arrived."""
        for _ in range(8):
            self.trip(via)
            waiting = [each for each in self.status("server")["clients"] if each["id"] == self.client]
            waiting.append(self.status("client"))
            if not any(end["unacknowledged"] for end in waiting) and not self.status("transport")["bytes"]:
                break
        else:
            raise BreachError(f"{claim}: traffic does not settle")
        self.verify(claim)

    def verify(self, claim: str) -> None:
        self.read("server")
        self.read("client")
        self.checker.all_arrived(frozenset(self._gaps))
        self.trial.check(True, f"{claim}: nothing lost or repeated")

    def fails_clearly(self, done: CompletedProcess[str], cause: str, claim: str) -> None:
        errors = [line for line in done.stderr.splitlines() if not line.startswith("warning: ")]
        is_one_error = len(errors) == 1 and errors[0].startswith("error: ")
        is_clear = done.returncode == 1 and is_one_error and cause in errors[0]
        found = f'says "{cause}"' if is_clear else f"exit {done.returncode}, {done.stderr!r}"
        self.trial.check(is_clear, f"{claim}: {found}")


@contextmanager
def rigged(trial: Trial) -> Iterator[Rig]:
    with Rig(trial) as rig:
        yield rig.set_up()


def json_lines(text: str) -> list[Any]:
    """Leaves out a last line that was cut short."""
    return [json.loads(line) for line in text.split("\n")[:-1]]


def need(*programs: str) -> None:
    for program in programs:
        if not shutil.which(program):
            raise UnavailableError(f"the program `{program}`")


@contextmanager
def mounted(folder: Path, *options: str) -> Iterator[None]:
    if os.geteuid() != 0:
        raise UnavailableError("root, to mount small disks")
    need("mount")
    folder.mkdir(exist_ok=True)
    if subprocess.run(["mount", *options, folder], capture_output=True).returncode:
        raise UnavailableError("permission to mount small disks")
    try:
        yield
    finally:
        subprocess.run(["umount", "--lazy", folder], capture_output=True)
