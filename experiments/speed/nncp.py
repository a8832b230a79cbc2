"""Two NNCP nodes with a stick or a network between them, as the yardstick."""

import json
import re
import shutil
import socket
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

from experiments.harness.ports import reserve_port
from experiments.harness.processes import wait_until
from experiments.harness.rig import need

_TRIES = 10  # In case the daemon still holds that node's last session.


class Nncp:
    def __init__(self, folder: Path) -> None:
        need("nncp-file")
        self._folder, self.stick, self.inbox = folder, folder / "stick", folder / "inbox"
        made = [subprocess.check_output(["nncp-cfgnew", "-nocomments"], text=True) for _ in range(2)]
        keys = [dict(re.findall(r"(id|\w+pub|\w+prv): (\w+)", text)) for text in made]
        for name, own, other in (("near", keys[0], keys[1]), ("far", keys[1], keys[0])):
            public = [{k: v for k, v in each.items() if not k.endswith("prv")} for each in (own, other)]
            other_end = {"incoming": str(self.inbox), "onlinedeadline": 86400}
            neighbours = {"self": public[0], "other": public[1] | other_end}
            spool = {"spool": str(folder / name), "log": str(folder / name / "log")}
            (folder / name).mkdir()
            (folder / f"{name}.hjson").write_text(json.dumps(spool | {"self": own, "neigh": neighbours}))
        self.stick.mkdir()

    def write(self, files: Sequence[Path]) -> None:
        shutil.rmtree(self.inbox, ignore_errors=True)
        self.inbox.mkdir()
        for file in files:
            self._run("near", "file", str(file), "other:")
        self._run("near", "xfer", "-tx", "-mkdir", str(self.stick))

    def read(self) -> None:
        self._run("far", "xfer", "-rx", str(self.stick))
        self._run("far", "toss")

    def _run(self, node: str, program: str, *words: str) -> None:
        subprocess.run(self._command(node, program, *words), check=True, capture_output=True)

    def _command(self, node: str, program: str, *words: str) -> list[str]:
        return [f"nncp-{program}", "-cfg", str(self._folder / f"{node}.hjson"), "-quiet", *words]


class NncpOnline(Nncp):
    """The far node runs `nncp-daemon`, and the near one calls it."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._port, self._numbers = reserve_port(), count()
        self.address = f"127.0.0.1:{self._port}"
        self.inbox.mkdir()
        self._programs = [self._start("far", "daemon", "-bind", self.address)]
        wait_until(self._is_listening)

    def close(self) -> None:
        for program in self._programs:
            program.kill()
            program.wait()

    def queue(self, node: str, contents: Sequence[bytes]) -> None:
        for content in contents:
            (file := self._folder / f"file-{next(self._numbers)}").write_bytes(content)
            self._run(node, "file", str(file), "other:")
            file.unlink()

    def call(self, address: str, silence: int = 2) -> None:
        """It ends after so many seconds of silence."""
        words = "near", "call", "-onlinedeadline", str(silence), "other", address
        for _ in range(_TRIES - 1):
            with suppress(subprocess.CalledProcessError):
                return self._run(*words)
            time.sleep(1)
        return self._run(*words)

    def stay_online(self, address: str) -> None:
        self._programs.append(self._start("near", "call", "other", address))

    def arrived(self, node: str) -> int:
        return sum(each.is_file() and not each.suffix for each in self._folder.glob(f"{node}/*/rx/*"))

    def take(self, node: str) -> list[bytes]:
        self._run(node, "toss")
        contents = [file.read_bytes() for file in self.inbox.iterdir()]
        for file in self.inbox.iterdir():
            file.unlink()
        return contents

    def _start(self, node: str, program: str, *words: str) -> subprocess.Popen[bytes]:
        command = self._command(node, program, *words)
        return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def _is_listening(self) -> bool:
        with suppress(OSError), socket.create_connection(("127.0.0.1", self._port)):
            return True
        return self._programs[0].poll() is not None
