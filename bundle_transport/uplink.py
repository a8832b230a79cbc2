"""One contact between a transport and the server."""

import logging
import os
from bisect import bisect
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import TypeVar

from bundle_transport.fetching import TEXT_PIECE, Fetching
from shared import contact
from shared.contact import BYTES_AT_ONCE, MOST_AT_ONCE, SHORT, Meter, Uplink
from shared.errors import (
    BundleError,
    ContactError,
    CutError,
    DiskFullError,
    Error,
    FullError,
    OutdatedError,
    StorageError,
)
from shared.progress import Progress, reported
from shared.rules import limits
from shared.shelf.listed import Listed
from shared.shelf.pool import Pool
from shared.shelf.rack import Shelved, passing_over
from shared.shelf.shelf import Shelf
from shared.shelf.stowing import Stowing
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
        self._left, self._left_file = set[str](), unfinished.with_name("ddd-left")  # Uploads, for Wi-Fi.
        self.sighting = b""
        self._failure: Error | None = None  # With one client's bundle. It is raised after the others'.
        self._failures, self._should_ask_again = 0, False

    def run(self) -> None:
        # Of a client's two, the whole bundle is the older, and the newer would make it useless.
        uploads = sorted(self._shelf.to_server.bundles(), key=lambda each: (not each.whole, each.length))
        lengths = {upload: _length(upload) for upload in uploads}
        large = self._not_left([upload for upload in uploads if lengths[upload] > SHORT])
        small = [upload for upload in uploads if lengths[upload] <= SHORT]
        self._upload_small([upload for upload in small if upload.whole])
        for upload in small:
            if not upload.whole:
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
        self._note_left()
        for slot in {spare.slot for spare in self._shelf.to_server.spares.bundles()}:
            self._shelf.stowing(slot).tidy()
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
        pool, listed = Pool(self._shelf.to_server, upload.slot), Listed.of(upload)
        lacks = pool.lack(listed).pieces if listed and not upload.whole else []
        holes = [listed.offsets[number - 1] for number in lacks] if listed else []
        length = listed.offsets[-1] if listed and not upload.whole else upload.length
        has_sent_texts = False

        def reach(start: int, least_end: int) -> int:
            nonlocal has_sent_texts
            end = next((offset for offset in holes if offset >= start), length)
            if end < least_end or start + self._allowance() >= least_end:
                return min(end, start + self._allowance())
            if has_sent_texts or least_end - start > TEXT_PIECE:
                self._left.add(_key(upload))
                return start
            has_sent_texts = True
            ends = listed.offsets if listed else [start + SHORT]
            return min(end, max(each for each in ends if each <= start + SHORT))

        def read(start: int, end: int) -> Iterator[bytes]:
            return self.sent(pool.read(upload, start, end))

        verdict = contact.deliver(self._uplink, read, head.length, length, reach, self._progress)
        if _key(upload) in self._left:
            self._shelf.note_verdict(upload.slot, vouched=verdict.vouched, notice=verdict.notice)
        else:
            self._settle(upload, verdict, server_has_some=verdict.start > head.length)

    def _not_left(self, uploads: list[Shelved]) -> list[Shelved]:
        """An upload that an earlier visit has left for Wi-Fi would only cost its head again."""
        if uploads and self._allowance() < limits.PIECE_SIZE:
            with suppress(OSError):
                earlier = disk.read_start(self._left_file, limits.HEAD_SIZE).decode("latin-1").split("\n")
                self._left = set(earlier).intersection(map(_key, uploads))
        return [upload for upload in uploads if _key(upload) not in self._left]

    def _note_left(self) -> None:
        self.has_left_some |= bool(self._left)
        with suppress(OSError):
            if self._left:
                disk.jot(self._left_file, "\n".join(self._left).encode())
            else:
                self._left_file.unlink()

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
        stowing, self._should_ask_again = self._shelf.stowing(checks=True), False
        orders = self._take_stock(stowing, thrifty=thrifty)
        offers = sorted(orders.offers, key=lambda offer: offer.length - offer.start)
        plain = [offer for offer in offers if not offer.in_pieces]
        small = [offer for offer in plain if offer.length <= SHORT and not offer.start]
        listed = [offer for offer in offers if offer.in_pieces]
        fetching = Fetching(stowing, self._uplink, self.received, self._attempt, self._progress)
        try:
            if not (listed and stowing.has_room(SHORT * len(offers))):  # Or the new heads may want spares.
                stowing.tidy()
            for some in _in_growing_calls(small):
                self._fetch_small(some)
            if small and listed:
                stowing.pool.refresh()
            if listed:
                is_alone = len(offers) - len(small) == 1 and self._allowance() >= listed[0].length
                fetching.fetch_small(listed, alone=is_alone)
                self.has_left_some |= fetching.fetch_large(self._allowance)
            for offer in plain:
                if offer.length > SHORT or offer.start:
                    self._attempt(partial(self._fetch, offer))
                    self._shelf.stowing().tidy()
        finally:
            self._shelf.stowing().tidy()
        return self._should_ask_again

    def _take_stock(self, stowing: Stowing, *, thrifty: bool) -> Orders:
        pool, only = stowing.pool, self._only
        held = {each.path.name: each for each in pool.bundles() if only is None or each.slot in only}
        inventory = Inventory(
            held=map(pool.for_sender, held.values()),
            thrifty=thrifty,
            takes_pieces=True,
            small_only=self._allowance() < limits.PIECE_SIZE,
            only=None if only is None else News(slots=sorted(only)),
        )
        orders = self._uplink.take_stock(inventory)
        self.sighting = orders.sighting
        offered = {offer.slot: offer for offer in orders.offers}
        for file in filter(None, map(held.get, orders.deletion_set)):
            # An outdated bundle is better than none, and its successor may want its pieces.
            successor = offered.get(file.slot)
            if not (successor and (file.whole or (successor.in_pieces and pool.listed(file)))):
                stowing.assembly.retire(file)
        return orders

    def _fetch_small(self, offers: list[Orders.Offer]) -> None:
        came = list(
            zip(offers, self.received(self._uplink.download_all([o.name for o in offers])), strict=False)
        )
        sound = [(offer, data) for offer, data in came if len(data) == offer.length]
        self._should_ask_again |= len(sound) < len(offers)
        with suppress(StorageError):  # One by one, they show which is at fault.
            if self._shelf.store_all([(offer.slot, offer.id, data) for offer, data in sound]):
                return
        for offer, data in sound:
            store = partial(self._shelf.store, self._shelf.to_client, offer.slot, offer.id, 0, offer.length)
            self._attempt(partial(store, [data]))

    def _fetch(self, offer: Orders.Offer) -> None:
        """With no allowance it takes just the start, which has the texts."""
        end = min(offer.length, max(offer.start + self._allowance(), SHORT))
        self.has_left_some |= end < offer.length
        if end <= offer.start:
            return
        arriving = self.received(self._uplink.download(offer.name, offer.start, end))
        chunks = reported(arriving, self._progress, "downloading", offer.start, offer.length)
        self._shelf.store(self._shelf.to_client, offer.slot, offer.id, offer.start, offer.length, chunks, end)
        self._should_ask_again |= offer.start > 0 and end == offer.length

    def _attempt(self, download: Callable[[], object]) -> bool:
        """What goes wrong with one client's bundle stops no other's."""
        try:
            download()
        except (FullError, DiskFullError) as error:
            if isinstance(error, DiskFullError) and not self._forwarded:
                raise
            # With none to delete, the shelf has kept what fitted, and said so.
            self._should_ask_again |= bool(self._forwarded)
            while self._forwarded:
                self._forwarded.pop().delete()
        except OutdatedError:
            self._should_ask_again = True
        except BundleError as error:
            self._failure = ContactError(f"the server offered a bundle that is no good: {error}. Try again.")
        except StorageError as error:
            self._failure = error
            self._failures += 1
            if self._failures >= _MOST_FAILURES:
                raise
        else:
            return True
        return False

    def _note_unfinished(self, unfinished: bool) -> None:
        with suppress(OSError):  # On a full disk, uploading is what makes room.
            if unfinished:
                disk.jot(self._unfinished, b"")
            else:
                self._unfinished.unlink()


def _key(upload: Shelved) -> str:
    return f"{upload.id} {upload.slot} {upload.length}"


def _length(upload: Shelved) -> int:
    """A `.part` may rely on the pieces of other files."""
    listed = None if upload.whole else Listed.of(upload)
    return listed.length if listed else upload.length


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
