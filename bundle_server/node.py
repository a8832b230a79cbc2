"""An open server home: what lies behind the public `Server`, for DDD's own code to use."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

from adm.messages import queueing
from adm.messages.content import Outgoing
from adm.messages.queueing import Destination
from adm.state import outbox
from adm.storage.database import Database
from adm.storage.schema import clients
from adm.storage.transaction import Transaction
from bundle_server.home.keys import ServerKeys
from bundle_server.records import apps, labels, registry, status
from bundle_server.records.traffic import Tally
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
