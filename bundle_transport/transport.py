"""The public face of a transport."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from bundle_transport.node import SIGHTING, Node, identity_in, stored_identity
from bundle_transport.uplink import Visit
from shared.codec.invite import Invite
from shared.contact import Contact
from shared.crypto import tls
from shared.errors import Error, InputError, RefusedError, StorageError
from shared.progress import Progress
from shared.shelf.shelf import Shelf
from shared.storage import access, disk
from shared.storage.home import Home, PathLike

log = logging.getLogger("ddd")

_SYNCED, _UNFINISHED = "ddd-synced", "ddd-unfinished"


@dataclass(frozen=True, slots=True)
class TransportStatus:
    id: str
    to_server: int
    to_client: int
    """Bundles, whole or cut short."""
    bytes: int
    storage_limit: int
    turned_away: int
    """How many bundles did not fit, ever."""
    synced_at: float | None
    served: int
    """How many clients it has carried for."""
    refusal: str | None = None
    """Why it cannot deliver to the server, if it knows that it cannot."""


class Transport:
    """A carrier of bundles. Its home may be a folder on a USB stick."""

    def __init__(self, home: PathLike | None = None) -> None:
        """Opens an existing home: by default `DDD_HOME`, else one in the platform's data folder."""
        self._home = Home("transport", home)
        self._node = Node(self._home)

    @classmethod
    def join(cls, invite: str, home: PathLike | None = None) -> Self:
        """Makes the home, offline. One that has joined this server already keeps its bundles.

        It keeps its id too, unless the server has refused that or its keys are damaged.
        """
        parsed, opened = Invite.parse(invite, "transport"), Home("transport", home)
        with opened.making():
            known = opened.known()
            is_same_server = known.get("server", parsed.server) == parsed.server
            if opened.exists and not is_same_server:
                raise InputError(
                    f"{opened.path} is a transport of another server. Name another folder, or empty it."
                )
            identity, refused = stored_identity(opened), known.get("refused")
            if not identity or not is_same_server or refused not in (None, "", parsed.id):
                opened.store_keys((identity := tls.Identity.generate()).dump())
            with disk.explained(f"write in {opened.path}"):
                for rack in ("to-server", "to-client"):
                    access.make_folder(opened.file(rack))
            opened.remember(
                server=parsed.server,
                public_key=identity.public_key.hex(),
                invite=str(parsed),
                moved_to="",
                refused=refused if refused == parsed.id else "",
            )
        return cls(opened.path)

    @property
    def id(self) -> str:
        return self._shelf.id

    @property
    def home(self) -> Path:
        return self._home.path

    def sync(self, *, progress: Progress | None = None) -> Contact:
        """One contact with the server. Works beside `serve`, in this process or another."""
        from shared.link.remote_server import RemoteServer

        home, shelf = self._home, self._shelf
        with home.lock("sync"):
            identity, facts = identity_in(home), home.facts()
            try:
                invite, moved_to = (
                    Invite.parse(facts.get("invite", ""), "transport"),
                    facts.get("moved_to", ""),
                )
            except InputError as error:
                raise home.damage(home.facts_file) from error
            with closing(RemoteServer(invite, moved_to, home.file("ddd-link"))) as server:
                visit = Visit(shelf, server, home.file(_UNFINISHED), progress)
                try:
                    server.sign_in(identity)
                    if facts.get("refused"):  # The server has been restored since.
                        home.remember(refused="")
                    visit.run()
                except RefusedError as error:
                    if "revoked" in str(error):
                        home.remember(refused=invite.id)
                    raise
            shelf.is_refused()  # A stick that was pulled out looks empty, and so as if all were done.
            if (server.invite, server.moved_to) != (invite, moved_to):
                home.remember(invite=str(server.invite), moved_to=server.moved_to)
        with suppress(OSError):
            disk.jot(self._home.file(_SYNCED), b"%d" % time.time())
            disk.jot(self._home.file(SIGHTING), visit.sighting)
        return Contact(invite.server, visit.sent.bytes, visit.received.bytes)

    @contextmanager
    def serve(self, listen: str | None = None, *, sync_every: float = 60) -> Iterator[str]:
        """Serves clients in the background until the block ends, and gives HOST:PORT.

        Announces itself by mDNS there, and tries the server every `sync_every` seconds (0: never).
        """
        from shared.link import discovery

        if not 0 <= sync_every < 1e9:
            raise InputError("the time between syncs must be a number of seconds, or 0 for never.")
        with ExitStack() as stack:
            node = node_of(self)
            bound = stack.enter_context(node.listening(listen))
            stack.enter_context(discovery.announced(bound, lambda: node.advert(bound.port)))
            if sync_every:
                stop = threading.Event()
                stack.callback(stop.set)
                threading.Thread(target=self._keep_syncing, args=(sync_every, stop), daemon=True).start()
            yield str(bound)

    def status(self) -> TransportStatus:
        shelf = self._shelf
        up, down = shelf.to_server.bundles(), shelf.to_client.bundles()
        synced_at = None
        with suppress(OSError, ValueError):
            synced_at = float(int(disk.read_start(self._home.file(_SYNCED), 20)))
        size = sum(shelved.length for shelved in up + down)
        return TransportStatus(
            shelf.id,
            len(up),
            len(down),
            size,
            shelf.limit,
            shelf.turned_away(),
            synced_at,
            shelf.served(),
            self._refusal(),
        )

    @property
    def _shelf(self) -> Shelf:
        """Of whichever transport the home holds now: another program may have joined again."""
        try:
            self._node.shelf.is_refused()
        except StorageError:
            self._node = Node(self._home)
        return self._node.shelf

    def _refusal(self) -> str | None:
        try:
            identity_in(self._home)
        except StorageError as error:
            return str(error)
        rejoin = self._home.command("join INVITE")
        advice = f"Ask the operator for a new invite, and run {rejoin}; what it carries is kept."
        return f"the server has shut this transport out. {advice}" if self._shelf.is_refused() else None

    def _keep_syncing(self, seconds: float, stop: threading.Event) -> None:
        last_failure = None
        while not stop.is_set():
            try:
                crossed, last_failure = self.sync(), None
                if crossed.sent or crossed.received:
                    log.info("synced with the server: %d bytes up, %d down.", crossed.sent, crossed.received)
            except Error as error:
                if str(error) != last_failure:  # Being out of reach for days is normal.
                    log.warning("%s", error)
                last_failure = str(error)
            stop.wait(seconds)


def node_of(transport: Transport) -> Node:
    """For DDD's own commands, apps and experiments. It is not public."""
    return transport._node  # noqa: SLF001
