"""A phone of fakes. Each is an instance of Android's real class, so pyjnius chooses among real overloads."""

import logging
import os
from collections import deque
from contextlib import ExitStack

import pytest
from jnius import JavaClass, autoclass

from shared.phone.android import java
from shared.phone.android.background import AndroidBackground
from shared.phone.android.bridge import implement
from shared.phone.android.foreground import AndroidForeground

LEVEL = java.Version.SDK_INT
PACKAGE = "org.ddd.client"
Fake = autoclass("standins.Fake")
File = autoclass("java.io.File")
Descriptor = autoclass("android.os.ParcelFileDescriptor")


def call(target, method, *arguments):
    boxed = autoclass("java.util.ArrayList")()
    for argument in arguments:
        boxed.add(argument)
    return Fake.callWith(target, method, boxed)


def thrown(kind, text="no"):
    return autoclass(kind)(text)


class Scripted:
    """Notes every call. `answers` has a value or a function for each method that needs one."""

    def __init__(self, name, **answers):
        self.name, self.answers, self.calls, self._given = name, answers, [], []
        self.script = implement("standins.Fake$Script", answer=self._answer)

    def make(self):
        self.java = Fake.of(self.name, self.script)
        return self

    def called(self, method):
        return [arguments for name, arguments in self.calls if name == method]

    def _answer(self, method, arguments):
        self.calls.append((method, arguments))
        answer = self.answers.get(method)
        if callable(answer) and not isinstance(answer, JavaClass):
            answer = answer(*arguments)
        self._given.append(answer)  # pyjnius frees an object that only Java still refers to.
        return answer


def fake(name, **answers):
    return Scripted(name, **answers).make()


class Phone:
    def __init__(self, folder, stack):
        self.folder, self._stack = folder, stack
        self.granted, self.has_rationale = set(), False
        self.main_thread = deque()
        for name in ("files", "cache"):
            (folder / name).mkdir()
        self.locks = {}
        self.wifi = fake(
            "android.net.wifi.WifiManager",
            isWifiEnabled=True,
            createWifiLock=lambda *_: self._lock("wifi", "android.net.wifi.WifiManager$WifiLock"),
            createMulticastLock=lambda _: self._lock("mdns", "android.net.wifi.WifiManager$MulticastLock"),
        )
        self.power = fake(
            "android.os.PowerManager",
            newWakeLock=lambda _, tag: self._lock(tag, "android.os.PowerManager$WakeLock"),
        )
        self.p2p = fake("android.net.wifi.p2p.WifiP2pManager")
        self.location = fake("android.location.LocationManager", isLocationEnabled=True)
        self.connectivity = fake("android.net.ConnectivityManager")
        self.notification = fake("android.app.NotificationManager")
        self.alarm = fake("android.app.AlarmManager")
        self.resolver = fake("android.content.ContentResolver")
        self.packages = fake("android.content.pm.PackageManager", hasSystemFeature=True)
        answers = {
            "getApplicationContext": lambda: self.context.java,
            "getPackageName": PACKAGE,
            "getFilesDir": File(str(folder / "files")),
            "getCacheDir": File(str(folder / "cache")),
            "getPackageManager": self.packages.java,
            "getContentResolver": self.resolver.java,
            "getSystemService": lambda name: getattr(self, name.replace("wifip2p", "p2p")).java,
            "checkSelfPermission": lambda name: 0 if name in self.granted else -1,
            "shouldShowRequestPermissionRationale": lambda _: self.has_rationale,
        }
        self.context = fake("android.content.ContextWrapper", **answers)
        self.activity = fake("org.kivy.android.PythonActivity", **answers)
        self.service = fake("org.kivy.android.PythonService", **answers)
        Fake.set("org.kivy.android.PythonActivity", None, "mActivity", self.activity.java)
        Fake.set("org.kivy.android.PythonService", None, "mService", self.service.java)
        self.statics("android.app.PendingIntent")

    def statics(self, name, **answers):
        scripted = Scripted(name, **answers)
        self._stack.callback(call, Fake.statics(name, scripted.script), "close")
        return scripted

    def background(self, role="client"):
        return AndroidBackground(role)

    def foreground(self, role="client"):
        return AndroidForeground(role)

    def broadcast(self, action):
        heard = [r for r, wanted, _ in self.context.called("registerReceiver") if wanted.hasAction(action)]
        assert heard, f"nothing listens for {action}"
        for receiver in heard:
            receiver.onReceive(self.context.java, java.Intent(action))

    def later(self, listener, method, *arguments):
        self.main_thread.append((listener, method, *arguments))

    def settle(self):
        while self.main_thread:
            call(*self.main_thread.popleft())

    def _lock(self, tag, name):
        self.locks[tag] = fake(name)
        return self.locks[tag].java


def cursor(columns, rows):
    made = autoclass("android.database.MatrixCursor")(columns)
    for row in rows:
        builder = made.newRow()
        for column, value in zip(columns, row, strict=True):
            builder.add(column, value)
    return made


def opened(path, mode):
    return Descriptor(os.open(path, os.O_RDONLY if mode == "r" else os.O_WRONLY))


@pytest.fixture
def phone(tmp_path, caplog, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with ExitStack() as stack:
        yield Phone(tmp_path, stack)
    assert not [record for record in caplog.get_records("call") if record.levelno >= logging.ERROR]
