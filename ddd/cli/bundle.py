"""`ddd bundle`."""

from pathlib import Path
from typing import Annotated

import typer

from ddd.cli.options import Home, group

app = group("Look inside bundles.")


@app.command()
def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", readable=False)],
    extract: Annotated[
        Path | None, typer.Option("--extract", metavar="DIR", readable=False, help="Write DIR/payload.jar.")
    ] = None,
    home: Home = None,
) -> None:
    """Show what a carrier can see; with the receiver's home, also the payload. Changes no state."""
    from ddd import inspection

    for line in inspection.describe(file, home, extract):
        print(line)
