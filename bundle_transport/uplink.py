"""One contact between a transport and the server."""

import logging
import os
from bisect import bisect
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from itertools import accumulate
from pathlib import Path
from typing import TypeVar

from shared import contact
from shared.contact import BYTES_AT_ONCE, MOST_AT_ONCE, SHORT, Meter, Uplink
from shared.errors import BundleError, CutError, DiskFullError, Error, FullError, OutdatedError, StorageError
from shared.progress import Progress, reported
from shared.rules import limits
from shared.shelf.rack import Shelved, passing_over
from shared.shelf.shelf import Shelf
from shared.storage import disk
from shared.stubs.uplink_pb2 import Inventory, News, Orders, Verdict

log = logging.getLogger("ddd")

Small = TypeVar("Small", Shelved, Orders.Offer)

_FIRST_CALL = 32 * 1024
_MOST_FAILURES = 10  # Then it is the whole disk, and more downloads would only cost the carrier money.


class Visit:
    """Uploads come first, so that the bundles for clients carry the answers to them.

    But if the last visit broke off among large uploads, downloads go before those. Short contacts then
    serve the two directions in turn.
    """

    def __init__(
        self,
        shelf: Shelf,
        uplink: Uplink,
        unfinished: Path,
        progress: Progress | None = None,
        *,
        only: Collection[str] | None = None,
        allowance: Callable[[], int] = lambda: limits.NUMBER,
    ) -> None:
        """`unfinished` is a file that exists for as long as large uploads are under way.

        `only` names the slots to take stock of. `allowance` gives the bytes left for large messages.
        """
        self._only, self._allowance = only, allowance
        self.has_left_some = False  # For lack of allowance.
        self._shelf, self._uplink, self._unfinished, self._progress = shelf, uplink, unfinished, progress
        self._forwarded: list[Shelved] = []  # Cut uploads, kept only in case their clients go on with them.
        self.sent, self.received = Meter(), Meter()
        self.sighting = b""
        self._failure: Error | None = None  # With one client's bundle. It is raised after the others'.
        self._failures = 0

    def run(self) -> None:
        # Of a client's two, the whole bundle is the older, and the newer would make it useless.
        uploads = sorted(self._shelf.to_server.bundles(), key=lambda each: (not each.whole, each.length))
        large = [upload for upload in uploads if upload.length > SHORT]
        self._upload_small([upload for upload in uploads if upload.length <= SHORT and upload.whole])
        for upload in uploads:
            if upload.length <= SHORT and not upload.whole:
                with passing_over():
                    self._upload(upload)
        if large and os.path.lexists(self._unfinished):
            self._note_unfinished(False)
            self._download(thrifty=True)
        if large:
            self._note_unfinished(True)
            for upload in large:
                with passing_over():
                    self._upload(upload)
        self._note_unfinished(False)
        if self._download(thrifty=False):
            self._download(thrifty=False)
        if self._failure:
            raise self._failure

    def _upload_small(self, uploads: list[Shelved]) -> None:
        for some in _in_growing_calls(uploads):
            bundles = {}
            for each in some:
                with passing_over():
                    bundles[each] = b"".join(self.sent(each.read(0, each.length)))
            for upload, verdict in zip(bundles, self._uplink.deliver_all([*bundles.values()]), strict=False):
                self._settle(upload, verdict)

    def _upload(self, upload: Shelved) -> None:
        try:
            head = upload.head()
        except BundleError as error:
            if upload.whole or not isinstance(error, CutError):
                log.warning("deleted %s: %s. Its client will send it again.", upload.path.name, error)
            upload.delete_unless_changed()
            return
        verdict = contact.deliver(
            self._uplink,
            lambda *span: self.sent(upload.read(*span)),
            head.length,
            upload.length,
            self._progress,
        )
        self._settle(upload, verdict, server_has_some=verdict.start > head.length)

    def _settle(self, upload: Shelved, verdict: Verdict, *, server_has_some: bool = False) -> None:
        self._shelf.note_verdict(upload.slot, vouched=verdict.vouched, notice=verdict.notice)
        if verdict.outcome == Verdict.REFUSED:
            log.warning(
                "the server refused %s: %s. It was deleted.",
                upload.path.name,
                contact.one_line(verdict.reason),
            )
        elif verdict.outcome == Verdict.WANTED and upload.whole:
            log.warning(
                "%s is cut short. The server has its start, and its client will send the rest.",
                upload.path.name,
            )
        elif verdict.outcome == Verdict.WANTED and upload.age() < _patience(server_has_some):
            self._forwarded.append(upload)
            return
        elif verdict.outcome not in (Verdict.STORED, Verdict.WANTED, Verdict.ANSWERED):
            self._failure = contact.not_stored(verdict)
            return
        upload.delete_unless_changed()

    def _download(self, *, thrifty: bool) -> bool:
        """Returns whether to ask again: a bundle that was resumed may be out of date, or room was made."""
        bundles, only = self._shelf.to_client.bundles(), self._only
        held = {each.path.name: each for each in bundles if only is None or each.slot in only}
        inventory = Inventory(
            held=[shelved.describe(digest=True) for shelved in held.values()],
            thrifty=thrifty,
            only=None if only is None else News(slots=sorted(only)),
        )
        orders = self._uplink.take_stock(inventory)
        self.sighting = orders.sighting
        offered = {offer.slot for offer in orders.offers}
        for name in orders.deletion_set:
            # An outdated bundle is better than none, so one with a successor stays until that is whole.
            if name in held and not (held[name].whole and held[name].slot in offered):
                held[name].delete()
        offers = sorted(orders.offers, key=lambda offer: offer.length - offer.start)
        small = [offer for offer in offers if offer.length <= SHORT and not offer.start]
        rest = [offer for offer in offers if offer.length > SHORT or offer.start]
        ask_again = [self._fetch_small(some) for some in _in_growing_calls(small)]
        return any(ask_again + [self._fetch(offer) for offer in rest])

    def _fetch_small(self, offers: list[Orders.Offer]) -> bool:
        came = list(
            zip(offers, self.received(self._uplink.download_all([o.name for o in offers])), strict=False)
        )
        sound = [(offer, data) for offer, data in came if len(data) == offer.length]
        with suppress(StorageError):  # One by one, they show which is at fault.
            if self._shelf.store_all([(offer.slot, offer.id, data) for offer, data in sound]):
                return len(sound) < len(offers)
        return any([len(sound) < len(offers), *(self._fetch(offer, data) for offer, data in sound)])

    def _fetch(self, offer: Orders.Offer, data: bytes = b"") -> bool:
        """`data` is the bundle, if it has come already."""
        chunks = (
            iter([data])
            if data
            else self.received(self._uplink.download(offer.name, offer.start, offer.length))
        )
        chunks = reported(chunks, self._progress, "downloading", offer.start, offer.length)
        try:
            self._shelf.store(self._shelf.to_client, offer.slot, offer.id, offer.start, offer.length, chunks)
        except (FullError, DiskFullError) as error:
            if self._forwarded:
                while self._forwarded:
                    self._forwarded.pop().delete()
                return True
            if isinstance(error, DiskFullError):
                raise
            return False  # The shelf has said so, and kept what fitted.
        except OutdatedError:
            return True
        except StorageError as error:
            self._failure = error
            self._failures += 1
            if self._failures >= _MOST_FAILURES:
                raise
            return False
        return offer.start > 0

    def _note_unfinished(self, unfinished: bool) -> None:
        with suppress(OSError):  # On a full disk, uploading is what makes room.
            if unfinished:
                disk.jot(self._unfinished, b"")
            else:
                self._unfinished.unlink()


def _in_growing_calls(bundles: list[Small]) -> Iterator[list[Small]]:
    """A call that breaks is lost whole. So the first is short, and they grow with what has crossed."""
    room = _FIRST_CALL
    while bundles:
        lengths = list(accumulate(each.length for each in bundles[:MOST_AT_ONCE]))
        count = max(1, bisect(lengths, room))
        yield bundles[:count]
        bundles, room = bundles[count:], min(room + lengths[count - 1] // 2, BYTES_AT_ONCE)


def _patience(server_has_some: bool) -> int:
    """For how many seconds after it last grew a cut upload is kept.

    Its client may still be writing it. If it is too short to be of any use yet, the client may be back.
    """
    return 60 if server_has_some else 7 * 24 * 3600
