"""A contact with a phone's stack at both ends: grpclib, and protobuf and multidict in pure Python.

The target leaves a phone that is ten times slower than this machine enough to fill its radio.
"""

import os
import sys
import time
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

from google.protobuf.internal import api_implementation

from experiments.harness.parallel import pool
from experiments.harness.processes import processor_seconds
from experiments.results.trial import Trial, UnavailableError
from experiments.speed.contact_ends import meeting
from experiments.speed.timing import Scores, repeats, timed
from shared.link.stacks.choice import FORCED

_PHONE = {
    FORCED: "grpclib",
    "PROTOCOL_BUFFERS_PYTHON_IMPLEMENTATION": "python",
    "MULTIDICT_NO_EXTENSIONS": "1",
}


def run(trial: Trial) -> None:
    if not find_spec("grpclib"):
        raise UnavailableError("the Python package `grpclib`")
    scores, size = Scores(), (3 if trial.quick else 95) * 10**6
    # Those libraries choose as they are imported, so the client needs a new process too.
    with mock.patch.dict(os.environ, _PHONE), pool(1) as phone:
        runs = phone.submit(_contacts, trial.folder(), size, len(repeats(trial))).result()
        trial.check(phone.submit(_is_phone).result(), "the stack is a phone's")
    for way, each in runs.items():
        seconds, work, is_intact = zip(*each, strict=True)
        trial.check(all(is_intact), f"{size:,} bytes went {way} intact")
        scores.add(f"{way}: a contact", [size / 1e6 / one for one in seconds], "MB/s", least=40)
        scores.add(
            f"{way}: for each second of both ends' processor time", [size / 1e6 / one for one in work], "MB"
        )
    scores.show(trial, "Between a client and a transport, on a phone's stack")


def _contacts(folder: Path, size: int, count: int) -> dict[str, list[tuple[float, float, bool]]]:
    """Of each contact: its time, the processor's, and whether the message arrived."""
    content = os.urandom(size)
    with meeting(folder) as ends:

        def worked() -> float:
            return time.process_time() + processor_seconds(ends.carrier_pid)

        def contact(way: str) -> tuple[float, float, bool]:
            ends.queue(way, content)
            before = worked()
            return timed(ends.sync), worked() - before, ends.settle() == [content]

        return {way: [contact(way) for _ in range(count)] for way in ("up", "down")}


def _is_phone() -> bool:
    is_pure = api_implementation.Type() == "python" and "multidict._multidict" not in sys.modules
    return is_pure and "grpclib" in sys.modules
