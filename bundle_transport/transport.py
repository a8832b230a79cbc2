"""The public face of a transport."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from bundle_transport.node import SIGHTING, Node, identity_in
from bundle_transport.uplink import Visit
from shared.codec.invite import Invite
from shared.contact import Contact
from shared.crypto import tls
from shared.errors import Error, InputError, RefusedError
from shared.progress import Progress
from shared.storage import disk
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


class Transport:
    """A carrier of bundles. Its home may be a folder on a USB stick."""

    def __init__(self, home: PathLike | None = None) -> None:
        """Opens an existing home: by default `DDD_HOME`, else one in the platform's data folder."""
        self._node = Node(Home("transport", home))
        self._home, self._shelf = self._node.home, self._node.shelf

    @classmethod
    def join(cls, invite: str, home: PathLike | None = None) -> Self:
        """Makes the home, offline. One that has joined this server already keeps its bundles.

        It keeps its id too, unless the server has refused that.
        """
        parsed, opened = Invite.parse(invite, "transport"), Home("transport", home)
        with opened.making():
            if opened.exists and opened.facts().get("server") != parsed.server:
                raise InputError(
                    f"{opened.path} is a transport of another server. Name another folder, or empty it."
                )
            refused = opened.facts().get("refused") if opened.exists else None
            if not opened.exists or refused not in (None, "", parsed.id):
                opened.store_keys(tls.Identity.generate().dump())
            with disk.explained(f"write in {opened.path}"):
                for rack in ("to-server", "to-client"):
                    opened.file(rack).mkdir(mode=0o700, exist_ok=True)
            opened.remember(
                server=parsed.server,
                public_key=identity_in(opened).public_key.hex(),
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

        facts = self._home.facts()
        invite, moved_to = Invite.parse(facts.get("invite", ""), "transport"), facts.get("moved_to", "")
        with self._home.lock("sync"), closing(RemoteServer(invite, moved_to)) as server:
            try:
                server.sign_in(identity_in(self._home))
            except RefusedError as error:
                if "revoked" in str(error):
                    self._home.remember(refused=invite.id)
                raise
            visit = Visit(self._shelf, server, self._home.file(_UNFINISHED), progress)
            visit.run()
            if (server.invite, server.moved_to) != (invite, moved_to):
                self._home.remember(invite=str(server.invite), moved_to=server.moved_to)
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
            bound = stack.enter_context(self._node.listening(listen))
            stack.enter_context(discovery.announced(bound, lambda: self._node.advert(bound.port)))
            if sync_every:
                stop = threading.Event()
                stack.callback(stop.set)
                threading.Thread(target=self._keep_syncing, args=(sync_every, stop), daemon=True).start()
            yield str(bound)

    def status(self) -> TransportStatus:
        up, down = self._shelf.to_server.bundles(), self._shelf.to_client.bundles()
        synced_at = None
        with suppress(OSError, ValueError):
            synced_at = float(int(disk.read_start(self._home.file(_SYNCED), 20)))
        size = sum(shelved.length for shelved in up + down)
        return TransportStatus(
            self.id,
            len(up),
            len(down),
            size,
            self._shelf.limit,
            self._shelf.turned_away(),
            synced_at,
            self._shelf.served(),
        )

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
