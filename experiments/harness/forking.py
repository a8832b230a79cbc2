"""Starts `ddd` commands as real processes that have their imports done already.

A command then takes a tenth of the time, and a kill at a random moment hits its work and not its start-up.
"""

import multiprocessing
import os
import runpy
import sys
from collections.abc import Mapping, Sequence
from multiprocessing.process import BaseProcess
from pathlib import Path

_PRELOADED = [
    *("ddd.cli.main", "bundle_client.client", "bundle_client.syncing", "bundle_client.remote_transport"),
    *(
        "bundle_server.server",
        "bundle_transport.transport",
        "shared.link.remote_server",
        "adm.storage.migrations",
    ),
    *(
        "bundle_server.serving",
        "bundle_apps.hosted",
        "shared.link.discovery",
        "shared.link.stacks.on_grpclib",
    ),
    *("filelock", "pathvalidate", "sqlalchemy.dialects.sqlite", "sqlite3", "ctypes", "cryptography.x509"),
    *("grpc._channel", "grpc._server"),
]


def fork(
    words: Sequence[str],
    folder: Path,
    environment: Mapping[str, str],
    out: Path,
    err: Path,
    program: Sequence[str] = (),
) -> BaseProcess:
    """The command runs in `folder`, and adds what it prints to `out` and `err`.

    `program` is another one that stands for `ddd`. That has to start from nothing.
    """
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_PRELOADED)
    for path in (out, err):
        path.touch()
    process = context.Process(target=_run, args=(words, folder, environment, out, err, program), daemon=True)
    process.start()
    return process


def _run(
    words: Sequence[str],
    folder: Path,
    environment: Mapping[str, str],
    out: Path,
    err: Path,
    program: Sequence[str],
) -> None:
    os.chdir(folder)
    for name in os.environ.keys() - environment.keys() - {"GRPC_VERBOSITY"}:
        del os.environ[name]
    os.environ.update(environment)
    for descriptor, path in ((1, out), (2, err)):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), descriptor)
    if program:
        os.execv(program[0], [*program, *words])
    sys.argv = ["ddd", *words]
    runpy.run_module("ddd", run_name="__main__")
