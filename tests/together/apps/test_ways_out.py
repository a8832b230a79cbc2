"""What the screens offer when a home is damaged, and when the desktop lacks something."""

import os
import shutil

import pytest

from ddd import Client, Topics, Transport

pytestmark = pytest.mark.needs("Xvfb", "xdotool", "xclip", "ip", "root")


def test_client_with_a_cut_database_and_no_xclip_is_repaired_on_its_screen(site, server, window):
    invite, home = site.run("server", "server", "invite"), site.folder / "client"
    Client.join(invite, home).close()
    os.truncate(home / "ddd.sqlite", 20_000)
    (home / "ddd-choices.json").touch()
    (programs := site.folder / "bin").mkdir()
    (programs / "ip").symlink_to(shutil.which("ip"))
    site.environment["PATH"] = str(programs)
    phone = window("client")
    phone._environment["PATH"] = os.environ["PATH"]  # For the user's own hands.

    phone.find("Messages on this phone may be lost")
    phone.touch("Paste").find("There is nothing to paste")
    phone.copy(invite).touch("Paste", "Repair").find("Your settings were lost")
    (phone.folder / os.fsdecode(b"caf\xe9.txt")).write_text("odd name")
    (phone.folder / "gone.txt").write_text("soon gone")
    phone.touch("OK", "Write", "Add a file", "caf", "Add a file", "gone.txt").find("Touch to remove")
    (phone.folder / "gone.txt").unlink()
    phone.touch("Send").find("“gone.txt” cannot be read")
    phone.touch("gone.txt", "Send").until(lambda: phone.figure("Waiting here") == "1")
    phone.touch("People", "My card", "Copy").find("Copied.")
    with Client(home) as client:
        assert phone.copied() == Topics(client).card()
    assert "Traceback" not in phone.log.read_text()

    shutil.rmtree(home)
    phone.find("Welcome")


def test_carrier_is_repaired_on_its_screen_and_shows_a_refusal_from_before_it_started(
    site, server, window, hosts
):
    invite, home = site.run("server", "server", "invite", "--transport"), site.folder / "transport"
    bus = Transport.join(invite, home)
    site.run("transport", "transport", "sync", prefix=hosts["transport"])
    site.run("server", "server", "revoke", bus.id)
    assert site.attempt("transport", "transport", "sync", prefix=hosts["transport"]).returncode
    (home / "ddd.toml").write_text("storage_limit = 50")
    (home / "ddd-choices.json").write_text('{"on": false}')

    phone = window("transport")
    phone.touch("Reset the settings").find("The service does not accept this carrier")
    phone.copy(site.run("server", "server", "invite", "--transport"))
    phone.touch("Use a new invitation", "Paste", "Join", "Off").find("Carrying")
    (home / "ddd-keys.json").write_bytes(b"")
    phone.touch("Repair").find("The messages that this phone carries are kept")
    phone.touch("Paste", "Repair").find("Carrying")
    assert (Transport(home).status().refusal, "Repair" in phone.texts()) == (None, False)


def test_desktop_that_can_open_no_window_says_so_in_one_line(site):
    site.environment |= {"WAYLAND_DISPLAY": "none", "SDL_VIDEODRIVER": "none"}
    assert site.attempt("client", "client", "app").stderr.splitlines() == [
        "error: cannot open a window. Check DISPLAY, and that OpenGL is installed."
    ]
