"""One device, for the length of one transaction, and the letters that it writes."""

import logging
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass

from bundle_apps.kit.public_api import Records, Store
from bundle_apps.topics.client import feeds
from bundle_apps.topics.client.feeds import Feed, Feeds
from bundle_apps.topics.client.known_facts import KnownFacts
from bundle_apps.topics.rules import sealing
from shared.stubs.topics_pb2 import Fact, Kept, Letter, Person, Post, Ticket

log = logging.getLogger("ddd")

_MOST_REPORTS = 20


@dataclass(frozen=True, slots=True)
class Peer:
    """Another device."""

    person: bytes
    device: bytes
    public: bytes


@dataclass(frozen=True, slots=True)
class Draft:
    """A letter that is not sealed yet."""

    letter: Letter
    to: list[tuple[Peer, Ticket]]
    item: Kept | None = None
    supersedes: bytes = b""

    @classmethod
    def of(cls, letter: Letter, *peers: Peer) -> "Draft":
        """A letter with no item, and so no place in a feed."""
        return cls(letter, [(peer, Ticket()) for peer in peers])

    @classmethod
    def of_item(cls, kept: Kept, to: list[tuple[Peer, Ticket]], *, has_body: bool, is_again: bool) -> "Draft":
        return cls(Letter(note=kept.note, has_body=has_body, is_again=is_again), to, kept)

    def sealed(self, keys: sealing.Keys, person: bytes) -> Post:
        box, tickets = keys.seal(self.letter, ((peer.public, ticket) for peer, ticket in self.to), person)
        copies = (Post.Copy(device=to[0].device, key=key) for to, key in zip(self.to, tickets, strict=True))
        return Post(copies=copies, box=box, supersedes=self.supersedes, is_item=self.item is not None)

    def body(self, store: Store) -> Iterator[bytes]:
        if self.item and self.letter.has_body:
            yield from sealing.sealed_body(feeds.note_of(self.item).body_key, feeds.body_of(store, self.item))


class Device:
    def __init__(self, records: Records) -> None:
        self.records, self.facts, self.feeds = records, KnownFacts(records), Feeds(records)
        self.keys = sealing.loaded(records.get(("keys",)))

    @staticmethod
    def set_up(records: Records) -> None:
        """A new device begins as a person of its own."""
        if not records.get(("keys",)):
            keys = sealing.loaded(private := os.urandom(64))
            records.put(("keys",), private)
            records.put(("me",), keys.id)
            KnownFacts(records).learn(Fact(person=Person(first_device=keys.public)))

    @property
    def me(self) -> bytes:
        return self.facts.me

    def peers(self, person: bytes) -> list[Peer]:
        return [Peer(person, *each) for each in self.facts.keys_of(person).items() if each[0] != self.keys.id]

    def peer(self, person: bytes, device: bytes) -> Peer | None:
        return next((each for each in self.peers(person) if each.device == device), None)

    def own_feed(self, topic: bytes, device: bytes) -> Feed:
        return Feed(self.me, topic, device)

    def report(self, text: str) -> None:
        """Logs something that the user should know of, and keeps it for `Topics.reports`."""
        log.warning("%s", text)
        reports = [*self.records.get(("reports",), []), [time.time(), text]]
        self.records.put(("reports",), reports[-_MOST_REPORTS:])
