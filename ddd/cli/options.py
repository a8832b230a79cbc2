"""The options and arguments that several commands share."""

import sys
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Literal, TypeAlias

import click

import ddd
from shared.storage import disk
from shared.text.address import Address
from shared.text.text_files import decode

Command: TypeAlias = Callable[..., None]

PATH = click.Path(readable=False, path_type=Path)  # Whoever opens it says best what is wrong with it.

home = click.option(
    "--home", metavar="DIR", type=PATH, help="Default: DDD_HOME, else the platform's data folder."
)
app = click.option("--app", metavar="APP", required=True, help="The app whose messages these are.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")
out = click.option("--out", metavar="DIR", type=PATH, required=True, help="Made if need be.")
files = click.argument("files", metavar="FILE...", nargs=-1, required=True)
invite = click.argument("invite", metavar="INVITE", nargs=-1, required=True)
seq = click.argument("seq", type=int)


def sending(command: Command) -> Command:
    """The options of `send`, which `messages.send` takes."""
    expiry = "Stop sending it after this long."
    for option in (
        click.option("--expires-in", metavar="SECONDS", type=float, help=expiry),
        click.option("--key", metavar="KEY", help="Supersede the waiting message that has the same key."),
        click.option("--name", metavar="NAME", help="The name of the message from standard input."),
    ):
        command = option(command)
    return command


def opens(role: Literal["Client", "Server"]) -> Callable[[Command], Command]:
    """Adds --home. The command gets that home as its first argument, open for as long as it runs."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(home: Path | None, **given: object) -> None:
            with getattr(ddd, role)(home) as end:
                command(end, **given)

        return home(run)

    return decorate


def place(typed: str) -> tuple[str, int]:
    address = Address.parse(typed)
    return address.host, address.port


def text_of(file: Path, most: int = 65536) -> str:
    with disk.explained(f"read {file}"), file.open("rb") as opened:
        return decode(opened.read(most))


def invite_text(words: tuple[str, ...]) -> str:
    """A pasted invite may have been broken into several words, or saved in a file by any editor."""
    if words != ("-",):
        return " ".join(words)
    return decode(sys.stdin.buffer.read(65536)) if sys.stdin else ""
