"""An item, as programs read it."""

import json
import os
from collections.abc import Iterator
from itertools import islice
from typing import Any

from bundle_apps.kit import pieces
from bundle_apps.kit.public_api import InputError, Records, Store
from bundle_apps.topics.client import feeds
from bundle_apps.topics.client.device import Device
from bundle_apps.topics.client.feeds import Feed, Feeds
from shared.stubs.topics_pb2 import Kept

_PAGE = 100


class Item:
    id: str
    seq: int
    """Its place among all that this device has shown."""
    publisher: str
    """A contact's name, `me`, or `#` and the start of the id of somebody who is no contact."""
    name: str | None
    """As its publisher gave it. It is not safe to use as a path."""
    size: int
    attributes: dict[str, Any]
    published_at: int
    """By its publisher's clock."""
    is_here: bool
    """False for one of which there has only been a notice."""

    def __init__(self, store: Store, device: Device, kept: Kept) -> None:
        note = feeds.note_of(kept)
        self._store, self._kept, self._topic = store, kept, note.topic
        self.id, self.seq, self.is_here = feeds.item_id(kept.note).hex(), kept.serial, bool(kept.body)
        self.publisher, self.published_at = device.facts.called(note.author), note.published_at
        self.name, self.size = note.name if note.HasField("name") else None, note.size
        self.attributes = json.loads(note.attributes or "{}")

    def chunks(self) -> Iterator[bytes]:
        if not self.is_here:
            raise InputError(f"only a notice of item {self.id} has come. Retrieve it.")
        return pieces.split(feeds.body_of(self._store, self._kept))

    def read(self) -> bytes:
        return b"".join(self.chunks())

    def acknowledge(self) -> None:
        """Marks it read. It stays in the topic's history."""
        self._store.write(lambda records: records.delete(("unread", self._topic, self.seq)))

    def receipts(self) -> dict[str, bool]:
        """For an item that this device published: those it is for, and whether a device of theirs has it."""

        def look(records: Records) -> dict[str, bool]:
            device, found = Device(records), {}
            for each in self._kept.receivers:
                feed = Feed(each.person, self._topic, device.keys.id)
                found[device.facts.called(each.person)] = device.feeds.is_received(feed, each.number)
            return found

        return self._store.read(look)

    def __repr__(self) -> str:
        return f"<Item {self.id} of {self.publisher}: {self.name!r}, {self.size} bytes>"


def kept_of(item: Item) -> Kept:
    """Its record, as it was when the item was read."""
    return item._kept  # noqa: SLF001


def listed(store: Store, which: str, topic: bytes, *, reverse: bool = False) -> Iterator[Item]:
    """A topic's items: `which` is "unread", or "shown" for all. No transaction stays open between pages."""

    def page(records: Records) -> list[Item]:
        device, bound = Device(records), {"last" if reverse else "first": (at,)}
        ids = islice(records.scan((which, topic), reverse=reverse, **bound), _PAGE)
        return [Item(store, device, kept) for _, item in ids if (kept := device.feeds.item(item))]

    at = 2**62 if reverse else 0
    while items := store.read(page):
        yield from items
        at = items[-1].seq + (-1 if reverse else 1)


class Unread:
    """A topic's unread items, for saving as files."""

    label = "item"

    def __init__(self, store: Store, topic: bytes) -> None:
        self._store, self._topic = store, topic

    def waiting(self) -> Iterator[Item]:
        return listed(self._store, "unread", self._topic)

    def noted_path(self, each: Item) -> str | None:
        return os.fsdecode(kept_of(each).saving_as) or None

    def note_paths(self, paths: list[tuple[Item, str]]) -> None:
        def note(records: Records) -> None:
            for each, path in paths:
                if kept := Feeds(records).item(bytes.fromhex(each.id)):
                    kept.saving_as = os.fsencode(path)
                    Feeds(records).keep(kept)

        self._store.write(note)

    def acknowledge(self, saved: list[Item]) -> None:
        self._store.write(lambda _: list(map(Item.acknowledge, saved)))
