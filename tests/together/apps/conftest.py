import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from PIL import ImageGrab

from experiments.harness.processes import stop

ROOT = Path(__file__).parents[3]


class Window:
    """One app on an X server of its own, worked by real pointer and key events."""

    def __init__(self, stack, site, role, prefix, words=(), language="en", obstacles=None):
        self.folder, self._state = site.folder / f"{role}-user", site.folder / f"{role}-state.json"
        self.folder.mkdir(exist_ok=True)
        self._settled = None  # The words as they last came to rest, until the next input.
        self._state.unlink(missing_ok=True)
        if obstacles is not None:
            self.obstruct(*obstacles)
        xvfb = ["Xvfb", "-displayfd", "1", "-screen", "0", "360x640x24", "-nolisten", "tcp", "-noreset"]
        server = stack.enter_context(
            subprocess.Popen(xvfb, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        )
        stack.callback(server.terminate)
        self.display = f":{int(server.stdout.readline())}"
        self._environment = site.environment | {"DISPLAY": self.display, "LANGUAGE": language}
        self._environment |= {
            "HOME": str(self.folder),
            "PYTHONPATH": str(ROOT),
            "DBUS_SESSION_BUS_ADDRESS": "",
        }
        command = [sys.executable, "-m", "tests.together.apps.probe", self._state, role, "app", *words]
        self.log, self.started = site.folder / f"{role}-app.log", time.time()
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [*prefix, *command, "--home", site.folder / role], env=self._environment, stderr=log
            )
        stack.enter_context(self.process)
        stack.callback(stop, self.process)

    def state(self):
        assert self.process.poll() is None, self.log.read_text()
        return json.loads(self._state.read_text()) if self._state.exists() else {"words": []}

    def texts(self):
        return [each["text"] for each in self.state()["words"]]

    def until(self, holds, what=""):
        deadline = time.monotonic() + 60
        while not (found := holds()):
            assert time.monotonic() < deadline, (
                f"{what}: the screen has {self.texts()}\n{self.log.read_text()}"
            )
            time.sleep(0.05)
        return found

    def find(self, text):
        """The last with exactly that text, or else that starts with it."""

        def look():
            words = self.state()["words"][::-1]
            matches = [w for w in words if w["text"] == text] or [
                w for w in words if w["text"].startswith(text)
            ]
            return matches and matches[0]

        return self.until(look, f"no {text!r}")

    def figure(self, caption):
        texts = self.texts()
        return texts[texts.index(caption) - 1] if caption in texts else None

    def touch(self, *texts):
        for text in texts:
            found = self.reveal(text)
            self._do("mousemove", int(found["x"]), int(found["y"]), "click", 1)
            self.settle()
        return self

    def reveal(self, text):
        self.find(text)
        if self.state()["words"] != self._settled:
            self.settle()
        for _ in range(40):
            if not (found := self.find(text))["hidden"]:
                return found
            self._do(
                "mousemove", 6, 300, "click", "--repeat", 4, "--delay", 20, 5 if found["hidden"] > 0 else 4
            )
            self.settle()
        raise AssertionError(f"{text!r} cannot be scrolled to")

    def settle(self):
        """Waits until a few frames have been drawn, and nothing moves."""
        before = None
        for _ in range(20):
            now = time.time()
            self.until(lambda: sum(at > now for at, _ in self.state()["stalls"]) >= 3)  # noqa: B023
            words = self.state()["words"]
            if before == (before := [(w["x"], w["y"]) for w in words]):
                self._settled = words
                return

    def type(self, text):
        self._do("type", "--delay", 30, text)
        return self

    def key(self, name):
        self._do("key", name)
        self.settle()

    def copy(self, text):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        subprocess.run(
            ["xclip", "-sel", "clip"], input=text.encode(), env=self._environment, check=True, **quiet
        )
        return self

    def copied(self):
        return subprocess.check_output(["xclip", "-o", "-sel", "clip"], env=self._environment, text=True)

    def obstruct(self, *obstacles):
        self._state.with_suffix(".phone").write_text(" ".join(obstacles))

    def picture(self):
        self.settle()
        return ImageGrab.grab(xdisplay=self.display)

    def files_used_by_ui_thread(self):
        """Python's own modules and Kivy's images aside."""
        code = sys.prefix, sys.base_prefix, f"{ROOT}{os.sep}"
        return [each for each in self.state()["io"] if not each.partition(" ")[2].startswith(code)]

    def _do(self, *words):
        self._settled = None
        subprocess.run(["xdotool", *map(str, words)], env=self._environment, check=True)


@pytest.fixture
def window(site, hosts):
    """Opens a role's app on its own host, so that its mDNS stays there."""
    with ExitStack() as stack:
        yield lambda role, *words, **options: Window(stack, site, role, hosts[role], words, **options)


@pytest.fixture
def server(site, hosts):
    return site.start("server", listen="10.77.2.2:7733", prefix=hosts["server"])[0]
