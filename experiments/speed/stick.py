"""Files by stick, beside NNCP; the bytes on the carrier; and how fast a command starts."""

import filecmp
import hashlib
import os
import shutil
import subprocess
import sys
import zlib
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from bundle_apps.kit.public_api import Client, Outgoing, Server, Transport
from experiments.harness.processes import Site
from experiments.results.trial import Trial
from experiments.speed.nncp import Nncp
from experiments.speed.timing import Scores, ratios, repeats, timed

_SMALL = 200


def run(trial: Trial) -> None:
    scores = Scores()
    with Site(trial.folder()) as site:
        site.environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
        site.start("server")
        site.join("client")
        site.join("transport")
        large, small = _files(trial, site.folder)
        with Client(site.folder / "client") as client, Server(site.folder / "server") as server:
            race = _Race(trial, site, client, server)
            race.warm_up()
            for name, files, by_command, by_api in (
                ("one large file", large, 1.5, 1.0),
                ("small files", small, 0.1, 0.1),
            ):
                seconds = race.run(files)
                label = f"{len(files):,} × {files[0].stat().st_size:,} bytes"
                trial.check(race.all_arrived, f"{name}: all arrived intact, by each way")
                for way, taken in seconds.items():
                    scores.add(f"{label}: {way}", taken, "s")
                scores.add(
                    f"{label}: commands ÷ NNCP", ratios(seconds["commands"], seconds["NNCP"]), most=by_command
                )
                scores.add(
                    f"{label}: Python API ÷ NNCP", ratios(seconds["Python API"], seconds["NNCP"]), most=by_api
                )
            race.weigh(scores, large, small)
        _floors(trial, scores, large[0])
        _start_up(trial, scores, site)
    scores.show(trial, "By stick")


def _files(trial: Trial, folder: Path) -> tuple[list[Path], list[Path]]:
    with (folder / "large").open("wb") as file:
        file.writelines(trial.random.randbytes(1_000_000) for _ in range(3 if trial.quick else 95))
    small = [folder / f"{number:04}.dat" for number in range(20 if trial.quick else 1000)]
    for path in small:
        path.write_bytes(trial.random.randbytes(_SMALL))
    return [folder / "large"], small


class _Race:
    def __init__(self, trial: Trial, site: Site, client: Client, server: Server) -> None:
        self._trial, self._site, self._client, self._server = trial, site, client, server
        self._stick, self._nncp = Transport(site.folder / "transport"), Nncp(trial.folder())
        self._out, self.all_arrived = site.folder / "out", True

    def warm_up(self) -> None:
        self._by_commands([self._site.folder / "0000.dat"])
        self._settle()

    def run(self, files: list[Path]) -> dict[str, list[float]]:
        seconds = defaultdict(list)
        ways: dict[str, Callable[[list[Path]], None]] = {
            "NNCP": self._by_nncp,
            "commands": self._by_commands,
            "Python API": self._by_api,
        }
        for _ in repeats(self._trial, 7 if len(files) == 1 else 3):
            for name, way in ways.items():
                os.sync()
                seconds[name].append(timed(partial(way, files)))
                out = self._nncp.inbox if name == "NNCP" else self._out
                self.all_arrived &= all(filecmp.cmp(file, out / file.name, shallow=False) for file in files)
                shutil.rmtree(out)
                self._settle()
        return seconds

    def weigh(self, scores: Scores, large: list[Path], small: list[Path]) -> None:
        def carried(*messages: Outgoing) -> int:
            self._client.send_all("notes", messages)
            self._client.sync(self._stick.home)
            size = sum(path.stat().st_size for path in (self._stick.home / "to-server").iterdir())
            self._settle()
            return size

        heartbeat, size = carried(), large[0].stat().st_size
        each = (carried(*map(Outgoing, small)) - heartbeat) / len(small) - _SMALL
        scores.add("a heartbeat", [heartbeat], "bytes", most=1500)
        scores.add("overhead of a small message, with its name", [each], "bytes", most=200)
        self._nncp.write(small[:1])
        theirs = sum(path.stat().st_size for path in self._nncp.stick.rglob("*") if path.is_file())
        scores.add("the same with NNCP", [theirs - _SMALL], "bytes")
        scores.add("overhead of a large one", [100 * (carried(Outgoing(large[0])) / size - 1)], "%", most=0.2)
        text = b"".join(path.read_bytes() for path in sorted(Path(os.__file__).parent.glob("[a-d]*.py")))
        scores.add("text on the carrier ÷ its size", [carried(Outgoing(text)) / len(text)], most=0.5)

    def _by_nncp(self, files: list[Path]) -> None:
        self._nncp.write(files)
        self._nncp.read()

    def _by_commands(self, files: list[Path]) -> None:
        self._site.run("client", "client", "send", "--app", "notes", *files)
        self._site.run("client", "client", "sync", "--via", "transport")
        self._site.run("transport", "transport", "sync")
        self._site.run("server", "server", "recv", "--app", "notes", "--out", self._out)

    def _by_api(self, files: list[Path]) -> None:
        self._client.send_all("notes", map(Outgoing, files))
        self._client.sync(self._stick.home)
        self._stick.sync()
        for _ in self._server.save("notes", self._out):
            pass

    def _settle(self) -> None:
        self._stick.sync()
        self._client.sync(self._stick.home)
        self._stick.sync()
        shutil.rmtree(self._out, ignore_errors=True)
        for message in self._server.receive("notes"):
            message.acknowledge()


def _floors(trial: Trial, scores: Scores, file: Path) -> None:
    def flush() -> None:
        with file.with_name("copy").open("wb") as copy:
            copy.writelines(blocks)
            copy.flush()
            os.fsync(copy.fileno())

    with file.open("rb") as source:
        blocks, cipher = list(iter(partial(source.read, 2**18), b"")), AESGCM(bytes(32))
    floors: dict[str, Callable[[], object]] = {
        "one write and flush": flush,
        "SHA-256": lambda: [hashlib.sha256(block) for block in blocks],
        "CRC-32": lambda: [zlib.crc32(block) for block in blocks],
        "AES-GCM": lambda: [
            len(cipher.encrypt(n.to_bytes(12), block, None)) for n, block in enumerate(blocks)
        ],
    }
    for name, floor in floors.items():
        scores.add(f"floor for the large file: {name}", [timed(floor) for _ in repeats(trial)], "s")


def _start_up(trial: Trial, scores: Scores, site: Site) -> None:
    yardstick = partial(
        subprocess.run, [sys.executable, "-c", "import sqlalchemy"], check=True, env=site.environment
    )
    commands = {
        "ddd --help": (0.5, partial(site.run, None, "--help")),
        "ddd client status": (1.5, partial(site.run, "client", "client", "status")),
    }
    for name, (most, command) in commands.items():
        taken = [timed(command) / timed(yardstick) for _ in repeats(trial, 15)]
        scores.add(f"`{name}` ÷ importing SQLAlchemy", taken, most=most)
