"""`ddd bundle`."""

from pathlib import Path

import click

from ddd.cli import options


@click.group()
def commands() -> None:
    """Look inside bundles."""


@commands.command()
@click.argument("file", type=options.PATH)
@click.option("--extract", metavar="DIR", type=options.PATH, help="Write DIR/payload.jar.")
@options.home
def inspect(file: Path, extract: Path | None, home: Path | None) -> None:
    """Show what a carrier can see; with the receiver's home, also the payload. Changes no state."""
    from ddd.cli.commands import inspection

    for line in inspection.describe(file, home, extract):
        print(line)
