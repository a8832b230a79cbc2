"""An open server home: what lies behind the public `Server`, for DDD's own code to use."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial

from adm.messages import queueing
from adm.messages.content import Outgoing
from adm.messages.queueing import Destination
from adm.messages.status import Waiting, waiting
from adm.state import outbox
from adm.storage.database import Database
from adm.storage.schema import clients, servers
from adm.storage.transaction import Transaction
from bundle_server.home.keys import ServerKeys
from bundle_server.records import apps, labels, registry, status
from bundle_server.records.traffic import Tally
from shared.errors import ReplacedError
from shared.progress import Progress
from shared.storage.home import Home
from shared.storage.settings import Settings


@dataclass(slots=True)
class Node:
    home: Home
    keys: ServerKeys
    database: Database
    settings: Settings
    tally: Tally = field(default_factory=Tally)
    must_stop: ReplacedError | None = None
    """Set by the upkeep of a server that is serving."""

    def check(self, tx: Transaction) -> None:
        """Whatever a server took into a database that is no longer the one in use would be lost."""
        found = tx.one(servers)
        if found is None or found.state or found.id != self.keys.id:
            raise ReplacedError(
                f"the database {self.database.name} was emptied, moved or restored while in use. "
                "Start this program again."
            )

    def raise_if_replaced(self) -> None:
        if self.must_stop:
            raise self.must_stop

    def waiting(self, client: str) -> Iterator[Waiting]:
        def find(tx: Transaction) -> int:
            return registry.known_client(tx, labels.resolve(tx, client), even_revoked=True).id

        return waiting(self.database, self.database.read(find))

    def status(self) -> status.ServerStatus:
        return self.database.read(lambda tx: status.read(tx, self.keys.id))

    def queue(
        self, client: str, app: str, messages: Iterable[Outgoing], progress: Progress | None, key: str | None
    ) -> range:
        receiver = partial(self.destination, client, app)
        return queueing.queue(self.database, self.home.path, receiver, app, messages, progress, key)

    def destination(self, client: str, app: str, tx: Transaction) -> Destination:
        """Who gets that client's messages now, and how much room the quotas leave for them."""
        peer = registry.known_client(tx, registry.successor(tx, labels.resolve(tx, client)), lock=True)
        quota = tx.lock(clients, peer=peer.id).quota or self.settings.client_quota
        room = quota - sum(each.size for each in outbox.unacknowledged(tx, peer))
        apps_room = apps.room(tx, app)
        return Destination(peer, room if apps_room is None else min(room, apps_room))
