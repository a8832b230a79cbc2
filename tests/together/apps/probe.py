"""The real `ddd … app`, which also says what is on its screen: `python -m tests.together.apps.probe STATE
WORDS…`.

It touches nothing. If `STATE.phone` exists, the device claims to be a phone with the obstacles listed there.
"""

import json
import sys
import threading
import time
from pathlib import Path

from ddd.__main__ import main
from shared.phone.desktop import Desktop
from shared.phone.device import Obstacle
from shared.phone.language import scripts

STATE = Path(sys.argv.pop(1))
PHONE = STATE.with_suffix(".phone")
seen = {"words": [], "first_frame": None, "stalls": [], "io": [], "touch": None}


def audit(event, arguments):
    is_io = event in (
        "open",
        "os.listdir",
        "os.scandir",
        "sqlite3.connect",
        "socket.connect",
        "subprocess.Popen",
    )
    if is_io and seen["first_frame"] and threading.current_thread() is threading.main_thread():
        seen["io"].append(f"{event} {arguments[0]}")


def watch(shell):
    from kivy.clock import Clock
    from kivy.core.window import Window

    from shared.phone.ui import widgets

    def describe(widget):
        x, y = widget.to_window(*widget.center)
        scroll = shell._body.parent
        hidden = widget in body and not scroll.y + 8 < y < scroll.top - 8
        text = widget.part.hint if isinstance(widget, widgets.Field) else widget.part.text or widget.part.icon
        return {
            "text": text,
            "x": x,
            "y": Window.height - y,
            "hidden": hidden and (1 if y < scroll.y + 8 else -1),
        }

    def frame(seconds):
        nonlocal body
        body = set(shell._body.walk(restrict=True))
        everything = list(shell.root.walk())
        kinds = widgets.Words, widgets.Field, widgets.Pill
        seen["words"] = [describe(w) for w in everything if isinstance(w, kinds) and w.part]
        seen["touch"] = min(
            (min(w.size) for w in everything if isinstance(w, widgets.Touchable)), default=None
        )
        seen["unlettered"] = len(scripts.unprepared)
        seen["stalls"] = [*seen["stalls"][-300:], (time.time(), seconds)]

    body = set()
    Window.bind(on_flip=lambda *_: seen.update(first_frame=seen["first_frame"] or time.time()))
    Clock.schedule_interval(frame, 0.05)


def report():
    while True:
        STATE.with_suffix(".new").write_text(json.dumps(dict(seen)))
        STATE.with_suffix(".new").replace(STATE)
        time.sleep(0.05)


def mend(_, obstacle):
    PHONE.write_text(PHONE.read_text().replace(obstacle.name, ""))


def is_dark(_):
    """The shell asks this just before it opens its window."""
    if threading.current_thread() is threading.main_thread():
        from kivy.app import App

        watch(App.get_running_app())
    return False


if PHONE.exists():
    Desktop.is_phone, Desktop.mend = True, mend
    Desktop.obstacles = lambda _: [Obstacle[name] for name in PHONE.read_text().split()]
Desktop.is_dark = is_dark
sys.addaudithook(audit)
threading.Thread(target=report, daemon=True).start()
main()
