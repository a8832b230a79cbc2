"""Runs the `ddd` command inside the test's own process, which is quick enough to try hundreds of them."""

import io
import logging
import re
import shlex
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from unittest import mock

from ddd.cli import main


@dataclass
class Ran:
    status: int
    out: str
    err: str

    def advice(self, **placeholders):
        """The words of each command that it says to run."""
        commands = [shlex.split(each) for each in re.findall("`([^`]* [^`]*)`", self.err)]
        return [[str(placeholders.get(word, word)) for word in words] for words in commands]


def ddd(*words, stdin=b""):
    out, err, given = (io.TextIOWrapper(io.BytesIO(data), "utf-8") for data in (b"", b"", stdin))
    loggers, status = [logging.getLogger(), logging.getLogger("ddd")], 0
    levels = [each.level for each in loggers]
    with (
        redirect_stdout(out),
        redirect_stderr(err),
        mock.patch.multiple("sys", argv=["ddd", *map(str, words)], stdin=given),
        mock.patch.object(loggers[0], "handlers", []),
        mock.patch.object(main, "_tune_allocator"),
    ):
        try:
            main.main()
        except SystemExit as stop:
            status = stop.code
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)
    return Ran(status, *(each.detach().getvalue().decode() for each in (out, err)))
