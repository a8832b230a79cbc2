"""Java's threads, and Robolectric's shadows: through which a test sets and sees the system's state."""

import time
from concurrent.futures import Future

from jnius import PythonJavaClass, autoclass, java_method

Android = autoclass("rig.Android")
Reflection = autoclass("org.robolectric.util.ReflectionHelpers")
Shadow = autoclass("org.robolectric.shadow.api.Shadow")

_SECONDS = 120
_alive = []  # Java holds a bare pointer to each proxy.


class _Runnable(PythonJavaClass):
    __javainterfaces__ = ("java/lang/Runnable",)

    def __init__(self, work):
        super().__init__()
        self._work = work
        _alive.append(self)

    @java_method("()V")
    def run(self):
        self._work()


def shadow(real):
    return Shadow.extract(real)


def on_new_thread(work):
    Android.onNewThread(_Runnable(work))


def on_main_thread(work):
    outcome = Future()

    def attempt():
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    Android.onMainThread(_Runnable(attempt))
    return outcome.result()


def until(holds):
    deadline = time.monotonic() + _SECONDS
    while not (found := holds()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found
