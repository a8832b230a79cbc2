"""Every option and argument of the apps' commands, with what a slip of the shell makes of it."""

import shlex
import socket

import click

import ddd
from ddd.cli import main, terminal
from experiments.harness.world import World, scratch_folder

BLANK, NOT_UTF8 = ["", " "], "caf\udce9"
ODD = [*BLANK, "-1", "nan", "inf", "9" * 5000, NOT_UTF8, ".", "~5kg"]
GATEWAY = "mail gateway --domain village.test --listen 127.0.0.1:0 --relay RELAY"

# `?` is the value. With each command, those of `ODD` that it has a meaning for.
WORDS = "-1 nan inf . ~5kg"
COMMANDS = {
    "mail gateway --listen 127.0.0.1:0 --relay RELAY --domain=?": "nan inf",
    "mail gateway --domain a.test --relay RELAY --listen=?": "",
    "mail gateway --domain a.test --listen 127.0.0.1:0 --relay=?": "",
    f"{GATEWAY} --relay-security=?": "",
    f"{GATEWAY} --relay-password-file rows.csv --relay-user=?": "",
    f"{GATEWAY} --relay-user u --relay-password-file=?": "",
    f"{GATEWAY} --relay-ca=?": "",
    f"{GATEWAY} --certificate=?": "",
    f"{GATEWAY} --certificate rows.csv --key=?": "",
    f"{GATEWAY} --max-size=?": "",
    f"{GATEWAY} --rate=?": "",
    "mail address add --client ID -- ?": "-1 nan inf",
    "mail address add ana --client=?": "",
    "mail address move ana --client=?": "",
    "mail address remove -- ?": "-1 nan inf",
    "mail serve --imap 127.0.0.1:0 --smtp=?": "",
    "mail serve --smtp 127.0.0.1:0 --imap=?": "",
    "contact add --name x -- ?": "",
    "contact add CARD --name=?": WORDS,
    "contact remove -- ?": "",
    "device add --name x -- ?": "",
    "device add REQUEST --name=?": WORDS,
    "device join -- ?": "",
    "device revoke -- ?": "~5kg",
    "topic create news --subscriber=?": "",
    "topic create news --publisher=?": "",
    "topic remove news -- ?": "",
    "topic filter ben/news -- ?": "BLANK",
    "topic filter ben/news --notify-above=?": "",
    "topic publish -- ? rows.csv": "",
    "topic publish news -- ?": "",
    "topic publish news rows.csv --attr=?": "",
    "topic publish news rows.csv --key=?": f"{WORDS} HUGE",
    "topic publish news rows.csv --expires-in=?": "",
    "topic recv --out out -- ?": "",
    "topic items -- ?": "",
    "topic items ben/?": WORDS,
    "topic filter ben/news \"a = '?'\"": f"{WORDS} BLANK",
    'topic filter ben/news "a = ?"': "-1",
    "topic publish news rows.csv --attr=a=?": f"{WORDS} BLANK HUGE",
    "table put t k '{\"a\": ?}'": "-1",
    "topic retrieve news -- ?": "",
    "topic forget -- ?": "",
    "topic forget news --keep=?": "",
    "topic serve --listen=?": "",
    "topic create -- ?": WORDS,
    "table create -- ?": WORDS,
    "table create t --member=?": "",
    "table create t --column=?": f"{WORDS} SPACE",
    "table alter t --remove=?": "",
    "table alter t --add-column=?": f"{WORDS} SPACE",
    "table alter t --drop-column=?": f"{WORDS} SPACE",
    "table alter t --rename-column a ?": f"{WORDS} SPACE",
    "table drop -- ?": WORDS,
    "table put t -- ? {}": f"{WORDS} SPACE",
    "table put t k -- ?": "",
    "table put t k {} --visible-to=?": "EMPTY",
    "table delete t -- ?": f"{WORDS} SPACE",
    "table follow t --where=?": "BLANK",
    "table follow t --fresh=?": "",
    "table unfollow t --where=?": "BLANK",
    "table cache t --budget=?": "",
    "table cache t --budget 1 --fresh=?": "",
    "table claim t -- ?": "",
    "table vouch -- ? {}": "",
    "table vouch ID -- ?": "",
    "table get t --where=?": "BLANK",
    "table conflicts -- ?": WORDS,
    "table resolve t --keep mine -- ?": "",
    "table import t --key k -- ?": "",
    "table import t rows.csv --key=?": "",
    "table import t rows.csv --key k --encoding=?": "",
    "table import t rows.csv --key k --sheet=?": "",
    "table import t rows.csv --key k --header=?": "",
    "table import t rows.csv --key k --text=?": "",
    "table export t -- ?": "-1 nan inf ~5kg NOT_UTF8",
}


def test_each_is_refused_in_one_line_unless_it_has_a_meaning(monkeypatch):
    monkeypatch.setattr(terminal, "until_stopped", terminal.Running)
    monkeypatch.setattr(terminal, "structure_logs", lambda _: None)
    with scratch_folder() as folder, World(folder, None) as world, socket.socket() as relay:
        relay.bind(("127.0.0.1", 0))
        monkeypatch.chdir(folder)
        (folder / "rows.csv").write_text("k,a\n1,2\n")
        ana, ben, new = (world.client() for _ in range(3))
        world.carrier().round_trip(ana)
        names = {"ID": ana.id, "CARD": ddd.Topics(ben).card(), "REQUEST": ddd.Topics(new).request_pairing()}
        names["RELAY"] = f"127.0.0.1:{relay.getsockname()[1]}"

        def run(command, value=""):
            words = [names.get(word, word.replace("?", value)) for word in shlex.split(command)]
            is_servers = words[1] in ("gateway", "address", "vouch")
            monkeypatch.setenv("DDD_HOME", str(world.server.home if is_servers else ana.home))
            try:
                main.commands(words, standalone_mode=False)
            except (click.ClickException, ddd.Error) as error:
                assert "\n" not in str(error).strip()
                return False
            return True

        for command in ("mail address add ana --client ID", "topic create news", "table put t k {}"):
            assert run(command)
        taken, meant = {}, {}
        for command, meanings in COMMANDS.items():
            assert run("contact add CARD --name ben")
            spelt = {
                "BLANK": BLANK,
                "EMPTY": [""],
                "SPACE": [" "],
                "HUGE": ["9" * 5000],
                "NOT_UTF8": [NOT_UTF8],
            }
            meant[command] = {each for word in meanings.split() for each in spelt.get(word, [word])}
            taken[command] = {value for value in ODD if run(command, value)}
    wrong = [(command, each[:9]) for command in COMMANDS for each in taken[command] ^ meant[command]]
    assert not wrong, ascii(wrong)
