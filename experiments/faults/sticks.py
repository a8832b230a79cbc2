"""Sticks as people treat them: FAT32, other letter cases, litter, own files, read-only, another server's."""

import shutil
import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path

from experiments.harness.rig import Rig, mounted, need, rigged
from experiments.results.trial import Trial

_MACOS_LITTER = [".DS_Store", "._{bundle}", ".Spotlight-V100/store"]
_WINDOWS_LITTER = ["Thumbs.db", "desktop.ini", "System Volume Information/id"]
_OWN = ["holiday.jpg", "game.jar", "download.part", "notes/todo.txt", "home.json"]


def run(trial: Trial) -> None:
    with rigged(trial) as rig:
        rig.kill("transport")
        rig.trip("transport")
        stick = rig.folder / "transport"
        for case in (str.upper, str.title, str.lower):
            _carry(rig, f"every name in {case.__name__} case", partial(_rename_all, stick, case))
        _share_with_other_files(rig, stick)
        _another_servers(rig)
        need("mkfs.fat", "mcopy")
        _carry(rig, "through a FAT32 image at every step", lambda: _through_fat(stick))
        _read_only(rig, stick)


def _carry(rig: Rig, claim: str, mistreat: Callable[[], None]) -> None:
    rig.send_both_ways(600_000)
    for _ in range(3):
        rig.sync_client("transport")
        mistreat()
        rig.sync_transport()
        mistreat()
    rig.trial.expect(rig.status("transport")["bytes"], 0, f"{claim}: the stick empties")
    rig.verify(claim)


def _rename_all(stick: Path, case: Callable[[str], str]) -> None:
    for path in sorted(stick.rglob("*"), reverse=True):
        path.rename(path.with_name(case(path.name)))


def _through_fat(stick: Path) -> None:
    image = stick.with_name("stick.img")
    image.unlink(missing_ok=True)
    subprocess.run(["mkfs.fat", "-F", "32", "-C", image, "65536"], check=True, capture_output=True)
    subprocess.run(["mcopy", "-s", "-i", image, stick, "::/"], check=True)
    shutil.rmtree(stick)
    subprocess.run(["mcopy", "-s", "-i", image, f"::/{stick.name}", stick.parent], check=True)


def _share_with_other_files(rig: Rig, stick: Path) -> None:
    left: dict[Path, bytes] = {}

    def leave_files() -> None:
        for folder in (stick, stick / "to-server", stick / "to-client"):
            bundle = next(folder.glob("*-*.jar"), folder / "none").name
            for name in _MACOS_LITTER + _WINDOWS_LITTER + _OWN:
                path = folder / name.format(bundle=bundle)
                if path not in left:
                    path.parent.mkdir(exist_ok=True)
                    left[path] = b"PK\3\4" + rig.trial.random.randbytes(100)
                    path.write_bytes(left[path])

    _carry(rig, "with litter and somebody's own files in every folder", leave_files)
    found = {path: path.read_bytes() for path in left if path.exists()}
    rig.trial.expect(found, left, f"all {len(left)} of those files are untouched")
    warnings = rig.attempt("transport", "transport", "sync").stderr
    named = [name for name in ("game.jar", "Thumbs", "._") if name in warnings]
    rig.trial.expect(named, ["game.jar"], "a foreign file gets a warning, and litter none")


def _another_servers(rig: Rig) -> None:
    invite = rig.run("other", "server", "invite", "--transport", "--address", "127.0.0.1:9")
    rig.run("foreign", "transport", "join", invite)
    before = sorted((rig.folder / "foreign").rglob("*"))
    rig.send("client")
    done = rig.attempt("client", *rig.syncing("foreign"))
    rig.fails_clearly(done, "another server", "a stick of another server")
    rig.trial.expect(sorted((rig.folder / "foreign").rglob("*")), before, "nothing is written to it")
    rig.settle("afterwards", "transport")


def _read_only(rig: Rig, stick: Path) -> None:
    rig.send("server")
    rig.sync_transport()
    rig.send("client")
    with mounted(rig.folder / "locked", "--bind", "-o", "ro", str(stick)):
        done = rig.attempt("client", *rig.syncing("locked"))
        rig.fails_clearly(done, "read-only", "a client with a read-only stick")
        rig.trial.expect(len(rig.read("client")), 1, "it still takes what the stick has for it")
        done = rig.attempt("locked", "transport", "sync")
        rig.fails_clearly(done, "read-only", "syncing a read-only stick")
    rig.settle("unlocked again", "transport")
