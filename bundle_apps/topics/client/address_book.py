"""Contacts and one's own devices, by the names that people give them."""

import logging

from bundle_apps.kit.public_api import InputError
from bundle_apps.topics.client import known_facts
from bundle_apps.topics.client.device import Device
from bundle_apps.topics.client.sync.outgoing import LetterWriter
from bundle_apps.topics.rules import cards, people, sealing
from bundle_apps.topics.rules.facts import LONGEST_NAME, folded, is_name
from shared.stubs.topics_pb2 import Card, Change, Fact, Person

log = logging.getLogger("ddd")


def checked_name(typed: str, what: str) -> str:
    name = " ".join(typed.split())
    is_reserved = what == "contact" and (folded(name) == "me" or name.startswith("#"))
    if is_reserved or not is_name(name):
        more = ", and neither `me` nor one that begins with #" * (what == "contact")
        advice = f"Use up to {LONGEST_NAME} characters, with no /{more}."
        raise InputError(f"{typed[:80]!r} cannot name a {what}. {advice}")
    return name


def person_on(card: str, server: str | None = None) -> Person:
    read = sealing.parsed(Card, cards.read("card", card))
    if server and not server.startswith(read.server):
        log.warning("that card is from another server, so only direct publish can reach its owner.")
    return people.of(read.person).person


def find(device: Device, name: str) -> bytes:
    if person := device.facts.contact(name):
        return person
    raise InputError(f"no contact is called {name[:80]!r}. Add their card with `ddd contact add`.")


def add_contact(device: Device, person: Person, typed: str) -> None:
    name, identity = checked_name(typed, "contact"), people.id_of(person)
    if identity == device.me:
        raise InputError("that is your own card. Give it to the other person, and add theirs.")
    if device.facts.contact(name) not in (None, identity):
        raise InputError(
            f"another contact is called {name!r} already. Choose another name, or remove that one."
        )
    device.facts.learn(Fact(person=person))
    device.facts.state(Fact(name=Fact.Name(subject=identity, text=name)))
    device.records.delete(("greeted", identity))


def remove_contact(device: Device, name: str) -> None:
    device.facts.state(Fact(name=Fact.Name(subject=find(device, name))))


def device_names(device: Device) -> dict[bytes, str]:
    """The names of one's own current devices."""
    names = {}
    for each in device.facts.own.current:
        given = device.facts.get(("device name", each)).name.text
        names[each] = given or ("first" if each == device.me else f"#{each.hex()[:8]}")
    return names


def _devices_called(device: Device, name: str) -> list[bytes]:
    return [each for each, known in device_names(device).items() if folded(known) == folded(name)]


def add_device(device: Device, request: str, typed: str) -> None:
    """The new device is sent the facts and then the history, as if it had asked."""
    public, name = cards.read("device", request), checked_name(typed, "device")
    identity, own = sealing.device_id(public), device.facts.own
    if identity == device.keys.id:
        raise InputError("that is this device's own request. Give it to a device that you have already.")
    if any(each != identity for each in _devices_called(device, name)):
        raise InputError(f"another of your devices is called {name!r} already. Choose another name.")
    device.facts.learn(Fact(person=people.changed(own, device.keys, Change(added=public))))
    if not (peer := device.peer(device.me, identity)):
        cause = f"that device has been revoked, or you have had {people.MOST_DEVICES}."
        raise InputError(f"{cause} Give it a new home, or make a new card.")
    device.facts.state(Fact(name=Fact.Name(subject=identity, text=name, is_device=True)))
    for mark in LetterWriter(device, is_direct=False).everything_after(peer, []):
        device.records.put(("asked by", device.me, identity, mark.topic, mark.device), 0)


def join(device: Device, person: Person) -> None:
    devices = people.of(person)
    if device.keys.id not in devices.current:
        raise InputError("that card does not list this device. Use the one that `ddd device add` printed.")
    if devices.id != device.me:
        check_unused(device)
        device.records.put(("me",), devices.id)
        device.records.delete(("last hello",))
        device.facts = known_facts.KnownFacts(device.records)
    device.facts.learn(Fact(person=person))


def is_unused(device: Device) -> bool:
    facts = device.facts
    return not (
        next(facts.all("contact"), None) or next(facts.all("topic"), None) or facts.own.person.changes
    )


def check_unused(device: Device) -> None:
    if not is_unused(device):
        raise InputError(
            "this device has contacts, topics or devices of its own, which it would lose. Use a new home."
        )


def revoke_device(device: Device, name: str) -> None:
    if not (named := _devices_called(device, name)):
        raise InputError(f"none of your devices is called {name[:80]!r}. `ddd device list` shows them.")
    if named[0] == device.keys.id:
        raise InputError("that is this device. Revoke it from another one.")
    own = device.facts.own
    change = Change(revoked=named[0], kept=[each for each in own.current if each != named[0]])
    device.facts.learn(Fact(person=people.changed(own, device.keys, change)))
