"""Opens a phone app on a desktop."""

import os
import sys
import threading
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import ddd
from ddd.packages import load
from shared.storage.home import Home, Role
from shared.text.address import Address


def open_app(role: Role, home: Path | None, invite: tuple[str, ...], listen: str | None = None) -> None:
    if not all(map(find_spec, ("kivy", "polib", "fontTools"))):
        raise ddd.InputError("the apps need Kivy. In DDD's folder, run: pip install '.[app]'")
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise ddd.InputError("there is no screen here: DISPLAY is not set. Run it in a desktop session.")
    from ddd import phone
    from shared.phone.desktop import Desktop
    from shared.phone.device import Background

    def service(device: Background, stop: threading.Event) -> None:
        """Its code is imported in its own thread, after the first frame."""
        if role == "client":
            phone.serve(device, stop)
        else:
            load("bundle_transport.app.service").run(device, stop, listen)

    address = None if listen is None else Address.parse(listen)
    device = Desktop(Home(role, home).path, service, listen=address, started_with=" ".join(invite))
    load("shared.phone.ui")
    if import_module("kivy.core.window").Window is None:
        raise ddd.InputError("cannot open a window. Check DISPLAY, and that OpenGL is installed.")
    try:
        if role == "client":
            phone.show(device)
        else:
            load("bundle_transport.app.screens").TransportShell(device).open()
    finally:
        device.stop_service()
