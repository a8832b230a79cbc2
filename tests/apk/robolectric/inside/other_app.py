"""Another app on the phone, which uses the client's provider."""

import os
import threading

from jnius import JavaException, autoclass

from inside.java import shadow

Binder = autoclass("org.robolectric.shadows.ShadowBinder")
Descriptor = autoclass("android.os.ParcelFileDescriptor")
Example = autoclass("UserOfTheExample")
Uri = autoclass("android.net.Uri")


class OtherApp:
    """Where a method takes `app`, that is the package that the caller claims to be."""

    def __init__(self, system):
        self._system, self._resolver = system, system.app.getContentResolver()
        self._uids = {}

    def become(self, package):
        uid = self._uids.setdefault(package, 20_000 + len(self._uids))
        shadow(self._system.packages).setPackagesForUid(uid, package)
        Binder.setCallingUid(uid)
        self._example = Example(self._system.app, package)

    def is_answered(self):
        """The provider waits only so long for Python, which a busy machine may be slower to start."""
        self.become(package := "com.example.patient")
        try:
            return self.list(package) == []
        except JavaException as error:
            if "still starting" not in str(error):
                raise
            return False

    # By the example in the manual.

    def send_file(self, path):
        return self._example.send(str(path))

    def receive(self):
        return [bytes.fromhex(body) for body in self._example.receive()]

    def watch(self):
        self._example.watch()

    def changes(self):
        return list(self._example.changes)

    # By hand.

    def send_pipe(self, app, body, *, size=None, name=None, close=True):
        reading, writing = os.pipe()

        def write():
            with os.fdopen(writing, "wb", closefd=close) as out:
                out.write(body)

        threading.Thread(target=write).start()
        extras = autoclass("android.os.Bundle")()
        extras.putParcelable("body", Descriptor.adoptFd(reading))
        if size is not None:
            extras.putLong("size", size)
        if name is not None:
            extras.putString("name", name)
        return self._resolver.call(self._uri(app), "send", app, extras).getLong("seq")

    def list(self, app):
        rows, found = self._resolver.query(self._uri(app), None, None, None, None), []
        while rows.moveToNext():
            found.append({name: rows.getString(place) for place, name in enumerate(rows.getColumnNames())})
        rows.close()
        return found

    def read(self, app, message):
        opened = self._resolver.openFileDescriptor(self._uri(app, message), "r")
        with os.fdopen(opened.detachFd(), "rb") as file:
            return file.read()

    def acknowledge(self, app, message):
        return self._resolver.delete(self._uri(app, message), None, None)

    def _uri(self, *parts):
        return Uri.parse("/".join(["content://org.ddd.client", *map(str, parts)]))
