"""Starts Robolectric's JVM inside this process, and then obeys `phone.Process` or runs the checks."""

import os
import sys
import threading
import traceback

from inside import interpreter


def main():
    interpreter.before_java()
    from jnius import autoclass

    sandbox = autoclass("rig.Gate").open()
    # pyjnius defines its proxies in one of these two loaders, and then looks for them in the sandbox.
    autoclass("java.lang.Thread").currentThread().setContextClassLoader(sandbox)
    autoclass("java.lang.ClassLoader").getSystemClassLoader = lambda: sandbox
    from inside.java import on_new_thread

    on_new_thread(work)
    threading.Event().wait()


def work():
    status = 1
    try:
        if sys.argv[1] == "check":
            from inside.checking import check

            status = check(sys.argv[2:])
        else:
            from inside.controls import obey

            status = obey(int(sys.argv[2]))
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


main()
