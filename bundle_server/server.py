"""The public face of a server."""

import logging
import socket
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Self

from adm.messages import queueing
from adm.messages.content import Content, Outgoing
from adm.messages.end import End
from adm.messages.message import Message
from adm.state.peers import Peer
from adm.storage.schema import apps as apps_table
from adm.storage.schema import clients, peers, servers
from adm.storage.transaction import Transaction
from bundle_server.home import setup
from bundle_server.node import Node
from bundle_server.records import apps, labels, listeners, registry
from bundle_server.records.adapters import Place
from bundle_server.records.status import ServerStatus
from shared.codec.invite import Guest, Invite
from shared.crypto import ids
from shared.errors import InputError
from shared.progress import Progress
from shared.rules import limits
from shared.storage.home import Home, PathLike, expanded
from shared.storage.settings import Settings
from shared.text.address import Address

log = logging.getLogger("ddd")

_LISTEN = "0.0.0.0:7733"


class Server(End):
    """The end on the internet. It need not be serving for its apps to send and receive.

    Wherever it takes a client or a transport, an id will do, or a name that `name` gave.
    """

    def __init__(self, home: PathLike | None = None) -> None:
        """Opens an existing home: by default `DDD_HOME`, else one in the platform's data folder."""
        opened = Home("server", home)
        with ExitStack() as stack:
            opened.facts()
            stack.enter_context(opened.in_use())
            self._node = Node(opened, *setup.open_home(opened), Settings.of(opened))
            self._keys, self._use = self._node.keys, stack.pop_all()
        super().__init__(opened, self._node.database)

    @classmethod
    def create(cls, home: PathLike | None = None, *, db: str | None = None) -> Self:
        """Opens the home, making it if need be. It remembers `db`, the URL of another database."""
        setup.make_home(Home("server", home), db)
        return cls(home)

    @classmethod
    def restore(
        cls, file: PathLike, home: PathLike | None = None, *, db: str | None = None, keys_only: bool = False
    ) -> Self:
        """Puts a backup into a new home, or into this server's own while nothing uses it.

        With `keys_only`, the database stays as it is.
        """
        from bundle_server.home import backups

        backups.restore(expanded(file), Home("server", home), db, keys_only=keys_only)
        return cls(home)

    @classmethod
    def move_database(cls, db: str, home: PathLike | None = None) -> Self:
        """Copies all data to an empty database, which the home then uses. Nothing else may be using it."""
        from bundle_server.home import backups

        opened = Home("server", home)
        opened.facts()
        old = backups.move(opened, db)
        log.info("the old database %s is no longer used. It still has keys and messages: delete it.", old)
        if setup.spelt(Settings.of(opened).db) not in ("", setup.spelt(db)):
            raise InputError("the data has moved. Now name the new database in ddd.toml or DDD_DB too.")
        return cls(home)

    def close(self) -> None:
        super().close()
        self._use.close()

    @property
    def id(self) -> str:
        return self._keys.id

    @property
    def certificate(self) -> str:
        """In PEM, for the name `ddd`. An app in another language trusts it as its only root."""
        return self._keys.tls.certificate

    def send(
        self,
        client: str,
        app: str,
        content: Content,
        *,
        name: str | None = None,
        key: str | None = None,
        expires_in: float | None = None,
        idempotency_key: str | None = None,
    ) -> int:
        """Queues one message, as `Outgoing` describes it. Returns its sequence number once it is on disk."""
        message = Outgoing(content, name, key, expires_in)
        return self.send_all(client, app, [message], idempotency_key=idempotency_key)[0]

    def send_all(
        self,
        client: str,
        app: str,
        messages: Iterable[Outgoing],
        *,
        idempotency_key: str | None = None,
        progress: Progress | None = None,
    ) -> range:
        """Queues all of the messages or none. With a key that was used in the last 30 days, it queues
        nothing, and returns the numbers that it did then.
        """
        return self._node.queue(client, app, messages, progress, idempotency_key)

    def send_to_each(
        self,
        clients: Mapping[str, str | None],
        app: str,
        content: Content,
        *,
        key: str | None = None,
        expires_in: float | None = None,
    ) -> dict[str, int]:
        """Queues one message for several clients, each with the name that it is mapped to, and keeps one
        copy.

        Returns its number for each. A client whose quota has no room is left out.
        """
        queueing.check_app(app)

        def commit(tx: Transaction) -> dict[str, int]:
            queued: list[str] = []

            def with_room() -> Iterator[tuple[Peer, str | None]]:
                for client in sorted(clients):
                    destination = self._node.destination(client, app, tx)
                    if draft.size <= destination.room:
                        queued.append(client)
                        yield destination.peer, clients[client]

            numbers = draft.share(tx, app, with_room())
            return dict(zip(queued, numbers, strict=True))

        draft = queueing.Draft(self._database, self.home)
        return draft.write([Outgoing(content, None, key, expires_in)], commit)

    def cancel(self, client: str, app: str, seq: int) -> bool:
        """Withdraws a message that still waits. False if it has left already, and so may yet arrive."""

        def cancel(tx: Transaction) -> bool:
            peer = registry.known_client(tx, labels.resolve(tx, client), even_revoked=True)
            return queueing.cancel(tx, peer, app, seq)

        return self._database.write(cancel)

    def listen(
        self, app: str, stop: threading.Event | None = None, *, patience: float = listeners.PATIENCE_SECONDS
    ) -> Iterator[Message]:
        """Like `receive`, but waits for more until `stop` is set.

        While an app listens, a transport's visit waits up to `patience` seconds for it to acknowledge what
        came. So send the answer first, then acknowledge, and the answer leaves with the same transport.
        """
        queueing.check_app(app)
        if not 0 <= patience <= listeners.MOST_PATIENCE_SECONDS:
            raise InputError(f"a transport waits from 0 to {listeners.MOST_PATIENCE_SECONDS:.0f} seconds.")
        return listeners.listen(self._database, app, stop or threading.Event(), patience)

    def find(self, client: str) -> str:
        """The id that gets that client's messages: its own, or its successor's. Raises if none does."""

        def find(tx: Transaction) -> str:
            return registry.known_client(tx, registry.successor(tx, labels.resolve(tx, client))).client

        return self._database.read(find)

    def predecessors(self, client: str) -> list[str]:
        """The ids of the clients that it has replaced, directly or not. The nearest is first."""
        return self._database.read(lambda tx: registry.predecessors(tx, labels.resolve(tx, client)))

    @contextmanager
    def serve(self, listen: str | None = None) -> Iterator[str]:
        """Serves in the background until the block ends. Gives HOST:PORT.

        The home remembers that for invites and for the next start, unless another server is running on it.
        """
        from bundle_server.serving import serving

        remembered = self._home.facts().get("listen")
        address = Address.parse(listen or self._node.settings.listen or remembered or _LISTEN)
        with self._home.lock("listen", 0) as is_first, serving(self._node, address) as bound:
            if not is_first:
                log.warning("another server is running on this home. Invites go on naming that one.")
            elif remembered != str(bound):
                self._home.remember(listen=str(bound))
                if remembered and address.port not in (0, Address.parse(remembered).port):
                    log.warning(
                        "it last listened on %s, which is where earlier invites may lead.", remembered
                    )
            yield str(bound)

    @contextmanager
    def serve_dashboard(self, listen: str) -> Iterator[str]:
        """Serves the dashboard and `/metrics` by plain HTTP until the block ends. Gives HOST:PORT."""
        from bundle_server.web.site import serving

        with serving(self._node, self, Address.parse(listen)) as bound:
            yield str(bound)

    def status(self) -> ServerStatus:
        return self._node.status()

    def invite(self, *, transport: bool = False, address: str | None = None, uses: int | None = None) -> str:
        """One line from which clients, or transports, join: any number of them, or `uses` at most."""
        if uses is not None and not 0 < uses <= registry.MOST_USES:
            raise InputError(f"an invite can allow from 1 to {registry.MOST_USES} uses.")
        kind: Guest = "transport" if transport else "client"
        reachable = self._public_address(address)
        token = self._database.write(lambda tx: registry.issue_token(tx, self._keys.secret, kind, uses))
        reads = 1 if transport else limits.READS
        return str(Invite(kind, reachable, self._keys.sealing.public, self._keys.pin, token, reads))

    def revoke(self, target: str) -> str:
        """Shuts out a client, a transport or an invite, for good. Returns which of the three it was.

        `target` may also be the invite itself. Those who have joined from an invite stay.
        """

        def revoke(tx: Transaction) -> str:
            if not ids.as_meant(target).startswith("ddd:"):
                return registry.revoke(tx, labels.resolve(tx, target))
            invite = Invite.parse(target)
            registry.note_invite(tx, self._keys.secret, invite.kind, invite.token)
            return registry.revoke(tx, invite.id)

        return self._database.write(revoke)

    def name(self, target: str, name: str) -> None:
        """Names a client or a transport. An empty name takes it away."""
        self._database.write(lambda tx: labels.name(tx, target, name))

    def replace(self, lost: str, successor: str) -> int:
        """Revokes a client, and gives another its name, quota and waiting messages, which it counts."""
        return self._database.write(lambda tx: labels.replace(tx, lost, successor))

    def set_quota(self, size: int | None, *, client: str | None = None, app: str | None = None) -> None:
        """The bytes that one client or one app may have waiting, each way. None: the default."""
        if (client is None) == (app is None) or not 1000 <= (1000 if size is None else size) < limits.NUMBER:
            raise InputError("a quota is for either a client or an app, and is at least 1,000 bytes.")

        def store(tx: Transaction) -> None:
            if app is not None:
                queueing.check_app(app)
                tx.put(apps_table, {"quota": size}, app=app)
            else:
                peer = registry.known_client(tx, labels.resolve(tx, str(client)))
                tx.update(clients, {"quota": size}, peer=peer.id)

        self._database.write(store)

    def add_app(self, app: str, *, adapter: str | None = None, address: str | None = None) -> str:
        """Returns the app's token, in place of any that it had. `adapter` is a [tls://]HOST:PORT to dial."""
        queueing.check_app(app)
        dialled, secret = adapter and str(Place.parse(adapter)), apps.new_secret()
        reachable = self._public_address(address, for_app=True)
        if self._database.write(lambda tx: apps.add(tx, app, secret, dialled)):
            log.warning("app %s had a token already, which no longer works.", app)
        return str(Invite("app", reachable, self._keys.sealing.public, self._keys.pin, secret))

    def revoke_app(self, app: str) -> None:
        """Ends its token and its adapter. Its messages are kept."""
        queueing.check_app(app)
        self._database.write(lambda tx: apps.revoke(tx, app))

    def set_address(self, address: str) -> None:
        """Where others reach this server from now on. Invites say it, and those who have joined learn it."""
        reachable = str(_reachable(address))

        def store(tx: Transaction) -> None:
            tx.update(servers, {"address": reachable})
            tx.update(peers, {"owes_reply": True})  # So that idle clients hear of it too.

        self._database.write(store)

    def set_password(self, password: str) -> None:
        """For the dashboard. Whoever is logged in is logged out."""
        from bundle_server.web import passwords

        hashed = passwords.hashed(password)
        self._database.write(lambda tx: tx.update(servers, {"password": hashed}))

    def backup(self, file: PathLike) -> None:
        """Writes the keys and one moment's data. It replaces an earlier backup, and no other file."""
        from bundle_server.home import backups

        backups.back_up(self._database, self._keys, self._home.facts(), expanded(file))

    def _public_address(self, typed: str | None, *, for_app: bool = False) -> Address:
        if typed := typed or self._database.read(lambda tx: tx.lock(servers).address):
            return _reachable(typed)
        listened = (
            self._home.facts().get("listen") or self._node.settings.listen or (_LISTEN if for_app else "")
        )
        if not listened:
            raise InputError("this server has not listened yet, so an invite needs --address HOST:PORT.")
        address = Address.parse(listened)
        if address.is_wildcard and for_app:
            return Address("127.0.0.1", address.port)
        if address.is_wildcard:
            address = Address(socket.gethostname(), address.port)
            log.warning(
                "this invite says %s. If that is wrong, use --address or `ddd server address`.", address
            )
        return address


def node_of(server: Server) -> Node:
    """For DDD's own commands, apps and experiments. It is not public."""
    return server._node  # noqa: SLF001


def _reachable(typed: str) -> Address:
    address = Address.parse(typed)
    if address.is_wildcard or not address.port:
        raise InputError(f"nobody can connect to {address}. Give the address at which others reach it.")
    return address
