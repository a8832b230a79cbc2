"""Puts the commands together. The one place where errors are printed."""

import logging
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

import ddd
from ddd.cli import bundle, client, server, terminal, transport
from ddd.cli.options import Home, group

app = group("Disconnected Data Distribution: private, exactly-once messages for people with no internet.")
app.add_typer(client.app, name="client")
app.add_typer(transport.app, name="transport")
app.add_typer(server.app, name="server")
app.add_typer(bundle.app, name="bundle")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"ddd {version('ddd')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="Default: some samples.")
    ] = None,
    home: Home = None,
) -> None:
    """Carry files to a real server and back, through a lost and a repeated bundle.

    It works in a temporary folder, inside --home if that is given, and removes it afterwards.
    """
    from ddd.demo import run

    run(files or [], home)


@app.command()
def experiments(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Default: all but the benchmarks.")
    ] = None,
    out: Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Write DIR/report.html.")] = None,
    seed: Annotated[int, typer.Option("--seed", metavar="N", help="The first seed.")] = 1,
    runs: Annotated[
        int | None, typer.Option("--runs", metavar="N", min=1, help="How many seeds to simulate.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="The same checks, at a small scale.")] = False,
    show: Annotated[bool, typer.Option("--list", help="List the experiments.")] = False,
    home: Home = None,
) -> None:
    """Put the guarantees to the test. Exits 1 if one is broken.

    It works in a temporary folder, inside --home if that is given, and removes it afterwards.
    """
    from experiments import runner

    if unknown := [name for name in names or [] if name not in runner.NAMES]:
        raise typer.BadParameter(
            f"there is no experiment {unknown[0]!r}. There are: {', '.join(runner.NAMES)}."
        )
    if show:
        runner.list_all()
    else:
        runner.run(names or runner.DEFAULT, out, home, seed=seed, runs=runs, quick=quick)


def main() -> None:
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name) or Path(os.devnull).open("w")  # noqa: SIM115
        # A terminal that lacks a name's script must not stop us.
        stream.reconfigure(errors="backslashreplace", line_buffering=True)
        setattr(sys, name, stream)
    terminal.show_logs()
    try:
        app(prog_name="ddd")
    except ddd.Error as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename or 'the system says'}: {error.strerror or error}.")
    except Exception as error:
        if os.environ.get("DDD_DEBUG"):
            raise
        _fail(f"DDD has a bug: {error!r}. Run it again with DDD_DEBUG=1, and report what that prints.")


def _fail(text: str) -> None:
    logging.getLogger("ddd").error("%s", text)
    sys.exit(1)
