"""Each process's peak memory, for one huge message and for a flood of small ones, and for a tenth of each."""

import hashlib
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from experiments.harness.processes import Site
from experiments.results.trial import Trial, UnavailableError
from experiments.speed.timing import Scores

# A command line cannot hold 100,000 names, so a script queues these.
_SEND = """
import sys, ddd
role, client, count = sys.argv[1:]
messages = (ddd.Outgoing(b"%0200d" % n, f"{n:06}") for n in range(int(count)))
if role == "client":
    ddd.Client("client").send_all("A", messages)
else:
    ddd.Server("server").send_all(client, "A", messages)
"""
# A child's peak starts at its parent's size. So a small process starts each command, and reports on it.
_WATCH = """
import os, signal, subprocess, sys
child = subprocess.Popen(sys.argv[2:])
signal.signal(signal.SIGTERM, lambda *_: os.kill(child.pid, signal.SIGTERM))
_, status, usage = os.wait4(child.pid, 0)
with open("peaks", "a") as peaks:
    print(usage.ru_maxrss * 1024, sys.argv[1], file=peaks)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def run(trial: Trial) -> None:
    if sys.platform != "linux":
        raise UnavailableError("Linux")
    scale, scores = 100 if trial.quick else 1, Scores()
    loads = {f"{size // scale:,} MB": (size // scale, 0) for size in (100, 1000)[trial.quick :]}
    loads |= {
        f"{count // scale:,} messages": (0, count // scale) for count in (10_000, 100_000)[trial.quick :]
    }
    peaks = {name: _carry(trial, name, *load) for name, load in loads.items()}
    names = list(peaks)
    rows = [(command, *(round(peaks[name][command]) for name in names)) for command in peaks[names[0]]]
    trial.table("Peak resident memory in MB, with the load going each way", ["command", *names], rows)
    for tenth, whole in [] if trial.quick else (names[:2], names[2:]):
        scores.add(f"{whole}: the largest peak", [max(peaks[whole].values())], "MB", most=150)
        growth = max(peaks[whole][command] / peaks[tenth][command] for command in peaks[whole])
        scores.add(f"{whole} ÷ {tenth}: the most that any grows", [growth], most=1.15)
    scores.show(trial, "Memory")


def watch(command: str) -> tuple[str, ...]:
    """A prefix that notes a command's peak under that name."""
    return sys.executable, "-S", "-c", _WATCH, command


def peaks_in(folder: Path) -> dict[str, float]:
    """In MB."""
    peaks: dict[str, float] = {}
    for peak, command in (line.split(" ", 1) for line in (folder / "peaks").read_text().splitlines()):
        peaks[command] = max(peaks.get(command, 0), int(peak) / 1e6)
    return peaks


def _carry(trial: Trial, name: str, megabytes: int, count: int) -> dict[str, float]:
    def measure(role: str, *words: object) -> None:
        site.run(role, role, *words, prefix=watch(f"{role} {words[0]}"))

    with Site(trial.folder()) as site:
        with (site.folder / "file").open("wb") as file:
            file.writelines(trial.random.randbytes(1_000_000) for _ in range(megabytes))
        server, _ = site.start("server", prefix=watch("server run"))
        client, _ = site.join("client"), site.join("transport")
        transport, via = site.start("transport", prefix=watch("transport run"))
        measure("client", "sync", "--via", via)
        measure("transport", "sync")
        for role, to in (("client", []), ("server", ["--client", client])):
            if count:
                script = [sys.executable, "-c", _SEND, role, client, str(count)]
                subprocess.run([*watch(f"{role} send"), *script], cwd=site.folder, check=True)
            else:
                measure(role, "send", *to, "--app", "A", "file")
        while (
            site.status("client")["unacknowledged"] or site.status("server")["clients"][0]["unacknowledged"]
        ):
            measure("client", "sync", "--via", via)
            measure("transport", "sync")
        sent = (
            _digest(iter([site.folder / "file"]))
            if megabytes
            else hashlib.sha256(b"".join(b"%0200d" % n for n in range(count))).digest()
        )
        for role in ("client", "server"):
            measure(role, "recv", "--app", "A", "--out", f"at-{role}")
            arrived = _digest(iter(sorted((site.folder / f"at-{role}").iterdir())))
            trial.check(arrived == sent, f"{name} arrived intact at the {role}")
        for process in (server, transport):
            process.send_signal(signal.SIGTERM)
            process.wait()
        peaks = peaks_in(site.folder)
    shutil.rmtree(site.folder)
    return peaks


def _digest(paths: Iterator[Path]) -> bytes:
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            while block := file.read(2**20):
                digest.update(block)
    return digest.digest()
