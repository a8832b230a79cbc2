"""Starts `ddd` commands as real processes that have their imports done already.

A command then takes a tenth of the time, and a kill at a random moment hits its work and not its start-up.
"""

import multiprocessing
import os
import runpy
import sys
from pathlib import Path
from subprocess import CompletedProcess

from experiments.harness.processes import COMMAND, PATIENCE
from experiments.models.checker import BreachError

# The fork server passes over a name that it cannot import, in silence. A test checks that all exist.
PRELOADED = [
    *(__name__, "ddd.cli.main", "bundle_apps.hosted", "adm.storage.migrations"),
    *("bundle_client.client", "bundle_client.syncing", "bundle_client.remote_transport"),
    *("bundle_server.server", "bundle_server.serving", "bundle_transport.transport"),
    *("shared.link.remote_server", "shared.link.discovery", "shared.link.stacks.on_grpclib"),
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


def _run(line: list[str], folder: Path, env: dict[str, str], out: Path, err: Path) -> None:
    os.chdir(folder)
    for name in os.environ.keys() - env.keys() - {"GRPC_VERBOSITY"}:
        del os.environ[name]
    os.environ.update(env)
    for descriptor, path in ((1, out), (2, err)):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), descriptor)
    if tuple(line[: len(COMMAND)]) != COMMAND:  # Another version of `ddd` cannot use these imports.
        os.execv(line[0], line)
    sys.argv = ["ddd", *line[len(COMMAND) :]]
    runpy.run_module("ddd", run_name="__main__")
