"""The public face of topics."""

import socket
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any, BinaryIO, TypeVar

from bundle_apps.kit import handling, workers
from bundle_apps.kit.core import Client, InputError, Outgoing, Records
from bundle_apps.predicates import language
from bundle_apps.topics.client import address_book, item, publisher
from bundle_apps.topics.client.device import Device
from bundle_apps.topics.client.item import Item
from bundle_apps.topics.client.known_facts import topic_id
from bundle_apps.topics.client.sync import direct_link
from bundle_apps.topics.client.sync.relay_link import Posting, greet_everybody
from bundle_apps.topics.rules import cards, frames
from shared.stubs.topics_pb2 import Card, Fact

if TYPE_CHECKING:
    from os import PathLike

T = TypeVar("T")

MOST_MEMBERS = 2000


@dataclass(frozen=True, slots=True)
class TopicStatus:
    name: str
    """`TOPIC` for one's own, and `NAME/TOPIC` for a contact's."""
    is_local: bool
    publishers: list[str]
    subscribers: list[str]
    """A mere subscriber knows only of itself, the owner and the publishers."""
    filter: str
    notify_above: int | None
    unread: int


class Topics:
    """One device's contacts and topics. It is safe to share between threads, and its home between processes.

    Each method first acts on what has arrived. Nothing waits for a carrier.
    """

    def __init__(self, client: Client) -> None:
        self._client, self._store = client, client.store(frames.APP)
        if not self._store.read(lambda records: records.get(("keys",))):
            self._store.write(Device.set_up)

    def settle(self) -> None:
        """Acts on what has arrived, and queues the receipts. Call it after each sync."""
        if next(self._client.receive(frames.APP), None):
            handling.drain(
                self._client,
                self._store,
                frames.APP,
                lambda message, records: self._posting(records).take(message),
            )
        if self._store.read(lambda records: self._posting(records).is_owing()):
            self._store.write(lambda records: self._posting(records).flush())

    def card(self) -> str:
        """One line, for whoever is to be a contact. It holds nothing secret."""
        card = Card(
            person=self._read(lambda device: device.book.own.person), server=self._client.status().server[:8]
        )
        return cards.spelt("card", card.SerializeToString())

    def add_contact(self, card: str, name: str) -> None:
        """White-lists that person, or gives them another name."""
        person = address_book.person_on(card, self._client.status().server)
        self._write(lambda device: address_book.add_contact(device, person, name))

    def remove_contact(self, name: str) -> None:
        """Also from all of one's own topics."""
        self._write(lambda device: address_book.remove_contact(device, name))

    def contacts(self) -> list[str]:
        return self._read(
            lambda device: sorted(filter(None, (fact.name.text for fact in device.book.all("contact"))))
        )

    def request_pairing(self) -> str:
        """On a new device. Give the result to `add_device` on an old one, and its result to `join` here."""
        self._read(address_book.check_unused)
        return cards.spelt("device", self._read(lambda device: device.keys.public))

    def add_device(self, request: str, name: str) -> str:
        self._write(lambda device: address_book.add_device(device, request, name))
        return self.card()

    def join(self, card: str) -> None:
        person = address_book.person_on(card, self._client.status().server)
        self._write(lambda device: address_book.join(device, person))

    def revoke_device(self, name: str) -> None:
        self._write(lambda device: address_book.revoke_device(device, name))

    def devices(self) -> list[str]:
        """The names of one's own. This one is first."""

        def names(device: Device) -> list[str]:
            found = address_book.device_names(device)
            return [found[each] for each in sorted(found, key=lambda each: each != device.keys.id)]

        return self._read(names)

    def repair(self) -> None:
        """Asks everybody for a summary, and so for whatever this device has missed."""

        def repair(device: Device) -> None:
            greet_everybody(device)
            for (wanted,), _ in device.records.scan(("wanted",)):
                if notice := device.feeds.item(wanted):
                    Posting(self._client, self._store, device).retrieve(notice)

        self._write(repair)

    def create(
        self,
        topic: str,
        *,
        subscribers: Iterable[str] = (),
        publishers: Iterable[str] = (),
        local: bool = False,
    ) -> None:
        """Makes a topic of one's own, or adds to its members. Its owner always publishes and subscribes."""
        name, readers, writers = (
            address_book.checked_name(topic, "topic"),
            list(subscribers),
            list(publishers),
        )

        def create(device: Device) -> None:
            identity = topic_id(device.me, name)
            if not (known := device.book.topic(identity)).owner:
                device.book.state(Fact(topic=Fact.Topic(owner=device.me, name=name, is_local=local)))
            elif local and not known.is_local:
                raise InputError(
                    f"{name} exists, and the server has carried it. Give the local topic another name."
                )
            for names, right in ((readers, "reads"), (writers, "writes")):
                for person in [address_book.find(device, each) for each in names]:
                    has = device.book.member(identity, person)
                    address_book.set_rights(
                        device, identity, person, **{"reads": has.reads, "writes": has.writes, right: True}
                    )
            if (
                sum(fact.member.reads or fact.member.writes for fact in device.book.all("member", identity))
                > MOST_MEMBERS
            ):
                raise InputError(f"a topic can have {MOST_MEMBERS:,} members at most.")

        self._write(create)

    def remove(self, topic: str, name: str) -> None:
        """Takes a contact out of one's own topic."""

        def remove(device: Device) -> None:
            identity, person = _known(device, topic), address_book.find(device, name)
            if device.book.topic(identity).owner != device.me:
                raise InputError(f"only the owner of {topic} decides who is in it.")
            if not device.book.get(("member", identity, person)).version:
                raise InputError(f"{name} is not in {topic}. `ddd topic list` shows who is.")
            address_book.set_rights(device, identity, person, reads=False, writes=False)

        self._write(remove)

    def filter(self, topic: str, predicate: str = "", *, notify_above: int | None = None) -> None:
        """Asks the publishers for only what matches, and for only a notice of what has more bytes."""
        language.parse(predicate)
        if notify_above is not None and not 0 <= notify_above < 2**60:
            raise InputError("a size is a number of bytes, from 0.")

        def ask(device: Device) -> None:
            owner, identity = _named(device, topic)
            wish = Fact.Filter(topic=identity, person=device.me, notify_above=notify_above)
            wish.predicate = predicate.encode(errors="replace").decode()
            device.book.state(Fact(filter=wish))
            device.records.put(("owner of", identity), owner)
            device.book.owe([owner])

        self._write(ask)

    def publish(
        self,
        topic: str,
        content: "bytes | PathLike[str] | BinaryIO",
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
            identity, published = _known(device, topic), []
            if not device.book.member(identity, device.me).writes:
                raise InputError(f"you may not publish in {topic}. Ask its owner.")
            for each in items:
                kept, sendings = publisher.publish(device, identity, each, attributes or {})
                for sending in sendings:
                    Posting(self._client, self._store, device).send(sending)
                published.append(Item(self._store, device, kept))
            return published

        return self._write(publish)

    def receive(self, topic: str) -> Iterator[Item]:
        """The items that are not yet acknowledged, with each publishing device's in order."""
        return item.listed(self._store, "unread", self._identity(topic))

    def history(self, topic: str) -> Iterator[Item]:
        """All that this device has of the topic, newest first: its own items, read ones, and notices too."""
        return item.listed(self._store, "shown", self._identity(topic), reverse=True)

    def retrieve(self, topic: str, item_id: str) -> None:
        """Asks for an item of which only a notice has come. The start of its id will do."""
        found = [
            each for each in self.history(topic) if item_id and each.id.startswith(item_id.strip().lower())
        ]
        if len(found) != 1:
            raise InputError(
                f"{item_id[:40]!r} is not the id of one item in {topic}. `ddd topic items` lists them."
            )

        self._retrieve(found[0])

    def forget(self, topic: str, *, keep: int = 0, unreceived: bool = False) -> int:
        """Deletes this device's history, and counts it.

        It keeps the newest `keep`, the unread and those being retrieved. Unless `unreceived`, it also keeps
        its own items that a subscriber still lacks.
        """

        def forget(device: Device) -> int:
            identity, count = _named(device, topic)[1], 0
            for (serial,), each in islice(device.records.scan(("shown", identity), reverse=True), keep, None):
                is_awaited = device.records.get(("unread", identity, serial)) or device.records.get(
                    ("wanted", each)
                )
                kept = device.feeds.item(each)
                if kept and not is_awaited and (unreceived or not publisher.is_owed(device, kept)):
                    device.feeds.forget(kept)
                    count += 1
            return count

        return self._write(forget)

    def status(self) -> list[TopicStatus]:
        def look(device: Device) -> list[TopicStatus]:
            return sorted(
                (_status(device, fact.topic) for fact in device.book.all("topic")), key=lambda each: each.name
            )

        return self._read(look)

    def reports(self) -> list[tuple[float, str]]:
        """The last 20 things that were dropped or put right, such as forgeries, with their times."""
        return [(at, text) for at, text in self._read(lambda device: device.records.get(("reports",), []))]

    @contextmanager
    def serve(self, host: str = "0.0.0.0", port: int = 0) -> Iterator[int]:
        """Until the block ends, exchanges items with known devices on that network. Gives the port."""
        from bundle_apps.topics.client.sync.discovery import Neighbourhood

        with (
            Neighbourhood(self._link, self.settle).joined(host, port) as bound,
            workers.repeating(self.settle),
        ):
            yield bound

    def _retrieve(self, notice: Item) -> None:
        if not notice.is_here:
            self._write(lambda device: Posting(self._client, self._store, device).retrieve(notice._kept))

    def _link(self, connection: socket.socket, work: Callable[[direct_link.Link], None]) -> None:
        direct_link.use(self._store, connection, self._client.home, work)

    def _identity(self, topic: str) -> bytes:
        return self._read(lambda device: _named(device, topic)[1])

    def _posting(self, records: Records) -> Posting:
        return Posting(self._client, self._store, Device(records))

    def _read(self, work: Callable[[Device], T]) -> T:
        self.settle()
        return self._store.read(lambda records: work(Device(records)))

    def _write(self, work: Callable[[Device], T]) -> T:
        def write(records: Records) -> T:
            device = Device(records)
            if device.keys.id not in device.book.own.current:
                raise InputError("this device has been revoked. Give it a new home, and pair it again.")
            result = work(device)
            Posting(self._client, self._store, device).flush()
            return result

        self.settle()
        return self._store.write(write)


def _named(device: Device, topic: str) -> tuple[bytes, bytes]:
    """Its owner and its id. A contact's topic can be named before word of it has come."""
    owner, slash, name = topic.partition("/")
    if slash and owner.strip().lower() != "me":
        known = device.book.contact(owner) or device.book.former_contact(owner)
        person = known or address_book.find(device, owner)
        return person, topic_id(person, name)
    if not device.book.topic(identity := topic_id(device.me, name if slash else topic)).owner:
        raise InputError(
            f"you have no topic {topic[:80]!r} here. A contact's is named NAME/TOPIC, and a local one "
            "of your other device comes only when the two meet."
        )
    return device.me, identity


def _known(device: Device, topic: str) -> bytes:
    if not device.book.topic(identity := _named(device, topic)[1]).owner:
        raise InputError(
            f"no word of {topic[:130]} has come yet. Its owner must add you, and a carrier must come."
        )
    return identity


def _status(device: Device, topic: Fact.Topic) -> TopicStatus:
    book, identity = device.book, topic_id(topic.owner, topic.name)
    members, asked = (
        [fact.member for fact in book.all("member", identity)],
        book.get(("filter", identity, device.me)).filter,
    )
    return TopicStatus(
        topic.name if topic.owner == device.me else f"{book.called(topic.owner)}/{topic.name}",
        topic.is_local,
        sorted(map(book.called, [topic.owner, *(each.person for each in members if each.writes)])),
        sorted(map(book.called, [topic.owner, *(each.person for each in members if each.reads)])),
        asked.predicate,
        asked.notify_above if asked.HasField("notify_above") else None,
        sum(1 for _ in device.records.scan(("unread", identity))),
    )
