"""The public face of a transport."""

import logging
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from bundle_transport.mobile_data import MobileData
from bundle_transport.node import SYNCED, Node, identity_in, stored_identity
from shared.codec.invite import Invite
from shared.contact import Contact
from shared.crypto import tls
from shared.errors import Error, InputError, StorageError
from shared.phone.device import Internet
from shared.progress import Progress
from shared.shelf.shelf import Shelf
from shared.storage import access, disk
from shared.storage.home import Home, PathLike

log = logging.getLogger("ddd")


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
    mobile_data: int = 0
    """The bytes that it has used in this calendar month."""
    mobile_data_limit: int | None = None
    waits_for_wifi: bool = False
    """Whether it has left large messages behind, to keep to that limit."""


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

    def sync(self, *, progress: Progress | None = None, wifi: bool = False) -> Contact:
        """One contact with the server. Works beside `serve`, in this process or another.

        It counts as mobile data, and keeps to `mobile_data_limit`, unless `wifi` says that it is free.
        """
        from bundle_transport.connection import Connection

        shelf = self._shelf
        with (
            self._home.lock("sync"),
            closing(Connection(self._home, MobileData(self._home), lambda: _internet(wifi))) as connection,
        ):
            return connection.visit(shelf, None, progress)

    @contextmanager
    def serve(
        self, listen: str | None = None, *, sync_every: float = 60, wifi: bool = False
    ) -> Iterator[str]:
        """Serves clients in the background until the block ends, and gives HOST:PORT.

        Announces itself by mDNS there, and stays connected to the server, to sync when there is news. While
        it cannot, it tries every `sync_every` seconds (0: it never calls the server). `wifi` is as in `sync`.
        """
        from shared.link import discovery

        if not 0 <= sync_every < 1e9:
            raise InputError("the time between syncs must be a number of seconds, or 0 for never.")
        with ExitStack() as stack:
            node = node_of(self)
            bound = stack.enter_context(node.listening(listen))
            stack.enter_context(discovery.announced(bound, lambda: node.advert(bound.port)))
            if sync_every:
                stack.enter_context(self._online(sync_every, wifi))
            yield str(bound)

    def status(self) -> TransportStatus:
        shelf, data = self._shelf, MobileData(self._home)
        up, down = shelf.to_server.bundles(), shelf.to_client.bundles()
        synced_at = None
        with suppress(OSError, ValueError):
            synced_at = float(int(disk.read_start(self._home.file(SYNCED), 20)))
        size = shelf.space.used()
        return TransportStatus(
            shelf.id,
            len(up),
            len(down),
            size,
            shelf.space.limit,
            shelf.space.turned_away(),
            synced_at,
            shelf.served(),
            self._refusal(),
            data.used,
            data.limit,
            data.has_left_some,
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

    @contextmanager
    def _online(self, seconds: float, wifi: bool) -> Iterator[None]:
        from bundle_transport.online import STEP_SECONDS, Online

        def keep_stepping() -> None:
            last_failure = None
            while not stop.is_set():
                try:
                    if online.step(self._shelf):
                        last_failure = None
                except Error as error:
                    if str(error) != last_failure and not stop.is_set():  # Days out of reach are normal.
                        log.warning("%s", error)
                    last_failure = str(error)
                stop.wait(min(seconds, STEP_SECONDS))

        online, stop = Online(self._home, lambda: _internet(wifi), seconds), threading.Event()
        threading.Thread(target=keep_stepping, name="online", daemon=True).start()
        try:
            yield
        finally:
            stop.set()
            online.close()


def _internet(wifi: bool) -> Internet:
    return Internet.FREE if wifi else Internet.METERED


def node_of(transport: Transport) -> Node:
    """For DDD's own commands, apps and experiments. It is not public."""
    return transport._node  # noqa: SLF001
