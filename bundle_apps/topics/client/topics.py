"""The public face of topics."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from os import PathLike
from typing import Any, BinaryIO

from bundle_apps.kit import workers
from bundle_apps.kit.public_api import Client, InputError, Outgoing
from bundle_apps.predicates import language
from bundle_apps.topics.client import address_book, catalogue, item, publisher
from bundle_apps.topics.client.catalogue import TopicStatus
from bundle_apps.topics.client.device import Device
from bundle_apps.topics.client.item import Item
from bundle_apps.topics.client.node import Node
from bundle_apps.topics.client.sync.relay_link import greet_everybody
from bundle_apps.topics.rules import cards
from shared.stubs.topics_pb2 import Card


class Topics:
    """One device's contacts and topics. It is safe to share between threads, and its home between processes.

    Each method first acts on what has arrived. Nothing waits for a carrier.
    """

    def __init__(self, client: Client) -> None:
        self._node = Node(client)

    def settle(self) -> None:
        """Acts on what has arrived, and queues the receipts. Call it after each sync."""
        self._node.settle()

    def card(self) -> str:
        """One line, for whoever is to be a contact. It holds nothing secret."""
        person = self._node.read(lambda device: device.facts.own.person)
        card = Card(person=person, server=self._node.client.status().server[:8])
        return cards.spelt("card", card.SerializeToString())

    def add_contact(self, card: str, name: str) -> None:
        """White-lists that person, or gives them another name."""
        person = address_book.person_on(card, self._node.client.status().server)
        self._node.write(lambda device: address_book.add_contact(device, person, name))

    def remove_contact(self, name: str) -> None:
        """Also from all of one's own topics."""
        self._node.write(lambda device: address_book.remove_contact(device, name))

    def contacts(self) -> list[str]:
        return self._node.read(lambda device: sorted(each.text for each in device.facts.contacts()))

    def request_pairing(self) -> str:
        """On a new device. Give the result to `add_device` on an old one, and its result to `join` here."""
        self._node.read(address_book.check_unused)
        return cards.spelt("device", self._node.read(lambda device: device.keys.public))

    def add_device(self, request: str, name: str) -> str:
        self._node.write(lambda device: address_book.add_device(device, request, name))
        return self.card()

    def join(self, card: str) -> None:
        person = address_book.person_on(card, self._node.client.status().server)
        self._node.write(lambda device: address_book.join(device, person))

    def revoke_device(self, name: str) -> None:
        self._node.write(lambda device: address_book.revoke_device(device, name))

    def devices(self) -> list[str]:
        """The names of one's own. This one is first."""

        def names(device: Device) -> list[str]:
            found = address_book.device_names(device)
            return [found[each] for each in sorted(found, key=lambda each: each != device.keys.id)]

        return self._node.read(names)

    def repair(self) -> None:
        """Asks everybody for a summary, and so for whatever this device has missed."""

        def repair(device: Device) -> None:
            greet_everybody(device)
            for (wanted,), _ in device.records.scan(("wanted",)):
                if notice := device.feeds.item(wanted):
                    self._node.relay(device).retrieve(notice)

        self._node.write(repair)

    def create(
        self,
        topic: str,
        *,
        subscribers: Iterable[str] = (),
        publishers: Iterable[str] = (),
        local: bool = False,
    ) -> None:
        """Makes a topic of one's own, or adds to its members. Its owner always publishes and subscribes."""
        name, readers, writers = address_book.checked_name(topic, "topic"), [*subscribers], [*publishers]
        self._node.write(lambda device: catalogue.create(device, name, readers, writers, local))

    def remove(self, topic: str, name: str) -> None:
        """Takes a contact out of one's own topic."""
        self._node.write(lambda device: catalogue.remove_member(device, topic, name))

    def filter(self, topic: str, predicate: str = "", *, notify_above: int | None = None) -> None:
        """Asks the publishers for only what matches, and for only a notice of what has more bytes."""
        language.parse(predicate)
        if notify_above is not None and not 0 <= notify_above < 2**60:
            raise InputError("a size is a number of bytes, from 0.")
        self._node.write(lambda device: catalogue.set_filter(device, topic, predicate, notify_above))

    def publish(
        self,
        topic: str,
        content: bytes | PathLike[str] | BinaryIO,
        *,
        name: str | None = None,
        attributes: Mapping[str, Any] | None = None,
        key: str | None = None,
        expires_in: float | None = None,
    ) -> Item:
        """Returns once it is on disk. `key` supersedes this device's last item with it, wherever it waits."""
        return self.publish_all(topic, [Outgoing(content, name, key, expires_in)], attributes=attributes)[0]

    def publish_all(
        self, topic: str, items: Iterable[Outgoing], *, attributes: Mapping[str, Any] | None = None
    ) -> list[Item]:
        """All of them, or none."""

        def publish(device: Device) -> list[Item]:
            identity, published = catalogue.known_id(device, topic), []
            if not device.facts.member(identity, device.me).writes:
                raise InputError(f"you may not publish in {topic}. Ask its owner.")
            for each in items:
                kept, drafts = publisher.publish(device, identity, each, attributes or {})
                for draft in drafts:
                    self._node.relay(device).send(draft)
                published.append(Item(self._node.store, device, kept))
            return published

        return self._node.write(publish)

    def receive(self, topic: str) -> Iterator[Item]:
        """The items that are not yet acknowledged, with each publishing device's in order."""
        return item.listed(self._node.store, "unread", self._node.topic_id(topic))

    def history(self, topic: str) -> Iterator[Item]:
        """All that this device has of the topic, newest first: its own items, read ones, and notices too."""
        return item.listed(self._node.store, "shown", self._node.topic_id(topic), reverse=True)

    def retrieve(self, topic: str, item_id: str) -> None:
        """Asks for an item of which only a notice has come. The start of its id will do."""
        start = item_id.strip().lower()
        found = [each for each in self.history(topic) if start and each.id.startswith(start)]
        if len(found) != 1:
            advice = "`ddd topic items` lists them."
            raise InputError(f"{item_id[:40]!r} is not the id of one item in {topic}. {advice}")
        self._node.retrieve(found[0])

    def forget(self, topic: str, *, keep: int = 0, unreceived: bool = False) -> int:
        """Deletes this device's history, and counts it.

        It keeps the newest `keep`, the unread and those being retrieved. Unless `unreceived`, it also keeps
        its own items that a subscriber still lacks.
        """

        def forget(device: Device) -> int:
            records, identity, count = device.records, catalogue.named(device, topic)[1], 0
            for (serial,), each in islice(records.scan(("shown", identity), reverse=True), keep, None):
                is_awaited = records.get(("unread", identity, serial)) or records.get(("wanted", each))
                kept = device.feeds.item(each)
                if kept and not is_awaited and (unreceived or not publisher.is_owed(device, kept)):
                    device.feeds.forget(kept)
                    count += 1
            return count

        return self._node.write(forget)

    def status(self) -> list[TopicStatus]:
        return self._node.read(catalogue.status)

    def reports(self) -> list[tuple[float, str]]:
        """The last 20 things that were dropped or put right, such as forgeries, with their times."""
        return [
            (at, text) for at, text in self._node.read(lambda device: device.records.get(("reports",), []))
        ]

    @contextmanager
    def serve(self, host: str = "0.0.0.0", port: int = 0) -> Iterator[int]:
        """Until the block ends, exchanges items with known devices on that network. Gives the port."""
        from bundle_apps.topics.client.sync.discovery import Discovery

        discovery = Discovery(self._node.link, self.settle)
        with discovery.joined(host, port) as bound, workers.repeating(self.settle):
            yield bound


def node_of(topics: Topics) -> Node:
    """For DDD's own commands, screens and experiments. It is not public."""
    return topics._node  # noqa: SLF001
