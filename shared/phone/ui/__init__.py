"""The screens. A page describes itself as plain values (`parts`), and `widgets` keeps Kivy in step with them.

The UI thread does no I/O. It draws the last snapshot that a worker took, and hands every action to a worker.
"""

import logging
import os

# Kivy reads these when it is first imported. It would otherwise take our arguments, logs and stderr.
os.environ.update(KIVY_NO_ARGS="1", KIVY_NO_CONFIG="1", KIVY_NO_FILELOG="1", KIVY_LOG_MODE="PYTHON")
os.environ.update(
    KIVY_USE_DEFAULTCONFIG="1", KIVY_TEXT="sdl2", KIVY_IMAGE="sdl2", KCFG_KIVY_LOG_LEVEL="error"
)
if "ANDROID_ARGUMENT" not in os.environ:
    os.environ.setdefault("KIVY_CLIPBOARD", "sdl2")
    os.environ.setdefault("KIVY_WINDOW", "sdl2")
from kivy.config import Config

# Kivy prints tracebacks for each helper that it lacks. We need none but the window, and say so ourselves.
logging.getLogger("kivy").addFilter(lambda record: "Unable to find any valuable" not in str(record.msg))

Config.set("kivy", "exit_on_escape", "0")
Config.set("graphics", "multisamples", "0")
if "ANDROID_ARGUMENT" not in os.environ:
    for _name, _value in {"width": 360, "height": 640, "minimum_width": 320, "minimum_height": 480}.items():
        Config.set("graphics", _name, _value)
    for _name in Config.options("input"):  # A laptop's touchpad is no touch screen.
        Config.remove_option("input", _name)
    Config.set("input", "mouse", "mouse,disable_multitouch")
