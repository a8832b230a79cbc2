import asyncio
import imaplib
import smtplib
from contextlib import ExitStack, closing

import pytest
from aiosmtpd.smtp import SMTP

from bundle_apps.kit.listening import listening
from bundle_apps.mail.client.account import Account
from bundle_apps.mail.client.serving import serving
from bundle_apps.mail.rules import envelopes
from bundle_apps.mail.server import queue
from bundle_apps.mail.server.directory import Directory
from bundle_apps.mail.server.gateway import Gateway
from bundle_apps.mail.server.relay import Relay
from bundle_apps.mail.server.routing import Terms

ANYWHERE = "127.0.0.1", 0


class World:
    """Stands for the operator's relay: aiosmtpd as it comes. `replies` has those that are not 250."""

    def __init__(self):
        self.mails, self.replies, self.asked = [], {}, []
        self.let_data_end, self.stalls_on = True, None

    def protocol(self, **options):
        kind = type("Lenient", (SMTP,), {"line_length_limit": 10**7})
        options = {"hostname": "relay.test", "data_size_limit": 10**8} | options
        return lambda: kind(self, loop=asyncio.get_running_loop(), **options)

    async def handle_RCPT(self, server, session, envelope, address, options):  # noqa: N802
        self.asked.append(address)
        while self.stalls_on and address.endswith(self.stalls_on):
            await asyncio.sleep(0.02)
        if address not in self.replies:
            envelope.rcpt_tos.append(address)
        return self.replies.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        while not self.let_data_end and len(envelope.content) > 200_000:
            await asyncio.sleep(0.02)
        if "DATA" not in self.replies:
            self.mails.append((envelope.mail_from, envelope.rcpt_tos, envelope.content))
        return self.replies.get("DATA", "250 OK")


class Phone:
    def __init__(self, stack, client):
        self.client, self.account, self._stack = client, Account(client), stack
        self.smtp_place, self.imap_place = stack.enter_context(serving(self.account, ANYWHERE, ANYWHERE))
        self.password = self.account.get("password")

    def smtp(self):
        connection = self._stack.enter_context(closing(smtplib.SMTP(*self.smtp_place, "phone")))
        connection.login("ddd", self.password)
        return connection

    def imap(self, folder="INBOX"):
        connection = imaplib.IMAP4(*self.imap_place, timeout=60)
        self._stack.callback(connection.sock.close)
        connection.login("ddd", self.password)
        assert connection.select(folder)[0] == "OK"
        return connection

    def inbox(self):
        with self.imap() as imap:
            return [each[1] for each in imap.uid("FETCH", "1:*", "BODY.PEEK[]")[1] if isinstance(each, tuple)]


class Village:
    """A gateway for village.test, its relay, and one carrier for all its phones."""

    def __init__(self, stack, world):
        self.world, self.server, self.bus, self._stack = world, world.server, world.carrier(), stack
        self.store, self.outside, self.phones = world.server.store(envelopes.STORE), World(), []
        [self.relay_place] = stack.enter_context(listening([(ANYWHERE, self.outside.protocol())]))
        self.running = stack.enter_context(ExitStack())
        self.start()

    def start(self, relay=None, tls=None, **terms):
        self.running.close()
        gateway = Gateway(self.server, Terms("village.test", **terms), relay or Relay(self.relay_place))
        self.place = self.running.enter_context(gateway.running(ANYWHERE, tls))

    def directory(self, work):
        return self.store.write(lambda records: work(Directory(self.server, records)))

    def phone(self, name=None):
        self.phones.append(phone := Phone(self._stack, self.world.client()))
        self.bus.round_trip(phone.client)
        if name:
            self.directory(lambda directory: directory.add(name, phone.client.id))
            self.bus.round_trip(phone.client)
        return phone

    def smtp(self):
        return self._stack.enter_context(closing(smtplib.SMTP(*self.place, "world.test")))

    def queue(self):
        return self.store.read(queue.entries)

    def tour(self):
        for end in (
            *(each.client for each in self.phones),
            self.server,
            *(each.client for each in self.phones),
        ):
            self.bus.visit(end)
        return True


@pytest.fixture
def stack():
    with ExitStack() as opened:
        yield opened


@pytest.fixture
def village(world, stack):
    yield Village(stack, world)
    stack.close()


@pytest.fixture
def ana(village):
    return village.phone("ana")


@pytest.fixture
def phone(client, stack):
    """One that has met no gateway."""
    yield Phone(stack, client)
    stack.close()


@pytest.fixture
def outside():
    return World()
