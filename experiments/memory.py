"""A benchmark: each process's peak memory while a full bundle goes each way."""

import filecmp
import os
import signal
import subprocess
import sys
from contextlib import closing

from experiments.processes import Site
from experiments.trial import Table, Trial, UnavailableError

_TARGET = 150_000_000


def run(trial: Trial) -> None:
    if sys.platform != "linux":
        raise UnavailableError("Linux")
    megabytes = 3 if trial.quick else 99
    peaks: dict[str, int] = {}

    def measure(home: str, *words: object) -> None:
        name = f"ddd {words[0]} {words[1]}"
        peaks[name] = max(peaks.get(name, 0), _peak(site.spawn(home, *words)))

    with closing(Site(trial.folder())) as site:
        with (site.folder / "file").open("wb") as file:
            file.writelines(trial.random.randbytes(1_000_000) for _ in range(megabytes))
        server, _ = site.start("server")
        client, _ = site.join("client"), site.join("transport")
        transport, via = site.start("transport")
        measure("client", "client", "send", "--app", "A", "file")
        measure("client", "client", "sync", "--via", via)
        measure("transport", "transport", "sync")
        measure("server", "server", "recv", "--app", "A", "--out", "up")
        measure("server", "server", "send", "--client", client, "--app", "A", "file")
        measure("transport", "transport", "sync")
        measure("client", "client", "sync", "--via", via)
        measure("client", "client", "recv", "--app", "A", "--out", "down")
        for role, process in (("server", server), ("transport", transport)):
            process.send_signal(signal.SIGTERM)
            peaks[f"ddd {role} run"] = _peak(process)
        same = all(
            filecmp.cmp(site.folder / "file", site.folder / way / "file", shallow=False)
            for way in ("up", "down")
        )
    trial.check(same, f"{megabytes} MB arrived intact, each way")
    trial.show(
        Table(
            "Peak resident memory",
            ["command", "MB"],
            [(name, round(peak / 1e6)) for name, peak in peaks.items()],
        )
    )
    trial.check(max(peaks.values()) <= _TARGET, "no process passed 150 MB")


def _peak(process: subprocess.Popen[str]) -> int:
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise AssertionError(f"{process.args!r} exited {process.returncode}")
    return usage.ru_maxrss * 1024
