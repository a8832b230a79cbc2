"""Both apps, by real touches, on hosts where the client has no route to the server."""

import os
import re
import subprocess
import sys
import zipfile

import pytest

pytestmark = [
    pytest.mark.needs("Xvfb", "xdotool", "xclip", "ip", "root"),
    pytest.mark.network(released=["server"]),
]


def test_join_send_a_file_and_read_the_reply(site, server, window, hosts):
    for_clients = site.run("server", "server", "invite")
    for_carriers = site.run("server", "server", "invite", "--transport")
    phone, bus = window("client"), window("transport")
    photo = os.urandom(3_000_000)
    (phone.folder / "报告 تقرير.jpg").write_bytes(photo)

    phone.copy(for_carriers).touch("Paste", "Join").find("That invitation is for a carrier")
    phone.copy(for_clients[:-9]).touch("Paste", "Join").find("That is not a whole invitation")
    phone.copy(f"Here it is: {for_clients} See you!").touch("Paste", "Join")
    phone.touch("Write", "Write a note").type("The well is mended.")
    phone.touch("Add a file", "报告", "Send").find("Saved.")
    phone.until(lambda: phone.figure("Waiting here") == "2")

    bus.copy(for_carriers).touch("Paste", "Join").find("Carrying")
    phone.until(lambda: phone.figure("Delivered") == "2", "with no touch on either phone")
    phone.find("Had internet just now")
    bus.find("Has served 1 person.")
    lines = site.recv("server", "notes", "in")
    assert [(line["name"], (site.folder / line["path"]).read_bytes()) for line in lines] == [
        ("note.txt", b"The well is mended."),
        ("报告 تقرير.jpg", photo),
    ]

    reply = "server", "send", "--client", lines[0]["client"], "--app", "notes"
    site.run("server", *reply, "-", stdin="Gracias, señora.".encode())
    site.run("server", *reply, lines[1]["path"])
    bus.touch("Carrying").find("Off")
    bus.touch("Off").find("Carrying")
    phone.touch("Exchange")
    phone.touch("Inbox (2)", "Gracias, señora.").key("Escape")
    phone.touch("报告", "Save").find("Saved in Downloads.")
    assert (phone.folder / "Downloads" / "报告 تقرير.jpg").read_bytes() == photo
    phone.touch("Delete", "Delete")
    phone.until(lambda: site.status("client")["unread"] == 1)

    phone.touch("back", "settings", "Save the log").find("Saved in Downloads.")
    log = (phone.folder / "Downloads" / "ddd-log.txt").read_text()
    assert ("exchanged with" in log, "2 new messages" in log, "报告" in log) == (True, True, False)

    with zipfile.ZipFile(apk := bus.folder / "DDD.apk", "w") as archive:
        archive.writestr("classes.dex", photo)
    bus.touch("Share the app", "Choose the app file", "DDD.apk", "Add an invitation")
    bus.copy(for_clients).touch("Paste", "Add").find("Stop passing")
    url = bus.find("http://")["text"]

    def get(address):
        fetch = "import sys, urllib.request as r; sys.stdout.buffer.write(r.urlopen(sys.argv[1]).read())"
        return subprocess.run(
            [*hosts["client"], sys.executable, "-c", fetch, address], capture_output=True
        ).stdout

    package, invite = re.findall(r'<a href="(.*?)"', get(url).decode())
    assert (get(package), invite, get(url[:-1])) == (apk.read_bytes(), for_clients, b"")
    bus.touch("back")
    bus.until(lambda: get(url) == b"", "the page outlives its screen")

    bus.touch("settings", "1 GB", "back").find("Space used")
    assert site.status("transport")["storage_limit"] == 10**9
    assert phone.files_used_by_ui_thread() + bus.files_used_by_ui_thread() == []


def test_link_joins_and_a_stick_carries_and_a_revoked_phone_joins_again(site, server, window, hosts):
    phone = window("client", site.run("server", "server", "invite"))
    site.join("transport", "client-user/STICK/ddd")
    phone.touch("Write", "Write a note").type("by stick").touch("Send")
    phone.touch("Use a USB stick", "STICK", "ddd", "to-server", "Use this folder").find(
        "There is no DDD stick"
    )
    phone.touch("Use a USB stick", "STICK", "Use this folder")
    phone.until(lambda: phone.figure("With a carrier") == "1")

    def travel():
        (phone.folder / "STICK").rename(site.folder / "STICK")
        site.run("STICK/ddd", "transport", "sync", prefix=hosts["transport"])
        (site.folder / "STICK").rename(phone.folder / "STICK")
        phone.touch("Use a USB stick", "STICK", "Use this folder")

    travel()
    phone.until(lambda: phone.figure("Delivered") == "1")
    old = site.status("client")["id"]
    site.run("server", "server", "revoke", old)
    travel()
    phone.find("The service no longer accepts")
    phone.copy(site.run("server", "server", "invite")).touch("Use a new invitation", "Paste", "Join")
    phone.until(lambda: "Exchange" in phone.texts() and "Use a new invitation" not in phone.texts())
    assert site.status("client")["id"] != old
