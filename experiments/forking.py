"""Starts `ddd` commands as real processes that have their imports done already.

A command then takes a tenth of the time, and a kill at a random moment hits its work and not its start-up.
"""

import multiprocessing
import os
import sys
from collections.abc import Sequence
from multiprocessing.process import BaseProcess
from pathlib import Path

from shared.link.stacks import FORCED

_PRELOADED = [
    *("ddd.cli.main", "bundle_client.client", "bundle_client.syncing", "bundle_client.remote_transport"),
    *("bundle_server.server", "bundle_transport.transport", "shared.remote_server", "adm.migrations"),
    *("shared.link.on_grpcio", "shared.link.on_grpclib"),
    *("filelock", "pathvalidate", "sqlalchemy.dialects.sqlite"),
]


def fork(words: Sequence[str], folder: Path, output: Path) -> BaseProcess:
    """The command runs in `folder`, and prints to `output` with the suffixes `.out` and `.err`."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_PRELOADED)
    for suffix in (".out", ".err"):
        output.with_suffix(suffix).write_bytes(b"")
    stack = os.environ.get(FORCED, "")  # A fork has the environment of the first one.
    process = context.Process(target=_run, args=(words, folder, output, stack), daemon=True)
    process.start()
    return process


def _run(words: Sequence[str], folder: Path, output: Path, stack: str) -> None:
    from ddd.cli.main import main

    os.environ[FORCED] = stack
    os.chdir(folder)
    for descriptor, suffix in ((1, ".out"), (2, ".err")):
        os.dup2(os.open(output.with_suffix(suffix), os.O_WRONLY), descriptor)
    sys.argv = ["ddd", *words]
    main()
