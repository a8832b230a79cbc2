"""Starts `ddd` commands as real processes that have their imports done already.

A command then takes a tenth of the time, and a kill at a random moment hits its work and not its start-up.
"""

import ctypes
import multiprocessing
import os
import runpy
import sys
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from subprocess import CompletedProcess

from experiments.harness.processes import COMMAND, PATIENCE, Site
from experiments.models.checker import BreachError

# The fork server passes over a name that it cannot import, in silence. A test checks that all exist.
PRELOADED = [
    *(__name__, "ddd.cli.main", "bundle_apps.hosted", "adm.storage.migrations"),
    *("bundle_client.client", "bundle_client.syncing", "bundle_client.remote_transport"),
    *("bundle_server.server", "bundle_server.serving", "bundle_transport.transport"),
    *("shared.link.remote_server", "shared.link.discovery", "shared.link.stacks.on_grpclib"),
    *("bundle_apps.tables.client.tables", "bundle_apps.topics.client.topics", "zeroconf"),
    *("filelock", "pathvalidate", "sqlalchemy.dialects.sqlite", "sqlite3", "ctypes", "cryptography.x509"),
    *("grpc._channel", "grpc._server"),
]


class Command:
    """A command line that runs in `folder`, and adds what it prints to the files `out` and `err`."""

    def __init__(self, line: list[str], folder: Path, env: dict[str, str], out: Path, err: Path) -> None:
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(PRELOADED)
        self.out, self.err = out, err
        for path in (out, err):
            path.touch()
        self.process = context.Process(target=_run, args=(line, folder, env, out, err), daemon=True)
        self.process.start()

    def wait(self) -> CompletedProcess[str]:
        self.process.join(PATIENCE)
        if self.process.exitcode is None:
            self.kill()
            raise BreachError(f"a command still ran after {PATIENCE} seconds")
        out, err = (path.read_text("utf-8", "replace") for path in (self.out, self.err))
        return CompletedProcess("ddd", self.process.exitcode, out, err)

    def kill(self) -> None:
        self.process.kill()
        self.process.join()


class ForkingSite(Site):
    """A `Site` whose short commands are forked. Benchmarks use a plain one, to count the time of starting."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._numbers = count(1)

    def launch(
        self, home: str | None, *words: object, log: Path | None = None, prefix: Sequence[str] = ()
    ) -> Command:
        """Starts a command, and does not wait for it."""
        out = self.folder / f"command-{next(self._numbers)}.out"
        err = log or out.with_suffix(".err")
        return Command(self.words(home, words, prefix), self.folder, self.environment, out, err)

    def attempt(
        self, home: str | None, *words: object, stdin: bytes = b"", prefix: Sequence[str] = ()
    ) -> CompletedProcess[str]:
        if stdin:
            return super().attempt(home, *words, stdin=stdin, prefix=prefix)
        return self.launch(home, *words, prefix=prefix).wait()


def _run(line: list[str], folder: Path, env: dict[str, str], out: Path, err: Path) -> None:
    os.chdir(folder)
    for name in os.environ.keys() - env.keys() - {"GRPC_VERBOSITY"}:
        del os.environ[name]
    os.environ.update(env)
    for descriptor, path in ((1, out), (2, err)):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), descriptor)
    if line[:3] == ["ip", "netns", "exec"]:
        with Path("/run/netns", line[3]).open("rb") as namespace:
            if ctypes.CDLL(None).setns(namespace.fileno(), 0) == 0:
                line = line[4:]
    if tuple(line[: len(COMMAND)]) != COMMAND:  # Another program cannot use these imports.
        os.execvp(line[0], line)
    sys.argv = ["ddd", *line[len(COMMAND) :]]
    runpy.run_module("ddd", run_name="__main__")
