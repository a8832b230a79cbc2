"""A user's own modules may have the names of DDD's top-level packages."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from ddd import packages

JOB = """
import ddd
from ddd import Client, InputError, Server, Tables, Topics, Transport

[getattr(ddd, name) for name in ddd.__all__]
with Server.create("server") as server, ddd.host_apps(server), server.serve("127.0.0.1:0"):
    stick = Transport.join(server.invite(transport=True), "stick")
    with Client.join(server.invite(), "phone") as client:
        client.send("notes", b"the well is mended")
        client.sync("stick")
        stick.sync()
        Topics(client), Tables(client)
        try:
            client.cancel("notes", 7)
        except InputError:
            print(*(message.read().decode() for message in server.receive("notes")))
"""


def python(folder, *words):
    done = subprocess.run([sys.executable, *words], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


@pytest.mark.parametrize("first", [True, False], ids=["imported first", "imported last"])
def test_users_modules_and_ddd_both_work(tmp_path, first):
    (tmp_path / "shared.py").write_text("errors = 'mine'")
    (tmp_path / "adm").mkdir()
    (tmp_path / "adm/__init__.py").touch()
    (tmp_path / "adm/rules.py").write_text("text = 'mine too'")
    (tmp_path / "bundle_client.py").write_text("raise SystemExit('nobody imports this')")
    own, use = "import shared, adm.rules\n", "print(shared.errors, adm.rules.text)\n"
    (tmp_path / "experiments.py").write_text(own + JOB + use if first else JOB + own + use)
    assert python(tmp_path, "experiments.py") == ["the well is mended", "mine mine too"]


def test_command_works_in_a_folder_that_has_such_modules(tmp_path):
    for name in packages.NAMES:
        (tmp_path / f"{name}.py").write_text("raise SystemExit('nobody imports this')")
    [invite] = python(
        tmp_path, "-m", "ddd", "server", "invite", "--address", "127.0.0.1:9", "--home", "server"
    )
    assert invite.startswith("ddd://")
    assert python(tmp_path, "-m", "ddd", "experiments", "--list")[0].startswith("thesis")


def test_every_installed_package_is_covered():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())
    assert {"ddd", *packages.NAMES} == set(project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"])
