"""Each app's own main.py, started by its own Screen. Screenshots are left in pytest's temporary folder."""

import io
from contextlib import ExitStack

import pytest
import segno
from PIL import Image

from shared.phone.android import permissions
from shared.storage.home import role_at
from tests.apk.contents import ROLES
from tests.apk.robolectric.phone import HEIGHT, NEEDS, WIDTH
from tests.apk.robolectric.window import Window

pytestmark = [NEEDS, pytest.mark.needs("Xvfb", "xdotool")]

HOME_PAGES = {"client": "DDD", "transport": "DDD Carrier"}


def has_ink(picture, x, y):
    """Whether letters are drawn about that place: their soft edges give many shades."""
    return len(picture.convert("L").crop((x - 150, y - 12, x + 150, y + 12)).getcolors()) > 20


def camera_frames(text, folder):
    """A QR code, as Robolectric's camera would give it: 640 by 480, in NV21.

    The hand turns, as a real one does. ZXing misses one code in fifty at any one exact angle.
    """
    code = io.BytesIO()
    segno.make(text, error="L").save(code, "png", scale=3)
    for angle in (0, 10, 20, 90):
        picture = Image.open(code).convert("L").rotate(angle, Image.BILINEAR, expand=True, fillcolor="white")
        frame = Image.new("L", (640, 480), "white")
        frame.paste(picture, ((640 - picture.width) // 2, (480 - picture.height) // 2))
        (path := folder / f"frame-{angle}").write_bytes(frame.tobytes() + b"\x80" * (640 * 480 // 2))
        yield str(path)


@pytest.mark.parametrize("role", ROLES)
def test_app_opens_shows_its_licences_and_joins_by_its_scanner(phone, role, world, tmp_path, until):
    def shows(title):
        place = window.find(title)
        until(lambda: has_ink(window.picture(tmp_path / f"{title}.png"), *place))

    with ExitStack() as stack:
        handset = phone(role)
        window = Window(stack, handset, until)
        user, system = window.process.user, window.process.system
        user.open_app()
        shows("Welcome")
        until(lambda: not user.sees_splash())

        window.touch("settings")
        shows("Settings")
        window.touch("Licences")
        window.find("Kivy")
        shows("Licences")
        window.touch("AndroidX")
        until(lambda: any("Apache License" in text for text in window.texts()))
        shows("AndroidX")
        for page in ("Licences", "Settings", "Welcome"):
            window.touch("back")
            window.find(page)

        user.copy("mañana")
        window.touch("Paste")
        window.touch("mañana")  # Kivy asks the activity for a keyboard.

        window.touch("Scan the code")
        assert user.allow() == [permissions.CAMERA]
        assert (
            user.open_scanner(str(tmp_path / "Scanner.png")) == "Point the camera at the invitation's code."
        )
        assert has_ink(Image.open(tmp_path / "Scanner.png"), WIDTH // 2, HEIGHT - 12)
        user.show_to_camera(list(camera_frames(getattr(world, f"{role}_invite"), tmp_path)))
        shows(HOME_PAGES[role])
        assert role_at(handset.home) == role
        assert until(system.started_services) == ["org.ddd.android.LastingService"]
