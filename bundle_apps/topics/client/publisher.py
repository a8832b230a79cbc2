"""Makes an item, finds who wants it, and puts it in their feeds."""

import json
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from math import ceil
from pathlib import Path
from typing import Any

from bundle_apps.kit import pieces
from bundle_apps.kit.core import InputError, Outgoing
from bundle_apps.topics.client import feeds
from bundle_apps.topics.client.device import Device, Peer, Sending
from bundle_apps.topics.client.feeds import Feed
from bundle_apps.topics.client.sync.incoming import LONGEST_NOTE
from bundle_apps.topics.rules import order, sealing
from shared.stubs.topics_pb2 import Entry, Kept, Note, Ticket


def publish(
    device: Device, topic: bytes, message: Outgoing, attributes: Mapping[str, Any]
) -> tuple[Kept, list[Sending]]:
    """Also returns what to give the relay: nothing if nobody wants the item, or the topic is local."""
    book, (kept, note) = device.book, _made(device, topic, message, attributes)
    row = {"name": note.name if note.HasField("name") else None, "size": note.size, **attributes}
    wanting = {person for (person,) in book.subscribers(topic).matching(row)} - {device.me}
    is_alone = not wanting and next(book.all("member", topic), None) is None  # Notes to one's own devices.
    tickets: dict[bool, list[tuple[Peer, Ticket]]] = {False: [], True: []}
    for person in sorted(wanting | {device.me}) if wanting or is_alone else []:
        asked = book.get(("filter", topic, person)).filter
        entry = Entry(item=feeds.item_id(kept.note), key=note.key, expires_at=feeds.expiry(note))
        entry.is_notice = asked.HasField("notify_above") and note.size > asked.notify_above
        number = device.feeds.append(Feed(person, topic, device.keys.id), entry)
        tickets[entry.is_notice] += [(peer, feeds.ticket(number, entry)) for peer in device.peers(person)]
        if person != device.me:
            kept.receivers.add(person=person, number=number)
    device.feeds.show(kept, is_unread=False)
    if book.topic(topic).is_local:
        return kept, []
    sendings = (
        Sending.of_item(kept, to, has_body=not is_notice, is_again=False) for is_notice, to in tickets.items()
    )
    return kept, [
        replace(each, supersedes=note.key and device.keys.secret("key", topic + note.key))
        for each in sendings
    ]


def is_owed(device: Device, kept: Kept) -> bool:
    """Whether a subscriber may yet need this device's copy."""
    note = feeds.note_of(kept)
    for each in () if feeds.has_expired(note) else kept.receivers:
        feed = Feed(each.person, note.topic, device.keys.id)
        is_wanted = device.book.member(note.topic, each.person).reads and device.feeds.entry(
            feed, each.number
        )
        if is_wanted and not order.has(device.feeds.head(feed).have, each.number):
            return True
    return False


def _made(
    device: Device, topic: bytes, message: Outgoing, attributes: Mapping[str, Any]
) -> tuple[Kept, Note]:
    if message.expires_in is not None and not 0 < message.expires_in < 1e10:
        raise InputError("an item must expire after a positive number of seconds.")
    if not all(isinstance(value, str | int | float) for value in attributes.values()):
        raise InputError("an attribute is a text, a number or a truth value.")
    note = Note(
        topic=topic, author=device.me, body_key=os.urandom(32), published_at=max(0, ceil(time.time()))
    )
    note.lifetime, note.attributes = ceil(message.expires_in or 0), json.dumps(dict(attributes))
    name = (
        Path(message.content).name
        if message.name is None and isinstance(message.content, os.PathLike)
        else message.name
    )
    if name is not None:
        note.name = name.encode(errors="replace").decode()
    if message.key is not None:  # One that may vanish must not stand in for one that has to arrive.
        note.key = sealing.digest(
            "key", bytes([bool(note.lifetime)]), message.key.encode(errors="surrogatepass")
        )
    if note.ByteSize() > LONGEST_NOTE - 100:
        raise InputError(f"an item's name and attributes can have about {LONGEST_NOTE:,} bytes.")
    body, note.size, note.digest = device.feeds.store_body(_chunks(message))
    return Kept(note=device.keys.sign(note), body=body), note


def _chunks(message: Outgoing) -> Iterator[bytes]:
    content = message.content
    if isinstance(content, str):
        raise TypeError("an item is bytes, a pathlib.Path or a binary file; encode text first")
    if isinstance(content, bytes):
        yield content
        return
    try:
        with ExitStack() as stack:
            yield from pieces.split(
                stack.enter_context(Path(content).open("rb")) if isinstance(content, os.PathLike) else content
            )
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise InputError(
            f"cannot read {error.filename or 'the item'}: {cause}. Nothing was published."
        ) from error
