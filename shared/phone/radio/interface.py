"""The words between the two state machines and a radio: Wi-Fi Direct on a phone, or mDNS in its place.

A machine is a frozen value. Its `step` takes an event and the time, and gives the next machine and the
commands to carry out. A radio decides nothing: it only carries out commands, and reports events.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from shared.codec.advert import NETWORK_PREFIX, Advert, Network
from shared.text.address import Address

ANSWER_SECONDS = 15.0  # Android does not always answer a request.


@dataclass(frozen=True, slots=True)
class CreateGroup:
    """Own a group, on 2.4 GHz. Its name and passphrase spare the owner a prompt for each client."""

    network: Network


@dataclass(frozen=True, slots=True)
class Advertise:
    """In place of the advert before."""

    advert: Advert


@dataclass(frozen=True, slots=True)
class Search:
    """Start afresh, so that every transport in reach is `Found` again."""


@dataclass(frozen=True, slots=True)
class JoinGroup:
    advert: Advert


@dataclass(frozen=True, slots=True)
class LeaveGroup:
    """Stop advertising or joining, and leave or remove the group, if there is one."""


@dataclass(frozen=True, slots=True)
class Exchange:
    """Not for the radio: the client's service makes a contact, at the first address that answers."""

    addresses: tuple[Address, ...]


Command: TypeAlias = CreateGroup | Advertise | Search | JoinGroup | LeaveGroup | Exchange


@dataclass(frozen=True, slots=True)
class Done:
    """A command was accepted, or not. A group that it asks for is reported later, as a `Group`."""

    command: Command
    failure: str | None = None  # For the log, such as "BUSY".


@dataclass(frozen=True, slots=True)
class Group:
    """The group that this device is in, whichever app made it. Reported when a radio opens, and on change."""

    name: str | None = None
    hosts: tuple[str, ...] = ()  # The owner's.
    owned: bool = False

    @property
    def is_a_transports(self) -> bool:
        return self.name is not None and self.name.startswith(NETWORK_PREFIX)


@dataclass(frozen=True, slots=True)
class Found:
    advert: Advert


@dataclass(frozen=True, slots=True)
class Usable:
    """Whether the radio is on, and permitted. The driver asks the radio before every step."""

    usable: bool


@dataclass(frozen=True, slots=True)
class Asked:
    """The user, or a new message, wants an exchange now."""


@dataclass(frozen=True, slots=True)
class News:
    """A transport has a new advert. `urgent` if it has just brought bundles for clients."""

    advert: Advert
    urgent: bool


@dataclass(frozen=True, slots=True)
class Tick:
    """Nothing happened, but a deadline may have passed, or `usable` may have changed."""


Event: TypeAlias = Done | Group | Found | Usable | Asked | News | Tick
Post: TypeAlias = Callable[[Event], None]


class Radio(Protocol):
    """All is called from the driver's thread. `post` may be called from any, and never blocks."""

    def open(self, post: Post) -> None: ...

    def usable(self) -> bool: ...

    def perform(self, command: Command) -> None:
        """Posts one `Done` for it, now or later. Never raises."""

    def close(self) -> None: ...


def back_off(failures: int, most: float = 60) -> float:
    """1, 2, 4, … seconds."""
    return min(most, 2.0 ** min(failures, 20))
