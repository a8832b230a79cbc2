"""Puts the commands together. The one place where errors are printed."""

import logging
import os
import sys
from importlib import import_module
from pathlib import Path

import click

import ddd
from ddd.cli import options, terminal
from shared.storage import disk

# Each group's module in `commands`, and its name there.
_GROUPS = {name: (name, "commands") for name in ("client", "transport", "bundle", "mail")}
_GROUPS |= {"server": ("server_admin", "commands"), "table": ("tables", "commands")}
_GROUPS |= {name: ("topics", name) for name in ("contact", "device", "topic")}


class _Lazy(click.Group):
    """A command does not pay for importing the other groups."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted({*self.commands, *_GROUPS})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        # click's "Did you mean" looks among those that are loaded.
        for name in [cmd_name] if cmd_name in _GROUPS else [] if cmd_name in self.commands else _GROUPS:
            module, attribute = _GROUPS[name]
            self.commands[name] = getattr(import_module(f"ddd.cli.commands.{module}"), attribute)
        return self.commands.get(cmd_name)


@click.group(
    cls=_Lazy,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(package_name="ddd", message="ddd %(version)s")
def commands() -> None:
    """Disconnected Data Distribution: private, exactly-once messages for people with no internet."""


@commands.command()
@click.argument("files", metavar="[FILE]...", nargs=-1, callback=options.matching)
@options.home
def demo(files: tuple[str, ...], home: Path | None) -> None:
    """Carry files, or samples, to a real server and back, through a lost and a repeated bundle.

    It works in a temporary folder, inside --home if that is given, and removes it afterwards.
    """
    from ddd.cli.commands.demo import run

    logging.getLogger("ddd").setLevel(logging.WARNING)  # Its server's log would break into the story.
    run(list(map(Path, files)), home)


@commands.command()
@click.argument("names", metavar="[NAME]...", nargs=-1)
@click.option("--out", metavar="DIR", type=options.PATH, help="Write DIR/report.html.")
@click.option("--seed", metavar="N", default=1, help="The first seed.")
@click.option("--runs", metavar="N", type=click.IntRange(1), help="How many seeds to simulate.")
@click.option("--quick", is_flag=True, help="The same checks, at a small scale.")
@click.option("--list", "show", is_flag=True, help="List the experiments.")
@options.home
def experiments(
    names: tuple[str, ...],
    out: Path | None,
    seed: int,
    runs: int | None,
    quick: bool,
    show: bool,
    home: Path | None,
) -> None:
    """Put the guarantees to the test. Exits 1 if one is broken.

    With no NAME, it runs all but the benchmarks. It works in a temporary folder, inside --home if
    that is given, and removes it afterwards.
    """
    from experiments import runner

    if unknown := [name for name in names if name not in runner.NAMES]:
        raise click.UsageError(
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
    _tune_allocator()
    try:
        commands(prog_name="ddd", standalone_mode=False, windows_expand_args=False)
    except click.ClickException as error:
        error.show()
        sys.exit(2)
    except click.Abort:
        sys.exit(130)
    except ddd.Error as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename or 'the system says'}: {disk.cause_of(error)}.")
    except Exception as error:
        if os.environ.get("DDD_DEBUG"):
            raise
        _fail(f"DDD has a bug: {error!r}. Run it again with DDD_DEBUG=1, and report what that prints.")


def _tune_allocator() -> None:
    """Left alone, glibc maps new pages for each piece of a bundle, and keeps a heap for each thread."""
    if sys.platform == "linux":
        import ctypes

        trim_threshold, mmap_threshold, arena_max = -1, -3, -8
        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            for option, value in ((trim_threshold, 8 * 2**20), (mmap_threshold, 2 * 2**20), (arena_max, 1)):
                mallopt(option, value)


def _fail(text: str) -> None:
    terminal.structure_logs("text")
    logging.getLogger("ddd").error("%s", text)
    sys.exit(1)
