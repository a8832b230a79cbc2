"""What a test outside may ask of this process. Arguments and answers are plain values."""

import logging
import os
import pickle
import runpy
import socket
import sys
import traceback

from jnius import JavaException

from inside import interpreter
from inside.other_app import OtherApp
from inside.setting import SETTING
from inside.system import LastingService, System
from inside.user import User


class App:
    """The app's own side."""

    def __init__(self):
        self.system = System(SETTING.disk, self._run_python)

    def end_service(self):
        LastingService.end(self.system.app)

    def modules(self):
        """The file of each that has been imported, but for those that are part of the interpreter."""
        specs = {name: vars(module).get("__spec__") for name, module in list(sys.modules.items())}
        return {name: spec.origin for name, spec in specs.items() if spec and spec.has_location}

    def swap(self, module, name, value):
        """Sets a constant, and returns what it was."""
        before = getattr(sys.modules[module], name)
        setattr(sys.modules[module], name, value)
        return before

    def _run_python(self, environment):
        """As in start.c, the process ends with it."""
        try:
            runpy.run_path(str(interpreter.enter(environment)), run_name="__main__")
        except BaseException:
            traceback.print_exc()
        print("Python has ended.")
        os._exit(1)


def obey(descriptor):
    logging.basicConfig(level=logging.INFO)
    app = App()
    parts = {"app": app, "system": app.system, "other_app": OtherApp(app.system), "user": User(app.system)}
    with socket.socket(fileno=descriptor) as link, link.makefile("rb") as requests:
        while requests.peek(1):
            part, method, arguments, options = pickle.load(requests)
            try:
                answer = "result", getattr(parts[part], method)(*arguments, **options)
            except JavaException as error:
                print(*error.stacktrace or [], sep="\n")
                answer = "thrown", f"{error.classname}: {error.innermessage or error}"
            link.sendall(pickle.dumps(answer))
    return 0
