"""Which devices are a person's.

Each device has keys of its own, and any may add or revoke another. A change counts if its signer is in good
standing when it is first seen. Revoking a device also revokes those that it added, unless the revoker knew of
them: so a thief gains nothing by adding some.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

from bundle_apps.topics.rules import sealing
from bundle_apps.topics.rules.sealing import ForgedError, Keys
from shared.stubs.topics_pb2 import Change, Person, Signed

MOST_DEVICES = 40  # In all of a person's life.


@dataclass(slots=True)
class Devices:
    """One person's. Those that `of` returns are shared, and are not changed."""

    person: Person
    id: bytes
    keys: dict[bytes, bytes]
    """Of every device that they have had."""
    current: list[bytes]
    _added_by: dict[bytes, bytes] = field(default_factory=dict)

    def accept(self, signed: Signed) -> None:
        if signed.signer not in self.current:
            return
        with suppress(ForgedError):
            change = sealing.verified(Change, signed, self.keys[signed.signer], self.id)
            added = sealing.device_id(change.added)
            if change.revoked in self.current:
                gone = {change.revoked}
                for device, adder in self._added_by.items():
                    if adder in gone and device not in change.kept:
                        gone.add(device)
                self.current = [device for device in self.current if device not in gone]
            elif added not in self.keys and len(self.keys) < MOST_DEVICES and sealing.is_usable(change.added):
                self.keys[added], self._added_by[added] = change.added, signed.signer
                self.current.append(added)
            else:
                return
            self.person.changes.append(signed)


def id_of(person: Person) -> bytes:
    return sealing.device_id(person.first_device)


def of(person: Person) -> Devices:
    return of_bytes(person.SerializeToString())


@lru_cache(maxsize=4096)
def of_bytes(data: bytes) -> Devices:
    person = Person.FromString(data)
    if not sealing.is_usable(person.first_device) or len(person.changes) > 4 * MOST_DEVICES:
        raise ForgedError("it describes no person.")
    identity, first = id_of(person), person.first_device
    devices = Devices(Person(first_device=first), identity, {identity: first}, [identity])
    for signed in person.changes:
        if len(signed.text) < 1000:
            devices.accept(signed)
    return devices


def merged(known: Person | None, heard: Person) -> Devices:
    news = [change for change in of(heard).person.changes if not known or change not in known.changes]
    return of(Person(first_device=heard.first_device, changes=[*(known.changes if known else ()), *news]))


def changed(devices: Devices, keys: Keys, change: Change) -> Person:
    changes = [*devices.person.changes, keys.sign(change, devices.id)]
    return Person(first_device=devices.person.first_device, changes=changes)
