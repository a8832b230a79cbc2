"""Contacts and one's own devices, by the names that people give them."""

import logging

from bundle_apps.kit.core import InputError
from bundle_apps.topics.client import known_facts
from bundle_apps.topics.client.device import Device
from bundle_apps.topics.client.sync.outgoing import Telling
from bundle_apps.topics.rules import cards, people, sealing
from shared.stubs.topics_pb2 import Card, Change, Fact, Person

log = logging.getLogger("ddd")


def checked_name(typed: str, what: str) -> str:
    name = " ".join(typed.split())
    if not known_facts.is_name(name) or (
        what == "contact" and (known_facts.folded(name) == "me" or name.startswith("#"))
    ):
        more = ", and neither `me` nor one that begins with #" * (what == "contact")
        raise InputError(
            f"{typed[:80]!r} cannot name a {what}. Use up to {known_facts.LONGEST_NAME} characters, with no "
            f"/{more}."
        )
    return name


def person_on(card: str, server: str | None = None) -> Person:
    read = sealing.parsed(Card, cards.read("card", card))
    if server and not server.startswith(read.server):
        log.warning("that card is from another server, so only direct publish can reach its owner.")
    return people.of(read.person).person


def find(device: Device, name: str) -> bytes:
    if person := device.book.contact(name):
        return person
    raise InputError(f"no contact is called {name[:80]!r}. Add their card with `ddd contact add`.")


def add_contact(device: Device, person: Person, typed: str) -> None:
    name, identity = checked_name(typed, "contact"), people.id_of(person)
    if identity == device.me:
        raise InputError("that is your own card. Give it to the other person, and add theirs.")
    if device.book.contact(name) not in (None, identity):
        raise InputError(
            f"another contact is called {name!r} already. Choose another name, or remove that one."
        )
    device.book.learn(Fact(person=person))
    device.book.state(Fact(name=Fact.Name(subject=identity, text=name)))
    device.records.delete(("greeted", identity))


def remove_contact(device: Device, name: str) -> None:
    device.book.state(Fact(name=Fact.Name(subject=find(device, name))))


def set_rights(device: Device, topic: bytes, person: bytes, *, reads: bool, writes: bool) -> None:
    known = device.book.get(("member", topic, person)).member
    member = Fact.Member(
        topic=topic, person=person, reads=reads, writes=writes, has_written=writes or known.has_written
    )
    if member != known:
        device.book.state(Fact(member=member))


def device_names(device: Device) -> dict[bytes, str]:
    """Of the current ones."""
    names = {each: device.book.get(("device name", each)).name.text for each in device.book.own.current}
    return {
        each: name or ("first" if each == device.me else f"#{each.hex()[:8]}") for each, name in names.items()
    }


def add_device(device: Device, request: str, typed: str) -> None:
    """It is sent the facts and then the history, as if it had asked."""
    public, name = cards.read("device", request), checked_name(typed, "device")
    identity, own = sealing.device_id(public), device.book.own
    if identity == device.keys.id:
        raise InputError("that is this device's own request. Give it to a device that you have already.")
    if any(
        known_facts.folded(known) == known_facts.folded(name) and each != identity
        for each, known in device_names(device).items()
    ):
        raise InputError(f"another of your devices is called {name!r} already. Choose another name.")
    device.book.learn(Fact(person=people.changed(own, device.keys, Change(added=public))))
    if not (peer := device.peer(device.me, identity)):
        raise InputError(
            f"that device has been revoked, or you have had {people.MOST_DEVICES}. Give it a new home, or "
            f"make a new card."
        )
    device.book.state(Fact(name=Fact.Name(subject=identity, text=name, is_device=True)))
    for mark in Telling(device, is_direct=False).everything_after(peer, []):
        device.records.put(("asked by", device.me, identity, mark.topic, mark.device), 0)


def join(device: Device, person: Person) -> None:
    devices = people.of(person)
    if device.keys.id not in devices.current:
        raise InputError("that card does not list this device. Use the one that `ddd device add` printed.")
    if devices.id != device.me:
        check_unused(device)
        device.records.put(("me",), devices.id)
        device.records.delete(("last hello",))
        device.book = known_facts.Book(device.records)
    device.book.learn(Fact(person=person))


def is_unused(device: Device) -> bool:
    book = device.book
    return not (next(book.all("contact"), None) or next(book.all("topic"), None) or book.own.person.changes)


def check_unused(device: Device) -> None:
    if not is_unused(device):
        raise InputError(
            "this device has contacts, topics or devices of its own, which it would lose. Use a new home."
        )


def revoke_device(device: Device, name: str) -> None:
    named = [
        each
        for each, known in device_names(device).items()
        if known_facts.folded(known) == known_facts.folded(name)
    ]
    if not named:
        raise InputError(f"none of your devices is called {name[:80]!r}. `ddd device list` shows them.")
    if named[0] == device.keys.id:
        raise InputError("that is this device. Revoke it from another one.")
    own = device.book.own
    change = Change(revoked=named[0], kept=[each for each in own.current if each != named[0]])
    device.book.learn(Fact(person=people.changed(own, device.keys, change)))
