"""Clocks that are wrong by twenty years, either way, and that jump back while the programs run."""

import subprocess

from experiments.harness.rig import Rig, need, rigged
from experiments.results.trial import Trial

_ROLES = ("client", "transport", "server")


def run(trial: Trial) -> None:
    need("faketime")
    library = subprocess.check_output(["faketime", "-m", "-f", "+0", "printenv", "LD_PRELOAD"], text=True)
    faked = ["env", f"LD_PRELOAD={library.strip()}", "FAKETIME_NO_CACHE=1"]
    faked += ["FAKETIME_DONT_FAKE_MONOTONIC=1", "FAKETIME_FORCE_MONOTONIC_FIX=0"]
    with rigged(trial) as rig:
        # Each role reads its offset from a file of its own, at every look at the clock.
        clocks = {role: [*faked, f"FAKETIME_TIMESTAMP_FILE={rig.folder}/{role}.clock"] for role in _ROLES}
        rig.environment["NO_FAKE_STAT"] = "1"
        stages = [(-20, 20, 0), (20, -20, 20), (0, 0, -20)]
        for number, years in enumerate(stages[: 2 if trial.quick else None]):
            offsets = dict(zip(_ROLES, years, strict=True))
            for role, offset in offsets.items():
                (rig.folder / "clock").write_text(f"{offset:+}y\n")
                (rig.folder / "clock").replace(rig.folder / f"{role}.clock")
                if number == 0 and role != "client":
                    rig.serve(role, clocks[role])
            _exchange(rig, clocks)
            now = (rig.folder / "client.clock").stat().st_mtime
            ahead = (rig.status("client")["carriers"][0]["seen_at"] - now) / 365 / 86400
            trial.expect(round(ahead), years[0], "the client's clock is as wrong as it was set to be")
            rig.verify(", ".join(f"{role} {offset:+} years" for role, offset in offsets.items()))
        rig.settle("with the client's clock right again")


def _exchange(rig: Rig, clocks: dict[str, list[str]]) -> None:
    rig.send("client", prefix=clocks["client"])
    rig.run("client", *rig.syncing(), prefix=clocks["client"])
    rig.run("transport", "transport", "sync", prefix=clocks["transport"])
    rig.send("server", prefix=clocks["server"])
    rig.run("transport", "transport", "sync", prefix=clocks["transport"])
    rig.run("client", *rig.syncing(), prefix=clocks["client"])
