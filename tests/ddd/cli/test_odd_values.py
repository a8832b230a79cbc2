"""Every option and argument of the three roles' commands, with values that are empty or odd."""

import os
from contextlib import contextmanager
from unittest import mock

import click
import pytest

from ddd.cli import main, terminal
from experiments.harness.world import World, scratch_folder
from tests.command_line import ddd

ODD = [
    "",
    " ",
    "-1",
    "0",
    "nan",
    "inf",
    "1e999",
    "9" * 30,
    "x" * 5000,
    "\udcff",
    "ñ'\"%s{}\n",
    "a-file",
    "a-folder",
    "a-file/x",
]
MAY_BE_EMPTY = {("name", "name"), ("send", "name"), ("run", "web")}


def commands(group, words=()):
    for name in group.list_commands(None):
        command = group.get_command(None, name)
        if isinstance(command, click.Group):
            yield from commands(command, (*words, name))
        elif name != "app":  # That opens a window.
            yield (*words, name), command


ALL = {
    words: command
    for words, command in commands(main.commands)
    if words[0] in ("client", "transport", "server", "bundle")
}


@contextmanager
def stopped_at_once():
    with terminal.Running() as stack:
        yield stack


@pytest.mark.parametrize("words", ALL, ids=" ".join)
def test_odd_value_is_explained_and_an_empty_one_stands_for_no_default(words, monkeypatch):
    with scratch_folder() as folder, World(folder) as world:
        client, bus = world.client(), world.carrier()
        bus.round_trip(client)
        client.send("A", b"one")
        world.server.send(client.id, "A", b"one")
        world.server.backup(folder / "backup")
        world.server.set_address("127.0.0.1:9")
        world.close()
        monkeypatch.chdir(folder)
        monkeypatch.setattr(terminal, "until_stopped", stopped_at_once)
        monkeypatch.setattr("ddd.host_apps", mock.MagicMock(), raising=False)
        (folder / "a-file").write_text("hello")
        (folder / "a-folder").mkdir()
        usual = {
            "home": {"client": client.home, "transport": bus.home}.get(words[0], world.server.home),
            "invite": world.transport_invite if words[0] == "transport" else world.client_invite,
            "file": bus.to_server[0] if words[0] == "bundle" else "backup",
            **dict.fromkeys(("client", "target", "old", "new"), client.id),
            **{
                "app": "A",
                "files": "a-file",
                "out": "out",
                "seq": 1,
                "via": bus.home,
                "size": "5MB",
                "name": "x",
            },
            **{"listen": "127.0.0.1:0", "sync_every": 0, "address": "127.0.0.1:9", "url": "sqlite:///moved"},
        }
        params = [each for each in ALL[words].params if not getattr(each, "is_flag", False)]
        given = [
            each for each in params if each.required or each.name in ("home", "via", "listen", "sync_every")
        ]
        for tried in params:
            for value in ODD:
                if tried.name == "sync_every" and value in ("9" * 30, "0"):
                    continue
                values = {each: usual[each.name] for each in given} | {tried: value}
                options = [
                    f"{each.opts[0]}={values[each]}" for each in values if isinstance(each, click.Option)
                ]
                arguments = [values[each] for each in params if isinstance(each, click.Argument)]
                before = set(os.listdir())  # noqa: PTH208
                done = ddd(*words, *options, "--", *arguments)
                case = f"{tried.name} = {value[:40]!r}: {done.err[-400:]}"
                assert "has a bug" not in done.err and "the system says" not in done.err, case
                assert done.status != 1 or done.err.splitlines()[-1].startswith("error: "), case
                if not value and (words[-1], tried.name) not in MAY_BE_EMPTY:
                    assert done.status and set(os.listdir()) == before, case  # noqa: PTH208
