"""Two NNCP nodes and a stick between them, as the yardstick."""

import json
import re
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from experiments.harness.rig import need


class Nncp:
    def __init__(self, folder: Path) -> None:
        need("nncp-file")
        self._folder, self.stick, self.inbox = folder, folder / "stick", folder / "inbox"
        made = [subprocess.check_output(["nncp-cfgnew", "-nocomments"], text=True) for _ in range(2)]
        keys = [dict(re.findall(r"(id|\w+pub|\w+prv): (\w+)", text)) for text in made]
        for name, own, other in (("near", keys[0], keys[1]), ("far", keys[1], keys[0])):
            public = [{k: v for k, v in each.items() if not k.endswith("prv")} for each in (own, other)]
            neighbours = {"self": public[0], "other": public[1] | {"incoming": str(self.inbox)}}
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
        command = [f"nncp-{program}", "-cfg", str(self._folder / f"{node}.hjson"), "-quiet", *words]
        subprocess.run(command, check=True, capture_output=True)
