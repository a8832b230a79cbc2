"""Runs the check_*.py beside it with pytest, on the Python that the app has unpacked."""

import os
import queue
import sys
import threading
from pathlib import Path

from inside import interpreter
from inside.setting import SETTING
from inside.system import LastingService, System


class Starts:
    """In place of Python: notes the environment of each start, and then does nothing for ever."""

    def __init__(self):
        self.environments = queue.SimpleQueue()

    def __call__(self, environment):
        self.environments.put(environment)
        threading.Event().wait()

    def next(self):
        return self.environments.get(timeout=120)


def start_service(system):
    system.host_services()
    LastingService.begin(system.app, "DDD", "")


def check(arguments):
    start_service(System(SETTING.disk, starts := Starts()))
    interpreter.enter(starts.next())
    sys.path += SETTING.desktop_path  # Last, and for pytest alone: the other tests run the app without it.
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    import pytest

    os.chdir(here := Path(__file__).parent)
    options = [
        "-c",
        os.devnull,
        f"--rootdir={here}",
        "--noconftest",
        "--import-mode=importlib",
        "--capture=sys",
    ]
    # A JVM uses segmentation faults in its ordinary work, which the fault handler would take for crashes.
    plugins = ["-p", "inside.fixtures", "-p", "no:faulthandler", "-p", "no:cacheprovider"]
    return pytest.main([*options, *plugins, "-o", "python_files=check_*.py", *arguments, str(here)])
