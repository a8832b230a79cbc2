"""The public face of a server."""

import logging
import socket
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Self

from adm import queueing
from adm.end import End
from adm.message import Message
from adm.queueing import Content, Outgoing
from bundle_server import listeners, registry, setup, status
from bundle_server.status import ServerStatus
from shared import ids
from shared.address import Address
from shared.errors import InputError
from shared.home import Home, PathLike
from shared.invite import Guest, Invite
from shared.progress import Progress
from shared.settings import Settings

log = logging.getLogger("ddd")

_LISTEN = "0.0.0.0:7733"


class Server(End):
    """The end on the internet. It need not be serving for its apps to send and receive."""

    def __init__(self, home: PathLike | None = None) -> None:
        """Opens an existing home: by default `DDD_HOME`, else one in the platform's data folder."""
        opened = Home("server", home)
        self._keys, database = setup.open_home(opened)
        self._settings = Settings.of(opened)
        super().__init__(opened, database)

    @classmethod
    def create(cls, home: PathLike | None = None, *, db: str | None = None) -> Self:
        """Opens the home, making it if need be. It remembers `db`, the URL of another database."""
        setup.make_home(Home("server", home), db)
        return cls(home)

    @property
    def id(self) -> str:
        return self._keys.id

    def invite(self, *, transport: bool = False, address: str | None = None, uses: int | None = None) -> str:
        """One line from which clients, or transports, join: any number of them, or `uses` at most."""
        if uses is not None and not 0 < uses <= registry.MOST_USES:
            raise InputError(f"an invite can allow from 1 to {registry.MOST_USES} uses.")
        kind: Guest = "transport" if transport else "client"
        reachable = self._public_address(address)
        with self._database.writing() as tx:
            token = registry.issue_token(tx, self._keys.secret, kind, uses)
        return str(Invite(kind, reachable, self._keys.sealing.public, self._keys.pin, token))

    def revoke(self, target: str) -> str:
        """Shuts out a client, a transport or an invite, for good. Returns which of the three it was.

        `target` is an id, or the invite itself. Those who have joined from an invite stay.
        """
        with self._database.writing() as tx:
            if not ids.as_meant(target).startswith("ddd:"):
                return registry.revoke(tx, ids.parse_id(target))
            invite = Invite.parse(target)
            registry.note_invite(tx, self._keys.secret, invite.kind, invite.token)
            return registry.revoke(tx, invite.id)

    def send(
        self,
        client: str,
        app: str,
        content: Content,
        *,
        name: str | None = None,
        key: str | None = None,
        expires_in: float | None = None,
    ) -> int:
        """Queues one message, as `Outgoing` describes it. Returns its sequence number once it is on disk."""
        return self.send_all(client, app, [Outgoing(content, name, key, expires_in)])[0]

    def send_all(
        self, client: str, app: str, messages: Iterable[Outgoing], *, progress: Progress | None = None
    ) -> range:
        """Queues all of the messages or none."""
        receiver = partial(registry.known_client, client=ids.parse_id(client))
        return queueing.queue(self._database, self.home, receiver, app, messages, progress)

    def cancel(self, client: str, app: str, seq: int) -> bool:
        """Withdraws a message that still waits. False if it has left already, and so may yet arrive."""
        with self._database.writing() as tx:
            peer = registry.known_client(tx, ids.parse_id(client), even_revoked=True)
            return queueing.cancel(tx, peer, app, seq)

    def listen(self, app: str, stop: threading.Event | None = None) -> Iterator[Message]:
        """Like `receive`, but waits for more until `stop` is set.

        While an app listens, a transport's visit waits a few seconds for it to acknowledge what came. So
        send the answer first, then acknowledge, and the answer leaves with the same transport.
        """
        queueing.check_app(app)
        return listeners.listen(self._database, app, stop or threading.Event())

    @contextmanager
    def serve(self, listen: str | None = None) -> Iterator[str]:
        """Serves in the background until the block ends. Gives HOST:PORT, which the home remembers."""
        from bundle_server.service import Service
        from shared import rpc
        from shared.stubs.uplink_pb2_grpc import add_UplinkServicer_to_server

        address = Address.parse(listen or self._home.facts().get("listen") or _LISTEN)
        service = Service(self._database, self._keys, self._settings)
        with rpc.serving(address, self._keys.tls, partial(add_UplinkServicer_to_server, service)) as bound:
            if self._home.facts().get("listen") != str(bound):
                self._home.remember(listen=str(bound))
            yield str(bound)

    def status(self) -> ServerStatus:
        with self._database.reading() as tx:
            return status.read(tx, self.id)

    def _public_address(self, typed: str | None) -> Address:
        remembered = self._home.facts().get("listen")
        if not typed and not remembered:
            raise InputError("this server has not listened yet, so an invite needs --address HOST:PORT.")
        address = Address.parse(typed or str(remembered))
        if typed and (address.is_wildcard or not address.port):
            raise InputError(
                f"nobody can connect to {address}. Give the address at which others reach this server."
            )
        if address.is_wildcard:
            address = Address(socket.gethostname(), address.port)
            log.warning(
                "this invite says %s. If others reach this server by another name, use --address.", address
            )
        return address
