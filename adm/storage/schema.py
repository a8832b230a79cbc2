"""The tables. Clients and the server have the same ones, so that there is one history of migrations.

Times are seconds since 1970 by the local clock, for people to read. No guarantee depends on them.
"""

import struct
from typing import Any

from sqlalchemy import (
    VARBINARY,
    BigInteger,
    Boolean,
    Column,
    Dialect,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    TypeDecorator,
    UniqueConstraint,
)

from adm.storage import record_keys
from shared.rules.windows import Stamp

REVISION = "0001"

metadata = MetaData()

_STAMP = struct.Struct(">QQQQ")


class _Stamp(TypeDecorator[Stamp]):
    """Big-endian, so that the database orders stamps as we do."""

    impl = LargeBinary
    cache_ok = True

    def process_bind_param(self, value: Stamp | None, dialect: Dialect) -> bytes | None:
        return None if value is None else _STAMP.pack(*value.position, value.tag)

    def process_result_value(self, value: bytes | None, dialect: Dialect) -> Stamp | None:
        return None if value is None else Stamp(*_STAMP.unpack(value))


class _Text(TypeDecorator[str]):
    """Stored as UTF-8, so that no database's collation or character set has a say in it."""

    impl = LargeBinary
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> bytes | None:
        return None if value is None else value.encode(errors="surrogateescape")

    def process_result_value(self, value: bytes | None, dialect: Dialect) -> str | None:
        return None if value is None else value.decode(errors="surrogateescape")


_ID = String(32)
_APP = String(100).with_variant(String(100, collation="utf8mb4_bin"), "mysql", "mariadb")
_BULK = LargeBinary(2**24 - 1)


def _table(name: str, *parts: Any) -> Table:
    return Table(name, metadata, *parts)


def _serial() -> Column[int]:
    return Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True)


def _turn() -> Column[int]:
    """Galera's nodes see each other's writes but not their locks. So there, locking counts this up."""
    return Column("turn", BigInteger, nullable=False, server_default="0")


def _key(name: str, kind: Any = BigInteger) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


def _optional(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind) for name in names]


# The other end of each conversation. From `epoch` on, the columns are those of `Conversation`.
peers = _table(
    "peers",
    _serial(),
    Column("client", _ID, nullable=False, unique=True),
    *_required(LargeBinary, "public_key"),
    _turn(),
    *_required(BigInteger, "epoch", "step", "acknowledged", "window", "reads"),
    *_required(LargeBinary, "challenge", "offer_key", "offer_seed", "content"),
    *_required(Boolean, "displaces", "owes_reply"),
    *_optional(_Stamp, "displaced", "heard", "received", "floor", "last"),
)

# The bundles sent that the peer may still name, each with the secrets of its offer.
sent = _table(
    "sent",
    _key("peer"),
    _key("counter"),
    _key("revision"),
    *_required(BigInteger, "tag", "step"),
    *_required(_ID, "bundle_id"),
    *_required(LargeBinary, "private_key", "seed"),
)

# The last bundle handed to each transport: enough to generate it again, byte for byte.
handovers = _table(
    "handovers",
    _key("peer"),
    _key("transport", _ID),
    *_required(LargeBinary, "payload_key", "header", "fingerprint"),
    *_required(_Stamp, "stamp"),
    *_optional(LargeBinary, "digest"),
    *_required(_BULK, "plan"),
)

# Streams that this end sends. `adu`, `seq` and `tag` mark the end of each. `size` is of the messages that
# wait, and `confirmed` counts those that have arrived.
outgoing = _table(
    "outgoing",
    _serial(),
    *_required(BigInteger, "peer"),
    *_required(_APP, "app"),
    *_required(
        BigInteger, "adu", "seq", "tag", "acknowledged", "packed", "size", "confirmed", "confirmed_seq"
    ),
    *_required(Double, "confirmed_at"),
    UniqueConstraint("peer", "app", name="outgoing_by_app"),
    Index("outgoing_by_confirmation", "app", "confirmed_at"),
)

# The idempotency keys of recent sends, hashed, with the numbers that their messages got.
send_keys = _table(
    "send_keys",
    _key("stream"),
    _key("key", _ID),
    *_required(BigInteger, "first_seq", "last_seq"),
    *_required(Double, "at"),
    Index("send_keys_by_age", "stream", "at"),
)

# A message stays whole until all of it is acknowledged, so that a restored receiver can have it again.
outbox = _table(
    "outbox",
    _key("id"),
    *_optional(BigInteger, "stream"),  # None while it is a draft.
    *_required(BigInteger, "seq", "first", "last", "link", "tag", "size", "missing"),
    *_required(
        BigInteger, "number"
    ),  # The seq that `send` returned. A restore can change `seq`, but not this.
    *_required(Integer, "kind"),
    *_required(Boolean, "possible_repeat"),
    *_required(Double, "queued_at"),
    *_optional(Double, "expires_at"),
    *_optional(BigInteger, "key"),  # A hash of the key by which a later message supersedes this one.
    *_optional(_Text, "name"),
    *_optional(BigInteger, "body"),  # If it shares its ADUs with other messages: whose they are.
    Index("outbox_in_order", "stream", "last"),
    Index("outbox_by_expiry", "expires_at"),
    Index("outbox_by_key", "key"),
)

# Content that waits for several clients, with the number of messages that still need its ADUs.
bodies = _table("bodies", _key("id"), *_required(BigInteger, "holders"))

outbox_adus = _table(
    "outbox_adus",
    _key("message"),
    _key("part"),
    *_required(BigInteger, "size", "stored_size", "crc"),
    *_required(Boolean, "deflated"),
    *_required(LargeBinary, "sha256"),
    *_required(_BULK, "data"),
)

# Streams that this end receives. `first`, `size` and `name` describe a message that has partly arrived.
# `unread` is what the whole ones cost of a quota.
incoming = _table(
    "incoming",
    _serial(),
    *_required(BigInteger, "peer"),
    *_required(_APP, "app"),
    *_required(BigInteger, "adu", "seq", "tag", "size", "missed", "unread"),
    *_optional(BigInteger, "first"),
    *_optional(_Text, "name"),
    UniqueConstraint("peer", "app", name="incoming_by_app"),
    Index("incoming_of_app", "app", "unread"),
)

# Whole messages that no app has acknowledged yet, in the order of their arrival.
inbox = Table(
    "inbox",
    metadata,
    _serial(),
    *_required(BigInteger, "stream", "seq", "first", "last", "size", "missed", "tag"),
    *_required(Double, "arrived_at"),
    *_optional(BigInteger, "holder"),  # The listener that has it out.
    *_optional(Boolean, "is_deferred"),
    *_required(_APP, "app"),
    *_required(Boolean, "possible_repeat"),
    *_optional(_Text, "name", "saving_as"),
    Index("inbox_by_app", "app", "id"),
    Index("inbox_by_stream", "app", "stream", "seq"),
    sqlite_autoincrement=True,  # A reader may still hold the id of a message that has gone.
)

inbox_adus = _table(
    "inbox_adus",
    _key("stream"),
    _key("adu"),
    *_required(Boolean, "deflated"),
    *_required(_BULK, "data"),
)

# The last few things that a person should know of: restores and gaps.
reports = _table(
    "reports",
    _serial(),
    *_required(BigInteger, "peer"),
    *_required(Double, "at"),
    *_required(_Text, "text"),
    Index("reports_by_peer", "peer"),
)

# What apps keep for themselves. `version` counts the app's own migrations.
stores = _table(
    "stores",
    _serial(),
    Column("name", _APP, nullable=False, unique=True),
    *_required(Integer, "version"),
    _turn(),
)

records = _table(
    "records",
    _key("store"),
    _key("key", LargeBinary().with_variant(VARBINARY(record_keys.LONGEST), "mysql", "mariadb")),
    *_required(_BULK, "value"),
)

# At a client: who it is. One row, replaced by joining afresh.
memberships = _table(
    "memberships",
    _key("peer"),
    *_required(LargeBinary, "private_key"),
    *_required(_Text, "invite"),
    *_required(_ID, "server"),
    *_required(BigInteger, "widest_window"),
    *_required(Boolean, "upload_is_due"),
    *_optional(String(32), "refusal"),
    *_optional(_Text, "moved_to"),  # Where the server says that it is now, until it has been reached there.
)

# At a client: the transports that it has met.
carriers = _table(
    "carriers",
    _key("id", _ID),
    *_required(Double, "seen_at"),
    *_required(LargeBinary, "secret"),
    *_required(_Text, "handed"),
)

# At the server: whose data this is, so that it is never served with other keys.
# `state` is "copying" until a copy into this database is whole, and "moved" once another has taken over.
servers = _table("servers", _key("id", _ID), *_optional(_Text, "address", "password", "state"), _turn())

clients = _table(
    "clients",
    _key("peer"),
    *_required(_ID, "invite"),
    *_required(Double, "seen_at"),
    *_required(Boolean, "revoked"),
    *_optional(_Text, "name"),
    *_optional(BigInteger, "quota"),
    *_optional(_ID, "replaced_by"),
    Index("clients_by_successor", "replaced_by"),
)

transports = _table(
    "transports",
    _key("id", _ID),
    *_required(_ID, "invite"),
    *_required(Double, "seen_at"),
    *_required(Boolean, "revoked"),
    *_optional(_Text, "name"),
)

invites = _table(
    "invites",
    _key("id", _ID),
    *_required(String(16), "kind"),
    *_required(BigInteger, "used", "uses"),
    *_required(Boolean, "revoked"),
    _turn(),
)

routes = _table(
    "routes",
    _key("transport", _ID),
    _key("peer"),
    *_required(Double, "seen_at"),
    Index("routes_by_peer", "peer"),
)

# At the server: each running instance of an app. Their answers are worth waiting for, `patience` seconds.
listeners = _table(
    "listeners", _key("id"), *_required(_APP, "app"), *_required(Double, "seen_at", "patience")
)

# At the server: application servers. `token` is a hash, and `driver` the listener that dials the adapter.
apps = _table(
    "apps",
    _key("app", _APP),
    *_optional(String(64), "token"),
    *_optional(_Text, "adapter"),
    *_optional(BigInteger, "quota", "driver"),
    _turn(),
)

# The id of the last message that an adapter has given for each client.
adapter_marks = _table("adapter_marks", _key("app", _APP), _key("peer"), *_required(BigInteger, "received"))

# Bytes of bundles, for each hour and server process, so that no two processes write one row.
traffic = _table("traffic", _key("hour"), _key("process"), *_required(BigInteger, "received", "sent"))
