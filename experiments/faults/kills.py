"""`kill -9` of each role at random moments, `recv` included, and a stick pulled in mid-write."""

import os
import time
from collections import Counter
from typing import Any

from experiments.harness.forking import Command
from experiments.harness.rig import Rig, json_lines, rigged
from experiments.results.trial import Trial

_SIZES = (0, 200, 200, 50_000, 3_000_000)


class _Killer:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._seconds: dict[str, float] = {}
        self._saved: dict[str, list[Any]] = {"client": [], "server": []}
        self.hits: Counter[str] = Counter()

    def round(self) -> None:
        for transport, server in ((None, None), ("transport", "server")):  # The commands, then their peers.
            for role in ("client", "server"):
                self._send(role)
            self._until_done("client sync", "client", *self._rig.syncing(), victim=transport)
            self._until_done("transport sync", "transport", "transport", "sync", victim=server)
        self._until_done("client sync by stick", "client", *self._rig.syncing("transport"))
        for role in ("client", "server"):
            self._receive(role)

    def check_folders(self) -> None:
        rig = self._rig
        for role, lines in self._saved.items():
            reported = sorted(line["path"] for line in lines)
            found = sorted(f"{role}-files/{path.name}" for path in (rig.folder / f"{role}-files").iterdir())
            claim = f"the {role}'s folder has one file for each message, and no others"
            rig.trial.expect(found, reported, claim)

    def _send(self, role: str) -> None:
        rig = self._rig
        paths, contents = zip(*map(rig.new_file, (*_SIZES, 9_000_000)), strict=True)
        before = rig.conversation(role)["unacknowledged"]
        self._hit(f"{role} send", rig.launch(role, *rig.sending(role, *paths)))
        if rig.conversation(role)["unacknowledged"] == before:  # Otherwise all of them must arrive.
            rig.run(role, *rig.sending(role, *paths))
        for path, content in zip(paths, contents, strict=True):
            rig.checker.sent(role, content)
            path.unlink()

    def _receive(self, role: str) -> None:
        rig, words = self._rig, ["recv", "--app", "A", "--out", f"{role}-files", "--json"]
        printed = self._until_done(f"{role} recv", role, role, *words)
        # A line may be printed again after a kill, but it must name the same file.
        lines = list({line["path"]: line for text in printed for line in json_lines(text)}.values())
        rig.note_read(role, lines)
        self._saved[role] += lines

    def _until_done(self, name: str, home: str, *words: object, victim: str | None = None) -> list[str]:
        """Kills the command, or the `victim` that it talks to, then lets it finish. Returns all output."""
        printed = []
        for _ in range(1 if victim else 2):
            command = self._rig.launch(home, *words)
            self._hit(name, command, victim)
            printed.append(command.wait().stdout)
        done = self._rig.attempt(home, *words)
        if done.returncode:
            raise AssertionError(f"{name} failed after a kill: {done.stderr}")
        return [*printed, done.stdout]

    def _hit(self, name: str, command: Command, victim: str | None = None) -> None:
        """The first run of each command is left alone, to learn how long it takes."""
        started = time.monotonic()
        if name not in self._seconds:
            command.wait()
            self._seconds[name] = time.monotonic() - started
            return
        command.process.join(self._rig.trial.random.uniform(0, self._seconds[name]))
        self.hits[f"{victim} run" if victim else name] += command.process.is_alive()
        if victim:
            self._rig.serve(victim)
        else:
            command.process.kill()
        command.wait()


def run(trial: Trial) -> None:
    with rigged(trial) as rig:
        empty = (rig.folder / "client" / "ddd.sqlite").stat().st_size
        rig.trip()
        killer = _Killer(rig)
        for done in range(1, 40):
            killer.round()
            if done >= (2 if trial.quick else 15) and all(killer.hits.values()):
                break
        for name, hits in killer.hits.items():
            trial.check(hits, f"`ddd {name}` was killed at work {hits} time(s)")
        killer.check_folders()
        rig.settle("after all the kills")
        for role in ("client", "server"):
            size = (rig.folder / role / "ddd.sqlite").stat().st_size
            claim = f"the {role}'s database is back to {size // 1000} kB: no killed send left anything"
            trial.check(size <= empty, claim)
    _pull_sticks(trial)


def _pull_sticks(trial: Trial) -> None:
    """A pulled stick keeps some of what was written, and may have zeros or junk in place of the rest."""
    with rigged(trial) as rig:
        rig.kill("transport")
        rig.trip("transport")
        writers: list[tuple[str, list[object], str, str]] = [
            ("client", rig.syncing("transport"), "client", "to-server"),
            ("transport", ["transport", "sync"], "server", "to-client"),
        ]
        for home, words, sender, rack in writers:
            for debris in (b"", bytes(70_000), trial.random.randbytes(70_000)):
                rig.send(sender, 20_000_000)
                command = rig.launch(home, *words)
                while command.process.is_alive() and not _is_written(rig, rack):
                    time.sleep(0.001)
                command.kill()
                for path in (rig.folder / "transport" / rack).iterdir():
                    with path.open("r+b") as file:
                        file.truncate(file.seek(trial.random.randrange(path.stat().st_size + 1)))
                        file.write(debris)
                tail = "nothing" if not debris else "junk" if any(debris) else "zeros"
                claim = f"a stick pulled while the {home} wrote, with {tail} at the end of the file"
                rig.settle(claim, "transport")


def _is_written(rig: Rig, rack: str) -> bool:
    with os.scandir(rig.folder / "transport" / rack) as entries:
        try:
            return any(entry.stat().st_size > 1_000_000 for entry in entries)
        except FileNotFoundError:
            return True
