"""The glass of a phone: an X server of its own, on which Kivy draws, and where a pointer acts as a finger."""

import os
import subprocess
import time

from PIL import ImageGrab

from tests.apk.robolectric.phone import HEIGHT, WIDTH


class Window:
    def __init__(self, stack, phone, until):
        xvfb = [
            "Xvfb",
            "-displayfd",
            "1",
            "-screen",
            "0",
            f"{WIDTH}x{HEIGHT}x24",
            "-nolisten",
            "tcp",
            "-noreset",
        ]
        server = stack.enter_context(
            subprocess.Popen(xvfb, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        )
        stack.callback(server.terminate)
        self._display, self._until = f":{int(server.stdout.readline())}", until
        self.process = phone.start(display=self._display)
        stack.callback(phone.switch_off)

    def texts(self):
        return [text for text, _, _ in self.process.user.sees()]

    def find(self, text):
        """Waits until it is there and has stopped moving, and returns its place."""

        def place():
            time.sleep(0.1)
            return [(x, y) for shown, x, y in self.process.user.sees() if shown == text][-1:]

        return self._until(lambda: (first := place()) == place() and first)[0]

    def touch(self, text):
        for _ in range(10):
            x, y = self.find(text)
            if y < HEIGHT - 30:
                return self._point("mousemove", x, y, "mousedown", 1, "sleep", 0.1, "mouseup", 1)
            drag = [word for y in range(500, 200, -30) for word in ("mousemove", 6, y, "sleep", 0.03)]
            self._point("mousemove", 6, 520, "mousedown", 1, *drag, "mouseup", 1)
        raise AssertionError(f"{text!r} cannot be scrolled to")

    def picture(self, path):
        (picture := ImageGrab.grab(xdisplay=self._display)).save(path)
        return picture

    def _point(self, *words):
        subprocess.run(["xdotool", *map(str, words)], env=os.environ | {"DISPLAY": self._display}, check=True)
