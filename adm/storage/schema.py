"""The tables: a class for the rows of each, and at the end their keys and indexes.

Clients and the server have the same tables, so that there is one history of migrations. Times are seconds
since 1970 by the local clock, for people to read; no guarantee depends on them. A column `turn` is counted up
whenever its row is locked on Galera, whose nodes see each other's writes but not their locks.
"""

from typing import Annotated

from sqlalchemy import VARBINARY, Index, LargeBinary, String, UniqueConstraint

from adm.storage import record_keys
from adm.storage.columns import App, Bulk, Id, Serial, Small, table
from shared.rules.windows import Stamp

REVISION = "0002"


class PeerRow:
    """The other end of a conversation. From `epoch` on, the columns are those of `Conversation`."""

    id: Serial
    client: Id
    public_key: bytes
    turn: int
    epoch: int
    step: int
    acknowledged: int
    window: int
    reads: int
    challenge: bytes
    offer_key: bytes
    offer_seed: bytes
    content: bytes
    displaces: bool
    owes_reply: bool
    displaced: Stamp | None
    heard: Stamp | None
    received: Stamp | None
    floor: Stamp | None
    last: Stamp | None


class SentRow:
    """A bundle sent that the peer may still name, with the secrets of its offer."""

    peer: int
    counter: int
    revision: int
    tag: int
    step: int
    bundle_id: Id
    private_key: bytes
    seed: bytes


class HandoverRow:
    """The last bundle handed to a transport: enough to generate it again, byte for byte."""

    peer: int
    transport: Id
    payload_key: bytes
    header: bytes
    fingerprint: bytes
    stamp: Stamp
    digest: bytes | None
    plan: Bulk


class OutgoingRow:
    """A stream that this end sends. `adu`, `seq` and `tag` mark its end."""

    id: Serial
    peer: int
    app: App
    adu: int
    seq: int
    tag: int
    acknowledged: int  # The last ADU that the receiver is known to have.
    packed: int  # The last ADU that has been in a bundle.
    size: int  # Of the messages that wait.
    confirmed: int  # How many messages have arrived.
    confirmed_seq: int
    confirmed_at: float


class SendKeyRow:
    """The idempotency key of a recent send, hashed, with the numbers that its messages got."""

    stream: int
    key: Id
    first_seq: int
    last_seq: int
    at: float


class OutboxRow:
    """A message. It stays whole until all of it is acknowledged: a restored receiver may need it again."""

    id: int
    stream: int | None  # None while it is a draft.
    seq: int
    first: int
    last: int
    link: int
    tag: int
    size: int
    missing: int
    number: int  # The seq that `send` returned. A restore can change `seq`, but not this.
    kind: Small
    possible_repeat: bool
    queued_at: float
    expires_at: float | None
    key: int | None  # A hash of the key by which a later message supersedes this one.
    name: str | None
    body: int | None  # If it shares its ADUs with other messages: whose they are.
    secret: bytes | None  # Its pieces' keys come from this. A message from format 1 gets one when needed.


class BodyRow:
    """Content that waits for several clients, with the number of messages that still need its ADUs."""

    id: int
    holders: int
    secret: bytes | None  # It stands in for the secrets of those messages.


class OutboxAduRow:
    message: int
    part: int
    size: int
    stored_size: int
    crc: int
    deflated: bool
    sha256: bytes
    data: Bulk


class SealRow:
    """What sealing a piece has given, so that it can be listed unread. It is kept by the piece's last ADU."""

    message: int
    part: int
    seal: bytes


class IncomingRow:
    """A stream that this end receives. `first`, `size` and `name` are of a message that has partly come."""

    id: Serial
    peer: int
    app: App
    adu: int
    seq: int
    tag: int
    size: int
    missed: int
    unread: int  # What its whole messages cost of a quota.
    first: int | None
    name: str | None


class InboxRow:
    """A whole message that no app has acknowledged yet."""

    id: Serial  # In the order of arrival. Never used again, since a reader may still hold an old one.
    stream: int
    seq: int
    first: int
    last: int
    size: int
    missed: int
    tag: int
    arrived_at: float
    holder: int | None  # The listener that has it out.
    is_deferred: bool | None
    app: App
    possible_repeat: bool
    name: str | None
    saving_as: str | None


class InboxAduRow:
    stream: int
    adu: int
    deflated: bool
    data: Bulk
    crc: int | None  # None if it arrived before DDD kept one.


class ReportRow:
    """One of the last few things that a person should know of: restores and gaps."""

    id: Serial
    peer: int
    at: float
    text: str


class StoreRow:
    """What an app keeps for itself. `version` counts the app's own migrations."""

    id: Serial
    name: App
    version: Small
    turn: int


class RecordRow:
    store: int
    key: Annotated[bytes, LargeBinary().with_variant(VARBINARY(record_keys.LONGEST), "mysql", "mariadb")]
    value: Bulk


class MembershipRow:
    """At a client: who it is. There is one row, which joining afresh replaces."""

    peer: int
    private_key: bytes
    invite: str
    server: Id
    widest_window: int
    upload_is_due: bool
    refusal: Annotated[str, String(32)] | None
    moved_to: str | None  # Where the server says that it is now, until it has been reached there.


class CarrierRow:
    """At a client: a transport that it has met."""

    id: Id
    seen_at: float
    secret: bytes
    handed: str


class ServerRow:
    """At the server: whose data this is, so that it is never served with other keys."""

    id: Id
    address: str | None
    password: str | None
    state: str | None  # "copying" until a copy into this one is whole; "moved" once another has taken over.
    turn: int


class ClientRow:
    peer: int
    invite: Id
    seen_at: float
    revoked: bool
    name: str | None
    quota: int | None
    replaced_by: Id | None


class TransportRow:
    id: Id
    invite: Id
    seen_at: float
    revoked: bool
    name: str | None


class InviteRow:
    id: Id
    kind: Annotated[str, String(16)]
    used: int
    uses: int
    revoked: bool
    turn: int


class RouteRow:
    transport: Id
    peer: int
    seen_at: float
    period: float | None  # The seconds from one of its returns from the client to the next, if known.
    is_spared: bool | None  # Its last bundle was offered without the large pieces.


class ListenerRow:
    """A running instance of an app. Its answers are worth waiting for, `patience` seconds."""

    id: int
    app: App
    seen_at: float
    patience: float


class AppRow:
    """An application server. `token` is a hash, and `driver` the listener that dials the adapter."""

    app: App
    token: Annotated[str, String(64)] | None
    adapter: str | None
    quota: int | None
    driver: int | None
    turn: int


class AdapterMarkRow:
    """The id of the last message that an adapter has given for a client."""

    app: App
    peer: int
    received: int


class TrafficRow:
    """Bytes of bundles, for each hour and server process, so that no two processes write one row."""

    hour: int
    process: int
    received: int
    sent: int


peers = table("peers", PeerRow, "id", UniqueConstraint("client"))
sent = table("sent", SentRow, "peer counter revision")
handovers = table("handovers", HandoverRow, "peer transport")
outgoing = table(
    "outgoing",
    OutgoingRow,
    "id",
    UniqueConstraint("peer", "app", name="outgoing_by_app"),
    Index("outgoing_by_confirmation", "app", "confirmed_at"),
)
send_keys = table("send_keys", SendKeyRow, "stream key", Index("send_keys_by_age", "stream", "at"))
outbox = table(
    "outbox",
    OutboxRow,
    "id",
    Index("outbox_in_order", "stream", "last"),
    Index("outbox_by_expiry", "expires_at"),
    Index("outbox_by_key", "key"),
)
bodies = table("bodies", BodyRow, "id")
outbox_adus = table("outbox_adus", OutboxAduRow, "message part")
seals = table("seals", SealRow, "message part")
incoming = table(
    "incoming",
    IncomingRow,
    "id",
    UniqueConstraint("peer", "app", name="incoming_by_app"),
    Index("incoming_of_app", "app", "unread"),
)
inbox = table(
    "inbox",
    InboxRow,
    "id",
    Index("inbox_by_app", "app", "id"),
    Index("inbox_by_stream", "app", "stream", "seq"),
    sqlite_autoincrement=True,
)
inbox_adus = table("inbox_adus", InboxAduRow, "stream adu")
reports = table("reports", ReportRow, "id", Index("reports_by_peer", "peer"))
stores = table("stores", StoreRow, "id", UniqueConstraint("name"))
records = table("records", RecordRow, "store key")
memberships = table("memberships", MembershipRow, "peer")
carriers = table("carriers", CarrierRow, "id")
servers = table("servers", ServerRow, "id")
clients = table("clients", ClientRow, "peer", Index("clients_by_successor", "replaced_by"))
transports = table("transports", TransportRow, "id")
invites = table("invites", InviteRow, "id")
routes = table("routes", RouteRow, "transport peer", Index("routes_by_peer", "peer"))
listeners = table("listeners", ListenerRow, "id")
apps = table("apps", AppRow, "app")
adapter_marks = table("adapter_marks", AdapterMarkRow, "app peer")
traffic = table("traffic", TrafficRow, "hour process")
