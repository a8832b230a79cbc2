"""Walks through every screen in both languages. `make screenshots` keeps the pictures, for the docs."""

import os
import subprocess
from pathlib import Path

import pytest
from PIL import Image

from bundle_apps.topics.client import conversations
from bundle_transport.mobile_data import MobileData
from ddd import Client, Server, Topics
from shared.phone.device import Obstacle
from shared.phone.language import words
from shared.phone.language.words import _
from shared.storage.home import Home

pytestmark = pytest.mark.needs("Xvfb", "xdotool", "xclip", "curl", "ip", "root")

NAMES = ["रिपोर्ट.odt", "تقرير الشهر 12.pdf", "報告書.docx", "отчёт.pdf", "ዜና ราคา.csv"]


@pytest.fixture(params=words.LANGUAGES)
def language(request):
    words.speak(request.param)
    yield request.param
    words.speak("en")


@pytest.fixture
def album(language):
    pictures = {}

    def add(sheet, window):
        window.until(lambda: not window.state()["unlettered"], "fonts")
        pictures.setdefault(sheet, []).append(window.picture())
        assert window.state()["touch"] >= 48
        assert all(0 < each["x"] < 360 for each in window.state()["words"])

    yield add
    for sheet, each in pictures.items() if os.environ.get("DDD_SCREENSHOTS") else []:
        strip = Image.new("RGB", (372 * len(each) - 8, 644), "#8a9694")
        for place, picture in enumerate(each):
            strip.paste(picture, (372 * place + 2, 2))
        strip.quantize(128).save(
            Path(os.environ["DDD_SCREENSHOTS"], f"{sheet}-{language}.png"), optimize=True
        )


def test_client(site, server, window, hosts, language, album):
    phone = window("client", language=language, obstacles=[])
    phone.find(_("Welcome"))
    album("client", phone)
    phone.copy("ddd://client/abc").touch(_("Paste"), _("Join"))
    album("client-more", phone)
    phone.copy(site.run("server", "server", "invite")).touch(_("Paste"), _("Join"), _("Inbox"))
    album("client-more", phone)
    phone.touch("back", _("Write"), _("Write a note")).type("The well is mended.")
    album("client", phone)
    phone.touch(_("Send"), _("Write"), _("Write a note")).type("A mistake.")
    phone.touch(_("Send"), _("See what waits"), _("Note"))
    album("client-waiting", phone)
    phone.touch(_("Delete"), "back")
    phone.until(lambda: phone.figure(_("Waiting here")) == "1")

    site.join("transport")
    site.run("transport", "transport", "sync", prefix=hosts["transport"])
    site.start("transport", listen="10.77.1.1:0", prefix=hosts["transport"])
    phone.until(lambda: phone.figure(_("With a carrier")) == "1")
    site.run("transport", "transport", "sync", prefix=hosts["transport"])
    with Server(site.folder / "server") as end, Client(site.folder / "client") as client:
        for number, name in enumerate(NAMES):
            end.send(client.id, "notes", os.urandom(90_000 * number + 700), name=name)
        end.send(client.id, "notes", "El médico llega el jueves.\nTraiga la cartilla.".encode())
    site.run("transport", "transport", "sync", prefix=hosts["transport"])
    phone.touch(_("Exchange")).find(_("Inbox ({n})").format(n=6))
    album("client", phone)
    phone.touch(_("Inbox ({n})").format(n=6)).find(NAMES[0])
    album("client", phone)
    phone.touch("El médico")
    album("client-more", phone)
    phone.touch("back", NAMES[1], _("Delete"))
    album("client-more", phone)
    phone.touch("back", "back", _("Email")).find(_("Use my mail app"))
    album("mail", phone)
    site.run("server", "mail", "address", "add", "ana", "--client", site.status("client")["id"])
    places = "--listen", "127.0.0.1:0", "--relay", "127.0.0.1:9"
    gateway = site.spawn(
        "server", "mail", "gateway", "--domain", "example.org", *places, prefix=hosts["server"]
    )
    site.listening(gateway, "server")
    site.run("transport", "transport", "sync", prefix=hosts["transport"])
    phone.touch("back", _("Exchange"))  # The page moves as that goes on, so a touch may miss.
    phone.until(lambda: _("Use my mail app") in phone.touch(_("Email")).texts())
    phone.touch(_("Use my mail app")).find("ana@example.org")
    album("mail", phone)
    password = phone.texts()[phone.texts().index(_("Password (touch to copy)")) + 1]
    imap = [
        *hosts["client"],
        "curl",
        "-s",
        "--noproxy",
        "*",
        "imap://127.0.0.1:1143",
        "-u",
        f"ddd:{password}",
    ]
    assert b"INBOX" in subprocess.check_output(imap)
    phone.touch(password).find(_("Copied."))
    phone.touch(_("Use my mail app")).until(lambda: subprocess.run(imap, capture_output=True).returncode)
    phone.touch("back", "settings", _("Dark"))
    album("client-more", phone)
    phone.touch("back")
    phone.obstruct(Obstacle.LOCATION_PERMISSION.name, Obstacle.WIFI_OFF.name)
    phone.find(_("Allow"))
    album("client", phone)
    phone.touch(_("Allow"), _("Turn on Wi-Fi"))
    phone.until(lambda: _("Turn on Wi-Fi") not in phone.texts())


def test_choosing_a_file_on_a_desktop(site, server, window, language, album):
    site.join("client")
    phone = window("client", language=language)
    (phone.folder / "Photos").mkdir()
    (phone.folder / NAMES[2]).write_bytes(bytes(2500))
    phone.touch(_("Write"), _("Add a file or photo")).find(NAMES[2])
    album("desktop", phone)
    phone.touch(NAMES[2]).find(_("Touch to remove"))
    album("desktop", phone)
    phone.touch(_("Send"), _("Exchange")).find(_("Looking for a carrier…"))
    album("desktop", phone)


def test_transport(site, server, window, language, album):
    bus = window("transport", language=language, obstacles=[])
    bus.find(_("Welcome"))
    album("transport", bus)
    bus.copy(site.run("server", "server", "invite", "--transport")).touch(_("Paste"), _("Join"))
    bus.find(_("Last reached the internet {when}.").format(when=_("just now")))
    bus.find(_("Carrying"))
    album("transport", bus)
    bus.touch(_("Share the app")).find("http://")
    album("transport", bus)
    bus.reveal(_("Choose the app file to hand out"))
    album("transport-more", bus)
    bus.touch(_("Add an invitation to pass on"))
    album("transport-more", bus)
    bus.touch("back", "back", "settings", "100 MB")
    album("transport", bus)
    data = MobileData(Home("transport", site.folder / "transport"))
    data.add(91 * 10**6), data.save(has_left_some=True)
    bus.touch("back").find(_("Large messages wait for Wi-Fi. Small ones still go."))
    bus.find(_("Mobile data this month: {amount}").format(amount=words.size_out_of(91 * 10**6, 10**8)))
    album("transport-more", bus)
    data.add(9 * 10**6), data.save()
    bus.find(_("Mobile data limit reached. Messages wait for Wi-Fi."))
    album("transport-more", bus)
    data.save(has_left_some=False)
    bus.touch("settings", _("No limit"), _("Dark"), "back")
    assert site.status("transport")["mobile_data_limit"] is None
    bus.obstruct(Obstacle.BATTERY_SAVER.name)
    bus.find(_("Let it keep working"))
    album("transport", bus)
    bus.touch(_("Carrying")).find(_("Off"))
    album("transport-more", bus)


def test_conversations(site, server, window, hosts, language, album):
    site.join("client"), site.join("client", "rosa"), site.join("client", "new")
    phone = window("client", language=language)
    phone.touch(_("People"), _("My card")).find(_("Copy"))
    album("people-cards", phone)
    with (
        Client(site.folder / "rosa") as other,
        Client(site.folder / "client") as own,
        Client(site.folder / "new") as new,
    ):
        rosa = Topics(other)
        rosa.add_contact(Topics(own).card(), "ana")
        phone.copy("ddd:card:abc").touch("back", _("Add a card"), _("Paste"), _("Add")).find(
            _("That is not a whole card. It starts with ddd: and is long. Try again.")
        )
        album("people-cards", phone)
        phone.copy(rosa.card()).touch(_("Paste"), _("Give it a name")).type("Rosa").touch(_("Add"))
        phone.touch(_("Deliver at once on this Wi-Fi"), "Rosa", _("Write a note")).type("Is the clinic open?")
        phone.touch(_("Send")).until(lambda: any(_("On its way") in each for each in phone.texts()))
        site.spawn("rosa", "topic", "serve", "--listen", "10.77.1.1:0", prefix=hosts["transport"])
        phone.until(lambda: any(_("Received") in each for each in phone.texts()))
        [chat] = conversations.listed(rosa)
        assert [item.read() for item in chat.items(rosa)] == [b"Is the clinic open?"]
        chat.write(rosa, bytes(90_000), f"../../{NAMES[1]}")
        chat.write(rosa, "Sí, el jueves.".encode())
        rosa.create("prices", subscribers=["ana"])
        rosa.publish("prices", b"Maize: 38")
        phone.find("Sí, el jueves.")
        album("people", phone)
        phone.touch(NAMES[1]).find(_("Saved in Downloads."))
        assert [each.stat().st_size for each in phone.folder.rglob(NAMES[1])] == [90_000]
        phone.touch("back").find("Rosa/prices")
        album("people", phone)
        phone.touch("Rosa/prices").find("Maize: 38")
        assert _("Send") not in phone.texts()
        album("people", phone)
        phone.copy(Topics(new).request_pairing()).touch(
            "back", _("Add a card"), _("Paste"), _("Give it a name")
        )
        album("people-cards", phone.type("Tablet"))
        phone.touch(_("It is mine")).find(_("Copy"))
        phone.touch("back", _("My phones")).find("Tablet")
        album("people-cards", phone)
        phone.touch("Tablet")
        album("people-cards", phone)
        phone.touch(_("Shut out")).until(lambda: len(Topics(own).devices()) == 1)
    assert phone.files_used_by_ui_thread() == []
