"""Picks the stack: grpcio where it can be imported, else grpclib. Neither is imported before it is needed."""

import os
from contextlib import suppress
from typing import Literal

from shared.link.stacks.interface import Stack

FORCED = "_DDD_STACK"
"""An environment variable for tests and benchmarks: a stack's name, or `CALLING/ANSWERING`. No setting."""


def stack_for(end: Literal["calling", "answering"]) -> Stack:
    names = os.environ.get(FORCED, "").split("/")
    if names[0 if end == "calling" else -1] != "grpclib":
        with suppress(ImportError):
            from shared.link.stacks import on_grpcio

            return on_grpcio
    from shared.link.stacks import on_grpclib

    return on_grpclib
