"""A disk that fills, on each role: a clear message, and work goes on once there is room."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from experiments.harness.rig import Rig, mounted
from experiments.results.trial import Trial

_SIZE = 3_000_000


def run(trial: Trial) -> None:
    with ExitStack() as stack:
        rig = Rig(trial)
        for disk in ("client", "transport", "server", "client-inbox"):
            stack.enter_context(mounted(rig.folder / disk, "-t", "tmpfs", "-o", "size=40m", "tmpfs"))
        stack.enter_context(rig).set_up().trip()
        for left in (0, 1_000_000):
            _fill_each(rig, left)


def _fill_each(rig: Rig, left: int) -> None:
    """Each disk in turn has only `left` bytes free, while each command that writes to it runs."""

    def fails(disk: str, home: str, *words: object) -> None:
        with _filled(rig.folder / disk, left):
            done = rig.attempt(home, *words)
            rig.status("transport" if disk == "transport" else home)  # Reading still works.
        claim = f"`ddd {words[0]} {words[1]}` with {left:,} bytes free in {disk}"
        if done.returncode == 0 and left and (disk, home) == ("transport", "transport"):
            rig.trial.check("disk is full" in done.stderr, f"{claim}: takes what fits, and warns")
        else:
            rig.fails_clearly(done, "disk is full", claim)

    for role in ("client", "server"):
        fails(role, role, *rig.sending(role, rig.new_file(_SIZE)[0]))
        fails(role, role, *rig.sending(role, rig.new_file(4 * _SIZE)[0]))
    rig.send("client", _SIZE)
    fails("transport", "client", *rig.syncing())
    fails("transport", "client", *rig.syncing("transport"))
    rig.sync_client()
    fails("server", "transport", "transport", "sync")
    rig.sync_transport()
    rig.trip()  # Otherwise the acknowledgement of the upload would make room on the client.
    rig.send("server", _SIZE)
    fails("transport", "transport", "transport", "sync")
    rig.sync_transport()
    fails("client", "client", *rig.syncing())
    rig.sync_client()
    fails("client-inbox", "client", "client", "recv", "--app", "A", "--out", "client-inbox")
    rig.settle("with room again")


@contextmanager
def _filled(folder: Path, left: int) -> Iterator[None]:
    assert folder.is_mount(), "only a small disk of our own may be filled"
    ballast = folder / "ballast"
    with suppress(OSError):
        ballast.write_bytes(bytes(shutil.disk_usage(folder).free - left))
    try:
        yield
    finally:
        ballast.unlink()
