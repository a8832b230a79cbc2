"""The two ends of a link, for its tests."""

import os
import time
from contextlib import closing, suppress
from types import SimpleNamespace

from shared.crypto import tls
from shared.errors import ContactError, FullError
from shared.link.answering import first_and_data, serving
from shared.link.calling import Link
from shared.stubs.carrier_pb2 import DESCRIPTOR, Chunk, Greeting, Holdings, Receipt
from shared.text.address import Address

CARRIER = DESCRIPTOR.services_by_name["Carrier"]
IDENTITY = tls.Identity.generate()
BLOCK = os.urandom(64 * 1024)
IN_HAND = 5 * len(BLOCK)  # Beside the window: those that are being made, sent, put together and read.
BROKE, SILENT = r"broke\. What crossed is kept", r"went silent\. What crossed is kept"


def echo(request, caller):
    return Holdings(notice=request.secret)


def served(at="127.0.0.1:0", identity=IDENTITY, **methods):
    return serving(Address.parse(str(at)), identity, {CARRIER: SimpleNamespace(**{"Greet": echo} | methods)})


def linked(address, pin=None, **options):
    return closing(Link(Address.parse(str(address)), "peer", CARRIER, pin, **options))


def greet(link, secret=b"hello", seconds=None):
    return link.call("Greet", Greeting(secret=secret), seconds).notice


def is_answered(link):
    with suppress(ContactError, FullError):
        return greet(link) == b"hello"


class Sink:
    """A `Hand` that notes what it got, and how the upload ended."""

    def __init__(self):
        self.data, self.endings = bytearray(), []

    def __call__(self, requests, caller):
        try:
            for chunk in first_and_data(requests)[1]:
                self.data += chunk
        except ContactError:
            self.endings.append("cut")
            raise
        self.endings.append("whole")
        return Receipt()


class Waiter:
    """A `Greet` or `Fetch` that has nothing to say, for as long as its caller waits."""

    def __init__(self):
        self.came, self.left = [], []

    def greet(self, request, caller):
        self.came.append(request)
        while caller.is_waiting():
            time.sleep(0.01)
        self.left.append(request)
        return Holdings()

    def fetch(self, request, caller):
        yield Chunk(data=b"first")
        yield from [Chunk(data=BLOCK)] * request.end
        self.greet(request, caller)


class Source:
    """Blocks without end, which it counts."""

    def __init__(self):
        self.size, self.is_closed = 0, False

    def __iter__(self):
        try:
            while True:
                self.size += len(BLOCK)
                yield BLOCK
        finally:
            self.is_closed = True

    def settled(self):
        while (before := self.size) == 0 or time.sleep(0.25) or self.size != before:
            time.sleep(0.01)
        return self.size
