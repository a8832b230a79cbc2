"""One server, transport and client as real processes, with a checker watching what their apps see."""

import json
import os
import shutil
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import count
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from experiments.harness import forking
from experiments.harness.ports import reserve_port
from experiments.harness.processes import PROGRAMS, Site, running, stop
from experiments.models.checker import BreachError, Checker
from experiments.results.trial import Trial, UnavailableError

_SECONDS = 180


@dataclass(frozen=True, slots=True)
class Command:
    process: BaseProcess
    output: Path

    def wait(self) -> subprocess.CompletedProcess[str]:
        self.process.join(_SECONDS)
        if self.process.exitcode is None:
            self.process.kill()
            raise BreachError(f"a command still ran after {_SECONDS} seconds")
        out, err = (
            self.output.with_suffix(suffix).read_text("utf-8", "replace") for suffix in (".out", ".err")
        )
        return subprocess.CompletedProcess("ddd", self.process.exitcode, out, err)


class Rig(Site):
    """A stream is named after the role that sends on it."""

    def __init__(self, trial: Trial) -> None:
        super().__init__(trial.folder())
        self.trial, self.checker = trial, Checker()
        self._numbers = count(1)
        self._gaps: set[str] = set()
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
        address = self.addresses.get(role) or f"127.0.0.1:{reserve_port()}"
        self.addresses[role] = address
        if prefix or role in PROGRAMS:
            self._running[role] = partial(stop, self.start(role, None, address, prefix)[0])
            return
        out, log = self.folder / f"command-{next(self._numbers)}.out", self.folder / f"{role}.log"
        words = self.arguments(role, running(role, address))
        process = forking.fork(words, self.folder, self.environment, out, log)
        self._running[role] = partial(_kill, process)
        self._stack.callback(_kill, process)
        deadline = time.monotonic() + _SECONDS
        while not out.read_text().startswith("listening on "):
            if not process.is_alive() or time.monotonic() > deadline:
                raise AssertionError(f"{role} did not start: {log.read_text()}")
            time.sleep(0.01)

    def kill(self, role: str) -> None:
        if kill := self._running.pop(role, None):
            kill()

    def launch(self, home: str | None, *words: object) -> Command:
        output = self.folder / f"command-{next(self._numbers)}"
        out, err = output.with_suffix(".out"), output.with_suffix(".err")
        program = PROGRAMS.get(home or "", ())
        process = forking.fork(self.arguments(home, words), self.folder, self.environment, out, err, program)
        return Command(process, output)

    def attempt(
        self, home: str | None, *words: object, stdin: bytes = b"", prefix: Sequence[str] = ()
    ) -> subprocess.CompletedProcess[str]:
        if stdin or prefix:
            return super().attempt(home, *words, stdin=stdin, prefix=prefix)
        return self.launch(home, *words).wait()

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

    def syncing(self, via: object = None) -> list[object]:
        return ["client", "sync", "--via", via or self.addresses["transport"]]

    def trip(self, via: object = None) -> None:
        """Half a day in the village, then half a day in town."""
        self.run("client", *self.syncing(via))
        self.run("transport", "transport", "sync")

    def tour(self, *homes: str, times: int = 1) -> None:
        """One `transport sync` between two visits to those clients."""
        for _ in range(times):
            for home in homes:
                self.run(home, *self.syncing())
            self.run("transport", "transport", "sync")
            for home in homes:
                self.run(home, *self.syncing())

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
            waiting = [
                self.status("client"),
                *(c for c in self.status("server")["clients"] if c["id"] == self.client),
            ]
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

    def fails_clearly(self, done: subprocess.CompletedProcess[str], cause: str, claim: str) -> None:
        errors = [line for line in done.stderr.splitlines() if not line.startswith("warning: ")]
        clear = (
            done.returncode == 1
            and len(errors) == 1
            and errors[0].startswith("error: ")
            and cause in errors[0]
        )
        self.trial.check(
            clear,
            f'{claim}: says "{cause}"' if clear else f"{claim}: exit {done.returncode}, {done.stderr!r}",
        )


def _kill(process: BaseProcess) -> None:
    process.kill()
    process.join()


@contextmanager
def rigged(trial: Trial) -> Iterator[Rig]:
    with closing(Rig(trial)) as rig:
        yield rig.set_up()


def json_lines(text: str) -> list[Any]:
    """Leaves out a last line that was cut short."""
    return [json.loads(line) for line in text.split("\n")[:-1]]


def need(*programs: str) -> None:
    for program in programs:
        if program == "root" and os.geteuid() != 0:
            raise UnavailableError("root, to mount small disks")
        if program != "root" and not shutil.which(program):
            raise UnavailableError(f"the program `{program}`")


@contextmanager
def mounted(folder: Path, *options: str) -> Iterator[None]:
    need("root", "mount")
    folder.mkdir(exist_ok=True)
    if subprocess.run(["mount", *options, folder], capture_output=True).returncode:
        raise UnavailableError("permission to mount small disks")
    try:
        yield
    finally:
        subprocess.run(["umount", "--lazy", folder], capture_output=True)
