"""Starts `ddd` commands as real processes that have their imports done already.

A command then takes a tenth of the time, and a kill at a random moment hits its work and not its start-up.
"""

import multiprocessing
import os
import sys
from collections.abc import Sequence
from multiprocessing.process import BaseProcess
from pathlib import Path

_PRELOADED = [
    *("ddd.cli.main", "bundle_client.client", "bundle_client.syncing", "bundle_client.remote_transport"),
    *("bundle_server.server", "bundle_transport.transport", "shared.remote_server", "adm.migrations"),
    *("filelock", "pathvalidate", "sqlalchemy.dialects.sqlite"),
]


def fork(words: Sequence[str], folder: Path, output: Path) -> BaseProcess:
    """The command runs in `folder`, and prints to `output` with the suffixes `.out` and `.err`."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_PRELOADED)
    for suffix in (".out", ".err"):
        output.with_suffix(suffix).write_bytes(b"")
    process = context.Process(target=_run, args=(words, folder, output), daemon=True)
    process.start()
    return process


def _run(words: Sequence[str], folder: Path, output: Path) -> None:
    from ddd.cli.main import main

    os.chdir(folder)
    for descriptor, suffix in ((1, ".out"), (2, ".err")):
        os.dup2(os.open(output.with_suffix(suffix), os.O_WRONLY), descriptor)
    sys.argv = ["ddd", *words]
    main()
