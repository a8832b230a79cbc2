"""The options and arguments that several commands share."""

import sys
from collections.abc import Callable
from functools import partial, wraps
from pathlib import Path
from typing import Any, Literal, TypeAlias

import click

import ddd
from shared.storage import disk
from shared.text.address import Address
from shared.text.text_files import decode

Command: TypeAlias = Callable[..., None]


class _Text(click.types.StringParamType):
    """An empty value is usually a shell variable that was not set, and must not stand for a default."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not str(value).strip():
            self.fail("it is empty.", param, ctx)
        return self.read(value, partial(self.fail, param=param, ctx=ctx))

    def read(self, value: Any, fail: Callable[[str], object]) -> Any:
        if any("\ud800" <= character <= "\udfff" for character in value):
            fail("it is not valid text in this terminal's encoding.")
        return value


class _Path(_Text):
    """Whoever opens it says best what else is wrong with it."""

    name = "path"

    def read(self, value: Any, fail: Callable[[str], object]) -> Any:
        return _with_home(value)

    def shell_complete(self, ctx: click.Context, param: click.Parameter, incomplete: str) -> Any:
        return click.Path().shell_complete(ctx, param, incomplete)


def _with_home(typed: str | Path) -> Path:
    """Windows' shells leave `~` to the program."""
    path = Path(typed)
    return path.expanduser() if sys.platform == "win32" and path.parts[:1] == ("~",) else path


def matching(ctx: click.Context, param: click.Parameter, names: tuple[str, ...]) -> tuple[str, ...]:
    """Windows' shells leave `*` and `?` to the program too. No file there has those in its name."""
    if "" in names:
        raise click.BadParameter("it is empty.", ctx, param)
    if sys.platform != "win32":
        return names
    import glob

    patterns = [str(_with_home(name)) if name.startswith("~") else name for name in names]
    found = (sorted(glob.glob(each.replace("[", "[[]"), recursive=True)) or [each] for each in patterns)  # noqa: PTH207
    return tuple(name for each in found for name in each)


TEXT, PATH = _Text(), _Path()

home = click.option(
    "--home", metavar="DIR", type=PATH, help="Default: DDD_HOME, else the platform's data folder."
)
app = click.option("--app", metavar="APP", required=True, help="The app whose messages these are.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")
out = click.option("--out", metavar="DIR", type=PATH, required=True, help="Made if need be.")
files = click.argument("files", metavar="FILE...", nargs=-1, required=True, callback=matching)
invite = click.argument("invite", metavar="INVITE", nargs=-1, required=True)
seq = click.argument("seq", type=int)


def sending(command: Command) -> Command:
    """The options of `send`, which `messages.send` takes."""
    expiry = "Stop sending it after this long."
    for option in (
        click.option("--expires-in", metavar="SECONDS", type=float, help=expiry),
        click.option(
            "--key", metavar="KEY", type=TEXT, help="Supersede the waiting message with the same key."
        ),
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
