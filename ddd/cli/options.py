"""The options and arguments that several commands share."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from shared.typed import decode

Home = Annotated[
    Path | None,
    typer.Option(
        "--home", metavar="DIR", readable=False, help="Default: DDD_HOME, else the platform's data folder."
    ),
]
App = Annotated[str, typer.Option("--app", metavar="APP", help="The app whose messages these are.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", readable=False, help="Made if need be.")]
Files = Annotated[list[str], typer.Argument(metavar="FILE...", help="One message each. - is standard input.")]
Invite = Annotated[
    list[str], typer.Argument(metavar="INVITE", help="The ddd://… line. - reads it from standard input.")
]
Seq = Annotated[int, typer.Argument(metavar="SEQ", help="The number that `send` printed.")]
Name = Annotated[
    str | None, typer.Option("--name", metavar="NAME", help="The name of the message from standard input.")
]
Key = Annotated[
    str | None,
    typer.Option("--key", metavar="KEY", help="Supersede the waiting message that has the same key."),
]
ExpiresIn = Annotated[
    float | None, typer.Option("--expires-in", metavar="SECONDS", help="Stop sending it after this long.")
]


def group(summary: str) -> typer.Typer:
    return typer.Typer(
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )


def invite_text(words: list[str]) -> str:
    """A pasted invite may have been broken into several words, or saved in a file by any editor."""
    if words != ["-"]:
        return " ".join(words)
    return decode(sys.stdin.buffer.read(65536)) if sys.stdin else ""
