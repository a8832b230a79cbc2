"""Topics as the client app shows them. A chat is a topic of two on either side, so either can write first."""

import heapq
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from bundle_apps.topics.client.item import Item
from bundle_apps.topics.client.topics import Topics, node_of


@dataclass(frozen=True, slots=True)
class Conversation:
    title: str
    topics: tuple[str, ...]
    """A chat has up to two: each side's is made when that side first writes."""
    writes_to: str | None
    unread: int
    is_chat: bool

    def items(self, topics: Topics) -> Iterator[Item]:
        """Newest first."""
        return heapq.merge(*map(topics.history, self.topics), key=lambda item: -item.seq)

    def write(self, topics: Topics, content: bytes | BinaryIO, name: str | None = None) -> None:
        assert self.writes_to
        if self.is_chat:
            topics.create(self.writes_to, subscribers=[self.title])
        topics.publish(self.writes_to, content, name=name)

    def mark_read(self, topics: Topics) -> None:
        for topic in self.topics:
            for item in topics.receive(topic):
                item.acknowledge()


def listed(topics: Topics) -> list[Conversation]:
    """Those with something unread are first."""
    known, found = {each.name: each for each in topics.status()}, []
    me, contacts = node_of(topics).read(lambda device: (device.me, device.facts.contacts()))
    for name, person in {each.text: each.subject for each in contacts}.items():
        sides = [known.pop(each) for each in (_chat(person), f"{name}/{_chat(me)}") if each in known]
        unread = sum(side.unread for side in sides if side.name != _chat(person))
        names = tuple(side.name for side in sides)
        found.append(Conversation(name, names, _chat(person), unread, is_chat=True))
    for name, each in known.items():
        if not re.fullmatch(r"#.*|chat-[0-9a-f]{12}", name):  # Those are left from former contacts.
            writes_to = name if "me" in each.publishers else None
            found.append(Conversation(name, (name,), writes_to, each.unread, is_chat=False))
    return sorted(found, key=lambda each: (not each.unread, each.title.casefold()))


def _chat(reader: bytes) -> str:
    return f"chat-{reader.hex()[:12]}"
