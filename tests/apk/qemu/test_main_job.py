"""A client and a carrier, each on its own APK's Python, with a desktop's `ddd server run`."""

import imaplib
import random
import smtplib
from contextlib import ExitStack
from email.message import EmailMessage
from email.policy import SMTP
from pathlib import Path
from types import SimpleNamespace

import pytest
from aiosmtpd.smtp import SMTP as SmtpServer  # noqa: N811

from apk.system import ROOT
from bundle_apps.kit.listening import listening
from ddd import Client, Server, Topics
from experiments.harness.processes import Site
from tests.apk.qemu.on_phone import roles


class Village:
    def __init__(self, stack, system, apps, folder):
        self.site = stack.enter_context(Site(folder))
        self.site.start("server")
        self.server = stack.enter_context(Server(folder / "server"))
        self.carrier = stack.enter_context(system.running(apps["transport"]))
        self.phone = stack.enter_context(system.running(apps["client"]))
        homes = {role: str(app.files / "ddd") for role, app in apps.items()}
        self.address = self.carrier.call(
            roles.start_transport, self.server.invite(transport=True), homes["transport"]
        )
        self.id = self.phone.call(roles.start_client, self.server.invite(), homes["client"])
        self.round_trip()

    def round_trip(self):
        """Returns true, so that it can be repeated until something has arrived."""
        self.phone.call(roles.visit_transport, self.address)
        self.carrier.call(roles.visit_server)
        self.phone.call(roles.visit_transport, self.address)
        return True


@pytest.fixture(scope="module")
def village(system, apps, tmp_path_factory):
    with ExitStack() as stack:
        yield Village(stack, system, apps, tmp_path_factory.mktemp("village"))


def test_files_go_to_the_server_and_come_back(village, tmp_path):
    files = {
        "empty.txt": b"",
        "año 水 कुआँ.txt": "El pozo está reparado.".encode(),
        "README.md": (ROOT / "README.md").read_bytes(),
        "photo.jpg": random.Random(1).randbytes(3_000_000),
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
        village.phone.call(roles.send, "echo", str(tmp_path / name))

    village.round_trip()
    arrived = list(village.server.receive("echo"))
    assert [(message.name, message.read()) for message in arrived] == list(files.items())
    for message in arrived:
        village.server.send(message.client, "echo", message.read(), name=message.name)
        message.acknowledge()

    village.round_trip()
    saved = map(Path, village.phone.call(roles.save, "echo", str(tmp_path / "inbox")))
    assert [(path.name, path.read_bytes()) for path in saved] == list(files.items())
    assert village.phone.call(roles.unacknowledged) == 0


def test_file_goes_on_a_stick(village, tmp_path):
    village.site.join("transport", "stick")
    (tmp_path / "note.txt").write_text("The road is open.")
    village.phone.call(roles.send, "notes", str(tmp_path / "note.txt"))
    village.phone.call(roles.visit_transport, str(village.site.folder / "stick"))
    village.site.run("stick", "transport", "sync")
    assert [message.read() for message in village.server.receive("notes")] == [b"The road is open."]


def mail(sender, recipient):
    made = EmailMessage(SMTP)
    made["From"], made["To"], made["Subject"] = sender, recipient, "¿Llegó el maíz?"
    made.set_content("Sí, llegó ayer.")
    made.add_attachment(random.Random(2).randbytes(50_000), "image", "jpeg", filename="maíz.jpg")
    return made.as_bytes()


@pytest.fixture(scope="module")
def mail_login(village):
    return village.phone.call(roles.serve_mail)


@pytest.fixture
def internet(village):
    """The internet's side of a running gateway: where it takes mail, and the mails that it has relayed."""
    relayed = []

    async def take(server, session, envelope):
        relayed.append(envelope.content)
        return "250 OK"

    def relay():
        return SmtpServer(SimpleNamespace(handle_DATA=take), hostname="relay.test")

    with listening([(("127.0.0.1", 0), relay)]) as [(host, port)]:
        options = "--domain", "village.test", "--listen", "127.0.0.1:0", "--relay", f"{host}:{port}"
        gateway = village.site.listening(village.site.spawn("server", "mail", "gateway", *options), "server")
        village.site.run("server", "mail", "address", "add", "ana", "--client", village.id)
        yield SimpleNamespace(gateway=gateway, relayed=relayed)


def test_mail_goes_out_by_smtp_and_its_answer_is_read_by_imap(village, internet, mail_login, until):
    smtp_place, imap_place, password = mail_login
    question, answer = mail("ana@village.test", "ben@town.test"), mail("ben@town.test", "ana@village.test")

    with smtplib.SMTP(*smtp_place, "phone") as mail_app:
        mail_app.login("ddd", password)
        mail_app.sendmail("ana@village.test", ["ben@town.test"], question)
    village.round_trip()
    assert until(lambda: internet.relayed) == [question]

    with smtplib.SMTP(internet.gateway, local_hostname="town.test") as outside:
        outside.sendmail("ben@town.test", ["ana@village.test"], answer)
    with imaplib.IMAP4(*imap_place, timeout=120) as mail_app:
        mail_app.login("ddd", password)
        until(lambda: village.round_trip() and mail_app.select("INBOX") == ("OK", [b"1"]))
        assert mail_app.search(None, "FROM", "ben@town.test") == ("OK", [b"1"])
        assert mail_app.fetch("1", "(BODYSTRUCTURE BODY.PEEK[])")[1][0][1] == answer


def test_mail_dated_after_2038_leaves_its_folder_readable(mail_login):
    _, imap_place, password = mail_login
    with imaplib.IMAP4(*imap_place, timeout=120) as mail_app:
        mail_app.login("ddd", password)
        mail_app.create("Later")
        mail_app.append("Later", None, '"29-Feb-2040 12:00:00 +0000"', mail("a@town.test", "b@town.test"))
        assert mail_app.select("Later") == ("OK", [b"1"])
        assert mail_app.fetch("1", "INTERNALDATE")[1] == [b'1 (INTERNALDATE "29-Feb-2040 12:00:00 +0000")']


def test_topic_items_cross_both_ways_and_the_phone_applies_a_filter(village, until):
    with Client.join(village.server.invite(), village.site.folder / "ben") as laptop:
        ben, phone = Topics(laptop), village.phone

        def tour():
            laptop.sync(direct=True)
            village.round_trip()
            phone.call(roles.topics, "settle")
            laptop.sync(direct=True)
            ben.settle()
            return True

        ben.add_contact(phone.call(roles.topics, "card"), "ana")
        phone.call(roles.topics, "add_contact", ben.card(), "ben")
        phone.call(roles.topics, "create", "prices", subscribers=["ben"])
        ben.create("news", subscribers=["ana"])
        ben.filter("ana/prices", "price < 40")
        tour()

        ben.publish("news", b"The road is open.")
        assert until(lambda: tour() and phone.call(roles.read_topic, "ben/news")) == [b"The road is open."]

        phone.call(roles.topics, "publish", "prices", b"Beans", attributes={"price": 55})
        phone.call(roles.topics, "publish", "prices", b"Maize", attributes={"price": 38})
        assert until(lambda: tour() and [item.read() for item in ben.receive("ana/prices")]) == [b"Maize"]
