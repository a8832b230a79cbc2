"""A transport's connection to the server, on one network, and the visits that it makes over it."""

import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

from bundle_transport.agenda import HOUR
from bundle_transport.mobile_data import USED_UP, MobileData
from bundle_transport.node import SIGHTING, SYNCED, identity_in
from bundle_transport.uplink import Visit
from shared.codec.invite import Invite
from shared.contact import SHORT, Contact, digest_of
from shared.errors import ContactError, InputError, RefusedError, UnreadableError
from shared.link.remote_server import RemoteServer
from shared.phone import clock
from shared.phone.device import Internet
from shared.progress import Progress
from shared.rules import limits
from shared.shelf.rack import Shelved
from shared.shelf.shelf import Shelf
from shared.storage import disk
from shared.storage.home import Home
from shared.stubs.carrier_pb2 import Lack
from shared.stubs.uplink_pb2 import Inventory, Orders, Verdict

_TICK_SECONDS = 1.0
_OVERHEAD = 1.08  # What a byte of a bundle costs, with TLS, TCP and IP.


class Connection:
    """An `Uplink` that counts its cost, and ends when the network changes or the limit is reached.

    A socket stays on the network on which it was opened, even once the phone prefers another. So all that a
    connection costs is mobile data if it began there. If not, only its last moment may be.
    """

    def __init__(self, home: Home, data: MobileData, internet: Callable[[], Internet]) -> None:
        self._home, self._data, self._internet, self._network = home, data, internet, internet()
        self._identity, facts = identity_in(home), home.facts()
        try:
            invite = Invite.parse(facts.get("invite", ""), "transport")
        except InputError as error:
            raise home.damage(home.facts_file) from error
        self._check()
        self._known = facts["invite"], facts.get("moved_to", "")
        self._counting, self._counted, self._closed = threading.Lock(), 0, threading.Event()
        self._stored: set[bytes] = set()  # The digests of small uploads that the server has wholly taken.
        self._stored_since = clock.now()
        self.offered: set[str] | None = None  # In the last visit, if that came so far.
        self._server = RemoteServer(invite, self._known[1], home.file("ddd-link"))
        self._server.sign_in(self._identity)
        threading.Thread(target=self._keep_counting, name="mobile data", daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        self._server.close()
        self._count()
        self._data.save()

    def is_usable(self) -> bool:
        return not self._closed.is_set() and self._is_current()

    def news(self) -> Iterator[list[str]]:
        with self._explained():
            yield from self._server.watch()

    def visit(self, shelf: Shelf, only: Collection[str] | None, progress: Progress | None) -> Contact:
        """The caller holds the home's lock on syncing."""

        def checked(doing: str, done: int, total: int) -> None:
            self._go_on()
            if progress:
                progress(doing, done, total)

        home, self.offered = self._home, None
        if only is None or clock.now() - self._stored_since >= HOUR:  # The server may have a notice by now.
            self._stored, self._stored_since = set(), clock.now()
        visit = Visit(shelf, self, home.file("ddd-unfinished"), checked, only=only, allowance=self._allowance)
        try:
            with self._explained():
                visit.run()
        finally:
            self._count()
            self._data.save(True if visit.has_left_some else None)
        if only is None or not (visit.has_left_some or _has_parts(shelf)):
            self._data.save(visit.has_left_some)
        shelf.is_refused()  # A stick that was pulled out looks empty, and so as if all were done.
        if (str(self._server.invite), self._server.moved_to) != self._known and self._is_current():
            home.remember(invite=str(self._server.invite), moved_to=self._server.moved_to)
            self._known = str(self._server.invite), self._server.moved_to
        self.note_reached()
        with suppress(OSError):
            disk.jot(home.file(SIGHTING), visit.sighting)
        return Contact(self._server.invite.server, visit.sent.bytes, visit.received.bytes)

    def note_reached(self) -> None:
        with suppress(OSError):
            disk.jot(self._home.file(SYNCED), b"%d" % time.time())

    def has_delivered(self, upload: Shelved) -> bool:
        """Whether the server has stored these very bytes, in the last hour or so."""
        with suppress(UnreadableError):
            return upload.length <= SHORT and digest_of(upload.read(0, SHORT)) in self._stored
        return False

    def deliver(self, head: bytes, start: int, chunks: Iterable[bytes]) -> Verdict:
        return self._server.deliver(head, start, chunks)

    def deliver_all(self, bundles: Sequence[bytes]) -> Sequence[Verdict]:
        self._go_on()
        verdicts = self._server.deliver_all(bundles)
        for bundle, verdict in zip(bundles, verdicts, strict=False):
            if verdict.outcome == Verdict.STORED and not verdict.notice:
                self._stored.add(digest_of([bundle]))
        return verdicts

    def take_stock(self, inventory: Inventory) -> Orders:
        orders = self._server.take_stock(inventory)
        if self._home.facts().get("refused"):  # The server has been restored since.
            self._home.remember(refused="")
        if not inventory.thrifty:
            self.offered = {offer.slot for offer in orders.offers}
        return orders

    def download(self, name: str, start: int, end: int) -> Iterator[bytes]:
        return self._server.download(name, start, end)

    def download_pieces(self, lacks: Sequence[Lack]) -> Iterator[bytes]:
        return self._server.download_pieces(lacks)

    def download_all(self, names: Sequence[str]) -> Sequence[bytes]:
        self._go_on()
        return self._server.download_all(names)

    def _is_current(self) -> bool:
        """False once another program has joined again, or has found the server at its new address."""
        facts, key = self._home.facts(), self._identity.public_key.hex()
        return (facts.get("invite"), facts.get("public_key")) == (self._known[0], key)

    def _allowance(self) -> int:
        self._count()
        return limits.NUMBER if self._network is Internet.FREE else int(self._data.allowance / _OVERHEAD)

    def _go_on(self) -> None:
        """Raises if it may not."""
        self._count()
        self._check()

    def _count(self) -> None:
        is_metered = Internet.METERED in (self._network, self._internet())
        with self._counting:
            before, self._counted = self._counted, self._server.cost
            self._data.add(self._counted - before if is_metered else 0)

    def _check(self) -> None:
        if self._internet() is not self._network:
            raise ContactError("the network has changed. What crossed is kept.")
        if self._network is Internet.METERED and self._data.is_used_up:
            file = self._home.file("ddd.toml")
            raise ContactError(f"{USED_UP} On Wi-Fi, add --wifi. Or raise mobile_data_limit in {file}.")

    def _keep_counting(self) -> None:
        try:
            with suppress(ContactError):
                while not self._closed.wait(_TICK_SECONDS):
                    self._count()
                    self._data.save()
                    self._data.refresh()
                    self._check()
        finally:
            if not self._closed.is_set():
                self.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except RefusedError as error:
            if "revoked" in str(error) and self._is_current():
                self._home.remember(refused=self._server.invite.id)
            raise
        except ContactError:
            self._check()  # It may have been closed for that.
            raise


def _has_parts(shelf: Shelf) -> bool:
    """A download that was left for Wi-Fi is one. An upload that was is noticed by every visit."""
    return not all(each.whole for each in shelf.to_client.bundles())
