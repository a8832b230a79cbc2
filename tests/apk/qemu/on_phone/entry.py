"""What libmain.so starts. It answers the calls of `emulator.Process`."""

import os
import pickle
import traceback
from importlib import import_module

with os.fdopen(0, "rb") as requests, os.fdopen(os.dup(1), "wb") as answers:
    os.dup2(2, 1)
    while requests.peek():
        module, name, arguments, named = pickle.load(requests)
        try:
            function = getattr(import_module(f"on_phone.{module}"), name)
            answer = pickle.dumps((function(*arguments, **named), None))
        except BaseException:
            answer = pickle.dumps((None, traceback.format_exc()))
        answers.write(answer)
        answers.flush()
