"""Makes an item, finds who wants it, and puts it in their feeds."""

import json
import os
import time
from collections.abc import Iterator, Mapping
from math import ceil
from pathlib import Path
from typing import Any

from bundle_apps.kit import pieces
from bundle_apps.kit.public_api import InputError, Outgoing, parts
from bundle_apps.topics.client import feeds
from bundle_apps.topics.client.device import Device, Draft, Peer
from bundle_apps.topics.client.feeds import Feed
from bundle_apps.topics.rules import sealing
from bundle_apps.topics.rules.frames import LONGEST_NOTE
from shared.stubs.topics_pb2 import Entry, Kept, Letter, Note, Ticket


def publish(
    device: Device, topic: bytes, message: Outgoing, attributes: Mapping[str, Any]
) -> tuple[Kept, list[Draft]]:
    """Also returns what to give the relay: nothing if nobody wants the item, or the topic is local."""
    kept = _made(device, topic, message, attributes)
    facts, note = device.facts, feeds.note_of(kept)
    row = {"name": note.name if note.HasField("name") else None, "size": note.size, **attributes}
    wanting = {person for (person,) in facts.subscribers(topic).matching(row)} - {device.me}
    is_alone = not wanting and next(facts.all("member", topic), None) is None  # Notes to one's own devices.
    tickets: dict[bool, list[tuple[Peer, Ticket]]] = {False: [], True: []}
    for person in sorted(wanting | {device.me}) if wanting or is_alone else []:
        asked = facts.get(("filter", topic, person)).filter
        entry = Entry(item=feeds.item_id(kept.note), key=note.key, expires_at=feeds.expiry(note))
        entry.is_notice = asked.HasField("notify_above") and note.size > asked.notify_above
        number = device.feeds.append(Feed(person, topic, device.keys.id), entry)
        tickets[entry.is_notice] += [(peer, feeds.ticket(number, entry)) for peer in device.peers(person)]
        if person != device.me:
            kept.receivers.add(person=person, number=number)
    device.feeds.show(kept, is_unread=False)
    if facts.topic(topic).is_local:
        return kept, []
    supersedes, drafts = note.key and device.keys.secret("key", topic + note.key), []
    for is_notice, to in tickets.items():
        drafts.append(Draft(Letter(note=kept.note, has_body=not is_notice), to, kept, supersedes))
    return kept, drafts


def is_owed(device: Device, kept: Kept) -> bool:
    """Whether a subscriber may yet need this device's copy."""
    note = feeds.note_of(kept)
    for each in () if feeds.has_expired(note) else kept.receivers:
        feed = Feed(each.person, note.topic, device.keys.id)
        lacks = device.feeds.entry(feed, each.number) and not device.feeds.is_received(feed, each.number)
        if lacks and device.facts.member(note.topic, each.person).reads:
            return True
    return False


def _made(device: Device, topic: bytes, message: Outgoing, attributes: Mapping[str, Any]) -> Kept:
    if message.expires_in is not None and not 0 < message.expires_in < 1e10:
        raise InputError("an item must expire after a positive number of seconds.")
    if not all(isinstance(value, str | int | float) for value in attributes.values()):
        raise InputError("an attribute is a text, a number or a truth value.")
    note = Note(topic=topic, author=device.me, body_key=os.urandom(32))
    note.attributes = json.dumps(dict(attributes))
    note.published_at, note.lifetime = max(0, ceil(time.time())), ceil(message.expires_in or 0)
    name = message.name
    if name is None and isinstance(message.content, os.PathLike):
        name = Path(message.content).name
    if name is not None:
        note.name = name.encode(errors="replace").decode()
    if message.key is not None:  # One that may vanish must not stand in for one that has to arrive.
        key = message.key.encode(errors="surrogatepass")
        note.key = sealing.digest("key", bytes([bool(note.lifetime)]), key)
    if note.ByteSize() > LONGEST_NOTE - 100:
        raise InputError(f"an item's name and attributes can have about {LONGEST_NOTE:,} bytes.")
    body, note.size, note.digest = device.feeds.store_body(_chunks(message))
    return Kept(note=device.keys.sign(note), body=body)


def _chunks(message: Outgoing) -> Iterator[bytes]:
    return pieces.split(pieces.joined(part for part, _ in parts(message.content)))
