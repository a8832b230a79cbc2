"""The public face of a client."""

import logging
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from adm.messages import queueing, status
from adm.messages.content import Content, Outgoing
from adm.messages.end import DATABASE, End
from adm.messages.queueing import Destination
from adm.messages.status import AppStatus, Report
from adm.state import peers
from adm.storage.database import Database
from adm.storage.schema import carriers, memberships
from adm.storage.transaction import Transaction
from bundle_client import membership
from bundle_client.node import Node
from shared.crypto import ids
from shared.errors import DamagedError, InputError
from shared.progress import Progress
from shared.storage.home import Home, PathLike

if TYPE_CHECKING:
    from shared.contact import Contact

log = logging.getLogger("ddd")

_LOST = (
    "its database was lost, with the messages that waited or were unread. It has a new id: ask the operator "
    "to run `ddd server replace` after its next sync."
)


@dataclass(frozen=True, slots=True)
class SeenCarrier:
    id: str
    seen_at: float
    direct: bool
    """It is the server itself."""


@dataclass(frozen=True, slots=True)
class ClientStatus:
    id: str
    server: str
    unacknowledged: int
    unread: int
    confirmed: int
    """Messages that the server has acknowledged, ever."""
    refusal: str | None
    """Why the server does not take this client's messages, if it has said so."""
    apps: list[AppStatus]
    carriers: list[SeenCarrier]
    reports: list[Report]


class Client(End):
    """The end with no internet."""

    def __init__(self, home: PathLike | None = None) -> None:
        """Opens an existing home: by default `DDD_HOME`, else one in the platform's data folder."""
        opened = Home("client", home)
        opened.facts()
        advice = _if_damaged(opened)
        database = Database(file, advice) if (file := opened.file(DATABASE)).exists() else None
        if not (database and database.read(lambda tx: tx.one(memberships))):
            if database:
                database.close()
            raise DamagedError(f"{file} is missing or empty. {advice}")
        self._node, self._has_warned = Node(opened, database), False
        super().__init__(opened, self._node.database)

    @classmethod
    def join(cls, invite: str, home: PathLike | None = None, *, afresh: bool = False) -> Self:
        """Makes the home, offline. One that has joined this server already keeps its id.

        With `afresh`, or if the server has shut it out, it gets a new id and keeps its messages.
        `afresh` also replaces a damaged database, whose messages are then lost.
        """
        from adm.storage import sqlite_files
        from shared.codec.invite import Invite

        parsed, opened = Invite.parse(invite, "client"), Home("client", home)
        with opened.making(), opened.lock("sync"):
            was_home, file = opened.known(), opened.file(DATABASE)
            if afresh and (aside := sqlite_files.set_aside_if_damaged(file)):
                log.warning("the damaged database is kept as %s.", aside)
            with closing(Database(file, _if_damaged(opened))) as database, database.writing() as tx:
                is_lost = was_home and not tx.one(memberships)
                membership.join(tx, parsed, afresh=afresh)
                if is_lost:
                    peers.report(tx, membership.current(tx).peer, _LOST)
            opened.remember()
        return cls(opened.path)

    @property
    def id(self) -> str:
        return self._node.membership().peer.client

    def send(
        self,
        app: str,
        content: Content,
        *,
        name: str | None = None,
        key: str | None = None,
        expires_in: float | None = None,
        idempotency_key: str | None = None,
    ) -> int:
        """Queues one message, as `Outgoing` describes it. Returns its sequence number once it is on disk."""
        return self.send_all(
            app, [Outgoing(content, name, key, expires_in)], idempotency_key=idempotency_key
        )[0]

    def send_all(
        self,
        app: str,
        messages: Iterable[Outgoing],
        *,
        idempotency_key: str | None = None,
        progress: Progress | None = None,
    ) -> range:
        """Queues all of the messages or none. With a key that was used in the last 30 days, it queues
        nothing, and returns the numbers that it did then.
        """

        refusal: membership.Refusal | None = None

        def receiver(tx: Transaction) -> Destination:
            nonlocal refusal
            refusal = (member := membership.current(tx)).refusal
            return Destination(member.peer)

        numbers = queueing.queue(
            self._database, self.home, receiver, app, messages, progress, idempotency_key
        )
        if refusal and refusal.is_final and not self._has_warned:
            self._has_warned = True
            log.warning("this is queued, but cannot leave yet: %s", refusal.value)
        return numbers

    def cancel(self, app: str, seq: int) -> bool:
        """Withdraws a message that still waits. False if it has left already, and so may yet arrive."""
        return self._database.write(lambda tx: queueing.cancel(tx, membership.current(tx).peer, app, seq))

    def sync(
        self, via: PathLike | None = None, *, direct: bool = False, progress: Progress | None = None
    ) -> "list[Contact]":
        """One contact: `via` a transport's HOST:PORT or a stick's folder, or `direct` with the server.

        With neither, one with each transport that mDNS finds.
        """
        if direct and via is not None:
            raise InputError("a sync goes via a transport or directly, not both.")
        with self._node.syncing(progress) as syncing:
            contacts = (
                [syncing.directly()] if direct else syncing.nearby() if via is None else [syncing.via(via)]
            )
        if refusal := self._database.read(lambda tx: membership.refusal_text(tx, membership.current(tx))):
            log.warning("%s", refusal)
        return contacts

    def reports(self) -> list[Report]:
        """Those of `status`, without counting the messages."""
        return self._database.read(lambda tx: status.reports_by_peer(tx)[membership.current(tx).peer.id])

    def status(self) -> ClientStatus:
        with self._database.reading() as tx:
            member = membership.current(tx)
            apps = status.apps_by_peer(tx, all_as=member.peer.id)[member.peer.id]
            reports = status.reports_by_peer(tx)[member.peer.id]
            confirmed, refusal = status.confirmed(tx), membership.refusal_text(tx, member)
            seen = sorted(tx.all(carriers), key=lambda row: row.seen_at, reverse=True)
        direct = ids.id_of("direct", member.direct_secret)
        return ClientStatus(
            member.peer.client,
            member.server,
            status.unacknowledged(apps),
            status.unread(apps),
            confirmed,
            refusal,
            apps,
            [
                SeenCarrier(member.server if row.id == direct else row.id, row.seen_at, row.id == direct)
                for row in seen
            ],
            reports,
        )


def _if_damaged(home: Home) -> str:
    return (
        f"Put it back from a backup. With none, {home.command('join INVITE --afresh')} "
        "starts again under a new id, without the messages that it held."
    )


def node_of(client: Client) -> Node:
    """For DDD's own commands, apps and experiments. It is not public."""
    return client._node  # noqa: SLF001
