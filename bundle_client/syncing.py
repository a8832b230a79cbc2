"""Turns what the user named into carriers, and makes a contact with each."""

import logging
import os
from contextlib import closing
from dataclasses import dataclass

from adm.storage.database import Database
from adm.storage.schema import memberships
from bundle_client import direct
from bundle_client.agent import Agent
from bundle_client.membership import Membership
from shared.codec.invite import Invite
from shared.contact import Carrier, Contact
from shared.errors import ContactError, InputError, RefusedError
from shared.progress import Progress
from shared.shelf.shelf import Shelf
from shared.storage.home import Home, PathLike, expanded
from shared.storage.settings import Settings
from shared.text.address import Address

log = logging.getLogger("ddd")


@dataclass(frozen=True, slots=True)
class Syncing:
    """gRPC and mDNS are imported only where they are used: a stick needs neither."""

    database: Database
    settings: Settings
    member: Membership
    progress: Progress | None

    def via(self, target: PathLike) -> Contact:
        folder = expanded(target)
        if isinstance(target, str) and ":" in target and folder.name == target and not os.path.isdir(folder):  # noqa: PTH112
            return self.at([Address.parse(target)])
        if not target or not os.path.isdir(folder):  # noqa: PTH112 (never raises)
            raise InputError(f"{str(target)!r} is neither a folder nor HOST:PORT. Is the stick plugged in?")
        stick = Home("transport", folder)
        if not stick.exists and not os.path.lexists(stick.facts_file) and not stick.known():
            raise InputError(f"{folder} is not a transport's home. Make it one with `ddd transport join`.")
        return self.visit(Shelf(stick, in_hand=True))

    def nearby(self) -> list[Contact]:
        from shared.link import discovery

        contacts, failures = [], []
        for addresses in discovery.find_transports(self.member.server):
            try:
                contacts.append(self.at(addresses))
            except (ContactError, RefusedError) as error:
                failures.append(error)
        last = None if contacts or not failures else failures.pop()
        for failure in failures:
            log.warning("%s", failure)
        if not contacts:
            raise last or ContactError(
                "no transport of this client's server is on this network. Try later, or use --via."
            )
        return contacts

    def directly(self) -> Contact:
        from shared.link.remote_server import RemoteServer

        member, secret = self.member, self.member.direct_secret
        with closing(RemoteServer(Invite.parse(member.invite), member.moved_to)) as server:
            server.go_direct(secret)
            carrier = direct.DirectCarrier(server, self.member.server, secret)
            crossed = direct.sync(self.database, self.settings, carrier, self.progress)
        found = {"invite": str(server.invite), "moved_to": server.moved_to or None}
        if found != {"invite": member.invite, "moved_to": member.moved_to}:
            self.database.write(lambda tx: tx.update(memberships, found, peer=member.peer.id))
        return crossed

    def at(self, addresses: list[Address]) -> Contact:
        from bundle_client.remote_transport import RemoteTransport

        try:
            transport = RemoteTransport(addresses[0])
        except ContactError:
            if len(addresses) == 1:
                raise
            return self.at(addresses[1:])
        with closing(transport):
            return self.visit(transport)

    def visit(self, carrier: Carrier) -> Contact:
        return Agent(self.database, self.settings, carrier, self.progress).run()
