"""mDNS in place of Wi-Fi Direct. The network is there already, so a group is made or joined by saying so."""

from contextlib import suppress

from shared.codec.advert import PORT
from shared.errors import Error
from shared.link import discovery
from shared.phone.radio.interface import (
    Advertise,
    Command,
    CreateGroup,
    Done,
    Found,
    Group,
    JoinGroup,
    LeaveGroup,
    Post,
    Search,
)
from shared.text.address import Address


class LanRadio:
    def __init__(self, listen: Address | None = None) -> None:
        """A transport is announced on the interface of `listen`."""
        self._listen = listen or Address("0.0.0.0", PORT)
        self._responder: discovery.Announcer | discovery.Browser | None = None

    def open(self, post: Post) -> None:
        self._post = post

    def usable(self) -> bool:
        return True

    def perform(self, command: Command) -> None:
        try:
            self._perform(command)
        except (Error, OSError) as error:
            self._post(Done(command, str(error)))
        else:
            self._post(Done(command))

    def close(self) -> None:
        if self._responder:
            with suppress(OSError, RuntimeError):
                self._responder.close()
        self._responder = None

    def _perform(self, command: Command) -> None:
        # Each advert and search starts afresh, since the device may have changed networks.
        match command:
            case CreateGroup(network):
                self._post(Group(network.name, discovery.hosts_of(self._listen), owned=True))
            case JoinGroup(advert):
                self._post(Group(advert.network.name, advert.hosts))
            case LeaveGroup():
                self._post(Group())
            case Advertise(advert):
                self.close()
                self._responder = discovery.Announcer(self._listen, advert)
            case Search():
                self.close()
                self._responder = discovery.Browser(lambda advert: self._post(Found(advert)))
