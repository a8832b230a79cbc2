"""The README's examples, run as they stand, but on a free port."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

README = (Path(__file__).parents[2] / "README.md").read_text()


@pytest.mark.network
def test_walk_through_and_python_example(site):
    _, serving, walk_through = re.findall(r"```sh\n(.*?)```", README, re.DOTALL)[:3]
    assert serving == "ddd server run --listen 127.0.0.1:7733 --home server\n"
    site.start("server")
    environment = site.environment | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    }
    subprocess.run(["bash", "-ec", walk_through], cwd=site.folder, env=environment, check=True)
    for folder in ("inbox", "replies"):
        assert (site.folder / folder / "note.txt").read_text() == "The well is mended.\n"

    site.run(
        "server",
        "server",
        "send",
        "--client",
        site.status("client", "phone")["id"],
        "--app",
        "notes",
        "note.txt",
    )
    site.run("stick", "transport", "sync")
    [example] = re.findall(r"```python\n(.*?)```", README, re.DOTALL)
    printed = subprocess.check_output([sys.executable, "-c", example], cwd=site.folder, text=True)
    assert printed == "note.txt b'The well is mended.\\n'\n"
    site.run("stick", "transport", "sync")
    assert [line["name"] for line in site.recv("server", "notes", "inbox")] == ["road.txt"]
