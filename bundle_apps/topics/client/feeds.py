"""The items that a device keeps, and the feeds that put them in order.

A feed is what one device has published in one topic for one person. A device keeps the feeds for its own
person, and those that it writes itself.
"""

import hashlib
import os
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import BinaryIO, NamedTuple

from bundle_apps.kit import blobs, pieces
from bundle_apps.kit.public_api import Records, Store
from bundle_apps.topics.rules import order, sealing
from shared.stubs.topics_pb2 import Entry, Head, Kept, Note, Signed, Ticket


class Feed(NamedTuple):
    person: bytes
    topic: bytes
    device: bytes


def item_id(note: Signed) -> bytes:
    return sealing.digest("item", note.signer, note.text)


def note_of(kept: Kept) -> Note:
    return Note.FromString(kept.note.text)


def expiry(note: Note) -> int:
    """0 for never."""
    return note.lifetime and min(note.published_at + note.lifetime, 2**60)


def has_expired(note: Note) -> bool:
    return 0 < expiry(note) < time.time()


def ticket(number: int, entry: Entry) -> Ticket:
    return Ticket(number=number, total=entry.total, fleeting=entry.fleeting if entry.fleeting.total else None)


def body_of(store: Store, kept: Kept) -> BinaryIO:
    return blobs.opened(store, ("body", kept.body), note_of(kept).size)


@dataclass(frozen=True, slots=True)
class Feeds:
    """For the length of one transaction."""

    records: Records

    def item(self, item: bytes) -> Kept | None:
        data = self.records.get(("item", item))
        return data and Kept.FromString(data)

    def keep(self, kept: Kept) -> None:
        self.records.put(("item", item_id(kept.note)), kept.SerializeToString())

    def store_body(self, chunks: Iterable[bytes]) -> tuple[bytes, int, bytes]:
        """Returns where it is, its size and its digest."""
        place, hashed = os.urandom(12), hashlib.sha256()

        def hashing() -> Iterator[bytes]:
            for chunk in chunks:
                hashed.update(chunk)
                yield chunk

        return place, blobs.put(self.records, ("body", place), pieces.joined(hashing())), hashed.digest()

    def show(self, kept: Kept, *, is_unread: bool) -> None:
        """Gives it its place in its topic's history, if it has none."""
        topic, item = note_of(kept).topic, item_id(kept.note)
        if not kept.serial:
            kept.serial = self.records.get(("shown count",), 0) + 1
            self.records.put(("shown count",), kept.serial)
            self.records.put(("shown", topic, kept.serial), item)
        if is_unread and kept.body:
            self.records.put(("unread", topic, kept.serial), item)
        self.keep(kept)

    def forget(self, kept: Kept) -> None:
        """Its id is remembered, so that it is never shown again."""
        note = note_of(kept)
        self.records.clear(("body", kept.body))
        self.records.delete(("shown", note.topic, kept.serial))
        stub = Kept(is_forgotten=True, was_relayed=kept.was_relayed)
        self.records.put(("item", item_id(kept.note)), stub.SerializeToString())

    def head(self, feed: Feed) -> Head:
        return Head.FromString(self.records.get(("head", *feed), b""))

    def save(self, feed: Feed, head: Head) -> None:
        if (data := head.SerializeToString()) != self.records.get(("head", *feed), b""):
            self.records.put(("head", *feed), data)
            self.records.put(("changes",), self.records.get(("changes",), 0) + 1)

    def heads(self, person: bytes) -> Iterator[tuple[Feed, Head]]:
        for key, data in self.records.scan(("head", person)):
            yield Feed(person, *key), Head.FromString(data)

    def is_received(self, feed: Feed, number: int) -> bool:
        return order.has(self.head(feed).have, number)

    def entry(self, feed: Feed, number: int) -> Entry | None:
        data = self.records.get(("entry", *feed, number))
        return data and Entry.FromString(data)

    def entries(self, feed: Feed, first: int, last: int = 2**62) -> Iterator[tuple[int, Entry]]:
        found = self.records.scan(("entry", *feed), first=(first,), last=(last,))
        return ((number, Entry.FromString(data)) for (number,), data in found)

    def append(self, feed: Feed, entry: Entry) -> int:
        """Adds to a feed that this device writes. Fills in the entry's total, and returns its number."""
        head = self.head(feed)
        order.append(head, entry, self.last_with(feed, entry.key), time.time())
        self._supersede(feed, head.through, entry)
        self.place(feed, head.through, entry)
        self.save(feed, head)
        return head.through

    def place(self, feed: Feed, number: int, entry: Entry) -> None:
        self.records.put(("entry", *feed, number), entry.SerializeToString())

    def note_arrival(self, feed: Feed, runs: list[int], most: int = order.MOST_RUNS) -> None:
        head = self.head(feed)
        head.have[:] = order.united(head.have, runs, most=most)
        self.save(feed, head)

    def advance(self, feed: Feed, at_least: int = 0) -> bool:
        """Shows what no longer waits for anything, and tells whether something still does."""
        head = self.head(feed)
        for number, entry in self.entries(feed, head.through + 1, at_least):
            self._release(feed, head, number, entry)
        head.through = max(head.through, at_least)
        waiting = self.entries(feed, head.through + 1)
        complete = order.complete_through(head, waiting, partial(self.last_with, feed), time.time())
        for number, entry in self.entries(feed, head.through + 1, complete):
            self._release(feed, head, number, entry)
        self.save(feed, head)
        return next(self.entries(feed, head.through + 1), None) is not None

    def _release(self, feed: Feed, head: Head, number: int, entry: Entry) -> None:
        head.through, head.total, head.fleeting.total = number, entry.total, entry.fleeting.total
        self._supersede(feed, number, entry)
        if (kept := self.item(entry.item)) and not (kept.serial or kept.is_forgotten):
            self.show(kept, is_unread=True)
        if kept and kept.body:
            head.have[:] = order.united(head.have, [number, number])

    def _supersede(self, feed: Feed, number: int, entry: Entry) -> None:
        if entry.key:
            self.records.delete(("entry", *feed, self.last_with(feed, entry.key)))
            self.records.put(("last with", *feed, entry.key), number)

    def last_with(self, feed: Feed, key: bytes) -> int:
        return int(self.records.get(("last with", *feed, key), 0)) if key else 0
