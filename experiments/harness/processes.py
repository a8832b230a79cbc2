"""The three roles as real processes of the `ddd` command, on loopback."""

import json
import os
import select
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from subprocess import CompletedProcess
from typing import Any

COMMAND = (sys.executable, "-m", "ddd")

PROGRAMS: dict[str, Sequence[str]] = {}
"""For tests that mix versions: the program to run in place of `COMMAND`, by the name of the home."""

PATIENCE = 180  # Seconds, after which whatever is waited for counts as stuck.


def wait_until(holds: Callable[[], object], every: float = 0.01) -> bool:
    """Returns False if patience runs out first."""
    deadline = time.monotonic() + PATIENCE
    while not (found := holds()) and time.monotonic() < deadline:
        time.sleep(every)
    return bool(found)


def stop(process: subprocess.Popen[str]) -> None:
    """Kills a process, and its whole group if it leads one, as it does when started with a `prefix`."""
    if process.poll() is None:
        if os.getpgid(process.pid) == process.pid:
            os.killpg(process.pid, signal.SIGKILL)
        process.kill()
        process.wait()


def processor_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def running(role: str, listen: str) -> list[object]:
    """The words of that role's `run` command. They tell a transport never to sync by itself."""
    return [role, "run", "--listen", listen, *(("--sync-every", 0) if role == "transport" else ())]


class Site(ExitStack):
    """Runs commands on homes that are subfolders of one folder. Its programs are killed when it closes.

    A `prefix` is a program to start the command through, such as `ip netns exec`.
    """

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder
        self.environment = {**os.environ, "DDD_HOME": str(folder / "default")}

    def words(self, home: str | None, words: Sequence[object], prefix: Sequence[str] = ()) -> list[str]:
        at_home = ("--home", str(self.folder / home)) if home else ()
        return [*prefix, *PROGRAMS.get(home or "", COMMAND), *map(str, words), *at_home]

    def attempt(
        self, home: str | None, *words: object, stdin: bytes = b"", prefix: Sequence[str] = ()
    ) -> CompletedProcess[str]:
        command = self.words(home, words, prefix)
        done = subprocess.run(
            command, input=stdin, capture_output=True, cwd=self.folder, env=self.environment, timeout=PATIENCE
        )
        return CompletedProcess(command, done.returncode, done.stdout.decode(), done.stderr.decode())

    def run(self, home: str | None, *words: object, stdin: bytes = b"", prefix: Sequence[str] = ()) -> str:
        """Returns what a command printed. It must succeed."""
        done = self.attempt(home, *words, stdin=stdin, prefix=prefix)
        if done.returncode:
            raise AssertionError(f"ddd {' '.join(map(str, words))} exited {done.returncode}: {done.stderr}")
        return done.stdout.strip()

    def status(self, role: str, home: str | None = None) -> Any:
        return json.loads(self.run(home or role, role, "status", "--json"))

    def conversation(self, role: str) -> Any:
        """The client's status, or what the server's status says of its first client."""
        return self.status(role) if role == "client" else self.status(role)["clients"][0]

    def spawn(self, home: str, *words: object, prefix: Sequence[str] = ()) -> subprocess.Popen[str]:
        """Starts a command, and does not wait for it. Its standard error is added to `<home>.log`."""
        with (self.folder / f"{home}.log").open("a") as log:
            process = subprocess.Popen(
                self.words(home, words, prefix),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                cwd=self.folder,
                env=self.environment,
                process_group=0 if prefix else None,
            )
        self.enter_context(process)
        self.callback(stop, process)
        return process

    def start(
        self, role: str, home: str | None = None, listen: str = "127.0.0.1:0", prefix: Sequence[str] = ()
    ) -> tuple[subprocess.Popen[str], str]:
        """Starts `run`, and waits for its address."""
        process = self.spawn(home or role, *running(role, listen), prefix=prefix)
        return process, self.listening(process, home or role)

    def listening(self, process: subprocess.Popen[str], home: str) -> str:
        assert process.stdout
        line = process.stdout.readline() if select.select([process.stdout], [], [], PATIENCE)[0] else ""
        if not line.startswith("listening on "):
            raise AssertionError(f"{home} did not start: {(self.folder / f'{home}.log').read_text()}")
        return line.split()[-1]

    def join(self, role: str, home: str | None = None, *invite_options: object) -> str:
        """Joins the server in the home `server`, and returns the new id."""
        kind = ("--transport",) if role == "transport" else ()
        invite = self.run("server", "server", "invite", *kind, *invite_options)
        return self.run(home or role, role, "join", invite)

    def recv(self, role: str, app: str, out: str, home: str | None = None) -> list[Any]:
        lines = self.run(home or role, role, "recv", "--app", app, "--out", out, "--json").split("\n")
        return [json.loads(line) for line in lines if line]
