"""Several commands on one home at once, two carriers with one client's bundles at once, and a silent peer."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from experiments.harness.forking import Command
from experiments.harness.proxy import Proxy
from experiments.harness.rig import Rig, json_lines, rigged
from experiments.results.trial import Trial


def run(trial: Trial) -> None:
    with rigged(trial) as stalling, _silence(stalling), rigged(trial) as rig:
        rig.trip()
        for _ in range(1 if trial.quick else 5):
            _one_home(rig)
            _two_carriers(rig)


def _all_succeed(rig: Rig, commands: list[Command], claim: str) -> list[str]:
    done = [command.wait() for command in commands]
    rig.trial.expect([each.stderr for each in done if each.returncode], [], claim)
    return [each.stdout for each in done]


def _one_home(rig: Rig) -> None:
    for role in ("client", "server"):
        files = [rig.new_file(size) for size in (10, 10_000_000, 300_000, 10, 10)]
        sends = [rig.launch(role, *rig.sending(role, path)) for path, _ in files]
        others = [rig.launch("client", *rig.syncing()) for _ in range(2)]
        others += [rig.launch("transport", "transport", "sync") for _ in range(2)]
        printed = _all_succeed(rig, sends + others, f"five sends on the {role}'s home run beside four syncs")
        numbers = [int(text.split()[1].rstrip(":")) for text in printed[: len(files)]]
        for _, (_, content) in sorted(zip(numbers, files, strict=True)):
            rig.checker.sent(role, content)
    rig.trip(times=2)
    for role in ("client", "server"):
        readers = [
            rig.launch(role, role, "recv", "--app", "A", "--out", f"{role}-{n}", "--json") for n in range(3)
        ]
        printed = _all_succeed(rig, readers, f"three `{role} recv` run at once")
        lines = [line for text in printed for line in json_lines(text)]
        rig.note_read(role, sorted(lines, key=lambda line: line["seq"]))
    rig.settle("several commands on one home")


def _two_carriers(rig: Rig) -> None:
    sticks = ["stick-1", "stick-2", "stick-3"]
    for stick in sticks:
        rig.join("transport", stick)
        if stick != sticks[1]:  # So two hold the same bundle, and the third a longer one.
            rig.send("client", 20_000_000)
        rig.sync_client(stick)
    syncs = [rig.launch(stick, "transport", "sync") for stick in sticks]
    _all_succeed(rig, syncs, "three carriers upload one client's bundles at once")
    rig.verify("carriers at once")
    rig.settle("afterwards")


@contextmanager
def _silence(rig: Rig) -> Iterator[None]:
    """An upload and a download stall while the block runs, so that the timeout is waited out meanwhile."""
    with closing(Proxy(rig.addresses["transport"])) as up, closing(Proxy(rig.addresses["server"])) as down:
        rig.trip()
        rig.send_both_ways(3_000_000)
        rig.join("transport", None, "--address", down.address)
        for proxy in (up, down):
            proxy.allow(1_000_000, silently=True)
        stalled = {
            "an upload": rig.launch("client", *rig.syncing(up.address)),
            "a download": rig.launch("transport", "transport", "sync"),
        }
        yield
        for way, sync in stalled.items():
            rig.fails_clearly(sync.wait(), "went silent", f"a peer that goes silent in the middle of {way}")
        down.allow(None)
        rig.settle("after the silence")
