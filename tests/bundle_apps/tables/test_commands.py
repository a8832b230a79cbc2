"""Real processes and sockets."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from experiments.harness.rig import rigged
from experiments.results.trial import Trial

pytestmark = pytest.mark.network(released=["transport", "server"])

PAGE = (Path(__file__).parents[3] / "docs/tables.md").read_text()


def test_clinic_walk_through_prints_what_the_page_shows(site):
    serving, *steps = re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)
    assert serving == "ddd server run --listen 127.0.0.1:7733 --home server\n"
    site.start("server")
    environment = site.environment | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    }
    script = "".join(steps) + "ddd table conflicts stock --home post --json"
    printed = subprocess.check_output(
        ["bash", "-ec", script], cwd=site.folder, env=environment, text=True, stderr=subprocess.STDOUT
    )
    shown = re.findall(r"```text\n(.*?)```", PAGE, re.DOTALL)
    assert [each for each in shown if each.replace("just now.\n", "") not in printed] == []
    assert printed.endswith(shown[-1])


def test_one_sync_takes_effect_before_its_download_through_a_killed_server(tmp_path):
    with rigged(Trial(tmp_path)) as rig:
        member = rig.join("client", "member")
        rig.join("client", "stranger")
        homes = "client", "member", "stranger"

        def lines(home, *words):
            return [json.loads(line) for line in rig.run(home, "table", *words, "--json").splitlines()]

        rig.run("client", "table", "create", "Stock", "--member", member.upper())
        rig.run("client", "table", "put", "stock", "k", '{"a": 1, "b": 1}')
        for home in homes:
            rig.run(home, "table", "follow", "stock")
        rig.tour(*homes)
        row = {"key": "k", "value": {"a": 1, "b": 1}}
        assert [lines(home, "get", "stock", "--committed") for home in homes] == [[row], [row], []]

        rig.run("client", "table", "put", "stock", "k", "-", stdin='{"a": 2, "b": 1}'.encode("utf-16"))
        rig.serve("server")
        rig.trip()
        rig.run("member", "table", "put", "stock", "k", '{"a": 1, "b": 2}', "--if-unchanged")
        assert rig.attempt("member", "table", "get", "stock", "--own-order").returncode == 1
        rig.tour(*homes)
        assert lines("member", "conflicts", "stock") == [
            {"key": "k", "base": {"a": 1, "b": 1}, "mine": {"a": 1, "b": 2}, "theirs": {"a": 2, "b": 1}}
        ]
        rig.run("member", "table", "resolve", "stock", "k", "--keep", "both")
        rig.tour(*homes)
        assert lines("client", "get", "stock") == [{"key": "k", "value": {"a": 2, "b": 2}}]
        assert [lines(home, "status")[0]["right"] for home in homes] == ["admin", "write", None]

        for words, cause in (
            (("put", "stock", "k", "{a: 1}"), "not JSON"),
            (("follow", "stock", "--where", "a <"), "position 4"),
            (("alter", "stock", "--member", member[:-1]), "mistyped"),
            (("import", "stock", "absent.csv", "--key", "id"), "no such file"),
            (("export", "stock", "absent/out.csv"), "cannot write"),
        ):
            done = rig.attempt("client", "table", *words)
            assert (done.returncode, cause in done.stderr) == (1, True)
