"""Opens a phone app on a desktop."""

import os
import sys
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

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

    def service(*arguments: Any) -> None:  # Imported in its own thread, after the first frame.
        run: Callable[..., None] = (
            phone.serve if role == "client" else load("bundle_transport.app.service").run
        )
        run(*arguments, *[listen] * bool(listen))

    address = Address.parse(listen) if listen else None
    device = Desktop(Home(role, home).path, service, listen=address, started_with=" ".join(invite))
    load("shared.phone.ui")
    if import_module("kivy.core.window").Window is None:
        raise ddd.InputError("cannot open a window. Check DISPLAY, and that OpenGL is installed.")
    try:
        (phone.show if role == "client" else load("bundle_transport.app.screens").run)(device)
    finally:
        device.stop_service()
