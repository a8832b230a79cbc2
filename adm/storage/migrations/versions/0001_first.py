"""The first schema. MySQL commits each step by itself, so each is one that can be taken again."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

APP = sa.String(100).with_variant(sa.String(100, collation="utf8mb4_bin"), "mysql", "mariadb")
SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def _table(name: str, *parts: Any, **options: Any) -> None:
    if not sa.inspect(op.get_bind()).has_table(name):
        op.create_table(name, *parts, **options)


def _index(name: str, table: str, columns: list[str]) -> None:
    if not sa.inspect(op.get_bind()).has_index(table, name):
        op.create_index(name, table, columns)


def upgrade() -> None:
    _table(
        "adapter_marks",
        sa.Column("app", APP, autoincrement=False, nullable=False),
        sa.Column("peer", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("received", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("app", "peer"),
    )
    _table(
        "apps",
        sa.Column("app", APP, autoincrement=False, nullable=False),
        sa.Column("token", sa.String(length=64), nullable=True),
        sa.Column("adapter", sa.LargeBinary(), nullable=True),
        sa.Column("quota", sa.BigInteger(), nullable=True),
        sa.Column("driver", sa.BigInteger(), nullable=True),
        sa.Column("turn", sa.BigInteger(), server_default="0", nullable=False),
        sa.PrimaryKeyConstraint("app"),
    )
    _table(
        "bodies",
        sa.Column("id", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("holders", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    _table(
        "carriers",
        sa.Column("id", sa.String(length=32), autoincrement=False, nullable=False),
        sa.Column("seen_at", sa.Double(), nullable=False),
        sa.Column("secret", sa.LargeBinary(), nullable=False),
        sa.Column("handed", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    _table(
        "clients",
        sa.Column("peer", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("invite", sa.String(length=32), nullable=False),
        sa.Column("seen_at", sa.Double(), nullable=False),
        sa.Column("revoked", sa.Boolean(), nullable=False),
        sa.Column("name", sa.LargeBinary(), nullable=True),
        sa.Column("quota", sa.BigInteger(), nullable=True),
        sa.Column("replaced_by", sa.String(length=32), nullable=True),
        sa.PrimaryKeyConstraint("peer"),
    )
    _index("clients_by_successor", "clients", ["replaced_by"])
    _table(
        "handovers",
        sa.Column("peer", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("transport", sa.String(length=32), autoincrement=False, nullable=False),
        sa.Column("payload_key", sa.LargeBinary(), nullable=False),
        sa.Column("header", sa.LargeBinary(), nullable=False),
        sa.Column("fingerprint", sa.LargeBinary(), nullable=False),
        sa.Column("stamp", sa.LargeBinary(), nullable=False),
        sa.Column("digest", sa.LargeBinary(), nullable=True),
        sa.Column("plan", sa.LargeBinary(length=16777215), nullable=False),
        sa.PrimaryKeyConstraint("peer", "transport"),
    )
    _table(
        "inbox",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("stream", sa.BigInteger(), nullable=False),
        sa.Column("seq", sa.BigInteger(), nullable=False),
        sa.Column("first", sa.BigInteger(), nullable=False),
        sa.Column("last", sa.BigInteger(), nullable=False),
        sa.Column("size", sa.BigInteger(), nullable=False),
        sa.Column("missed", sa.BigInteger(), nullable=False),
        sa.Column("tag", sa.BigInteger(), nullable=False),
        sa.Column("arrived_at", sa.Double(), nullable=False),
        sa.Column("holder", sa.BigInteger(), nullable=True),
        sa.Column("is_deferred", sa.Boolean(), nullable=True),
        sa.Column("app", APP, nullable=False),
        sa.Column("possible_repeat", sa.Boolean(), nullable=False),
        sa.Column("name", sa.LargeBinary(), nullable=True),
        sa.Column("saving_as", sa.LargeBinary(), nullable=True),
        sa.PrimaryKeyConstraint("id"),
        sqlite_autoincrement=True,
    )
    _index("inbox_by_app", "inbox", ["app", "id"])
    _index("inbox_by_stream", "inbox", ["app", "stream", "seq"])
    _table(
        "inbox_adus",
        sa.Column("stream", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("adu", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("deflated", sa.Boolean(), nullable=False),
        sa.Column("data", sa.LargeBinary(length=16777215), nullable=False),
        sa.PrimaryKeyConstraint("stream", "adu"),
    )
    _table(
        "incoming",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("peer", sa.BigInteger(), nullable=False),
        sa.Column("app", APP, nullable=False),
        sa.Column("adu", sa.BigInteger(), nullable=False),
        sa.Column("seq", sa.BigInteger(), nullable=False),
        sa.Column("tag", sa.BigInteger(), nullable=False),
        sa.Column("size", sa.BigInteger(), nullable=False),
        sa.Column("missed", sa.BigInteger(), nullable=False),
        sa.Column("unread", sa.BigInteger(), nullable=False),
        sa.Column("first", sa.BigInteger(), nullable=True),
        sa.Column("name", sa.LargeBinary(), nullable=True),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("peer", "app", name="incoming_by_app"),
    )
    _index("incoming_of_app", "incoming", ["app", "unread"])
    _table(
        "invites",
        sa.Column("id", sa.String(length=32), autoincrement=False, nullable=False),
        sa.Column("kind", sa.String(length=16), nullable=False),
        sa.Column("used", sa.BigInteger(), nullable=False),
        sa.Column("uses", sa.BigInteger(), nullable=False),
        sa.Column("revoked", sa.Boolean(), nullable=False),
        sa.Column("turn", sa.BigInteger(), server_default="0", nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    _table(
        "listeners",
        sa.Column("id", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("app", APP, nullable=False),
        sa.Column("seen_at", sa.Double(), nullable=False),
        sa.Column("patience", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    _table(
        "memberships",
        sa.Column("peer", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("private_key", sa.LargeBinary(), nullable=False),
        sa.Column("invite", sa.LargeBinary(), nullable=False),
        sa.Column("server", sa.String(length=32), nullable=False),
        sa.Column("widest_window", sa.BigInteger(), nullable=False),
        sa.Column("upload_is_due", sa.Boolean(), nullable=False),
        sa.Column("refusal", sa.String(length=32), nullable=True),
        sa.Column("moved_to", sa.LargeBinary(), nullable=True),
        sa.PrimaryKeyConstraint("peer"),
    )
    _table(
        "outbox",
        sa.Column("id", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("stream", sa.BigInteger(), nullable=True),
        sa.Column("seq", sa.BigInteger(), nullable=False),
        sa.Column("first", sa.BigInteger(), nullable=False),
        sa.Column("last", sa.BigInteger(), nullable=False),
        sa.Column("link", sa.BigInteger(), nullable=False),
        sa.Column("tag", sa.BigInteger(), nullable=False),
        sa.Column("size", sa.BigInteger(), nullable=False),
        sa.Column("missing", sa.BigInteger(), nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.Column("kind", sa.Integer(), nullable=False),
        sa.Column("possible_repeat", sa.Boolean(), nullable=False),
        sa.Column("queued_at", sa.Double(), nullable=False),
        sa.Column("expires_at", sa.Double(), nullable=True),
        sa.Column("key", sa.BigInteger(), nullable=True),
        sa.Column("name", sa.LargeBinary(), nullable=True),
        sa.Column("body", sa.BigInteger(), nullable=True),
        sa.PrimaryKeyConstraint("id"),
    )
    _index("outbox_by_expiry", "outbox", ["expires_at"])
    _index("outbox_by_key", "outbox", ["key"])
    _index("outbox_in_order", "outbox", ["stream", "last"])
    _table(
        "outbox_adus",
        sa.Column("message", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("part", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("size", sa.BigInteger(), nullable=False),
        sa.Column("stored_size", sa.BigInteger(), nullable=False),
        sa.Column("crc", sa.BigInteger(), nullable=False),
        sa.Column("deflated", sa.Boolean(), nullable=False),
        sa.Column("sha256", sa.LargeBinary(), nullable=False),
        sa.Column("data", sa.LargeBinary(length=16777215), nullable=False),
        sa.PrimaryKeyConstraint("message", "part"),
    )
    _table(
        "outgoing",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("peer", sa.BigInteger(), nullable=False),
        sa.Column("app", APP, nullable=False),
        sa.Column("adu", sa.BigInteger(), nullable=False),
        sa.Column("seq", sa.BigInteger(), nullable=False),
        sa.Column("tag", sa.BigInteger(), nullable=False),
        sa.Column("acknowledged", sa.BigInteger(), nullable=False),
        sa.Column("packed", sa.BigInteger(), nullable=False),
        sa.Column("size", sa.BigInteger(), nullable=False),
        sa.Column("confirmed", sa.BigInteger(), nullable=False),
        sa.Column("confirmed_seq", sa.BigInteger(), nullable=False),
        sa.Column("confirmed_at", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("peer", "app", name="outgoing_by_app"),
    )
    _index("outgoing_by_confirmation", "outgoing", ["app", "confirmed_at"])
    _table(
        "peers",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("client", sa.String(length=32), nullable=False),
        sa.Column("public_key", sa.LargeBinary(), nullable=False),
        sa.Column("turn", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("epoch", sa.BigInteger(), nullable=False),
        sa.Column("step", sa.BigInteger(), nullable=False),
        sa.Column("acknowledged", sa.BigInteger(), nullable=False),
        sa.Column("window", sa.BigInteger(), nullable=False),
        sa.Column("reads", sa.BigInteger(), nullable=False),
        sa.Column("challenge", sa.LargeBinary(), nullable=False),
        sa.Column("offer_key", sa.LargeBinary(), nullable=False),
        sa.Column("offer_seed", sa.LargeBinary(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.Column("displaces", sa.Boolean(), nullable=False),
        sa.Column("owes_reply", sa.Boolean(), nullable=False),
        sa.Column("displaced", sa.LargeBinary(), nullable=True),
        sa.Column("heard", sa.LargeBinary(), nullable=True),
        sa.Column("received", sa.LargeBinary(), nullable=True),
        sa.Column("floor", sa.LargeBinary(), nullable=True),
        sa.Column("last", sa.LargeBinary(), nullable=True),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("client"),
    )
    _table(
        "records",
        sa.Column("store", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column(
            "key",
            sa.LargeBinary()
            .with_variant(sa.VARBINARY(length=2000), "mariadb")
            .with_variant(sa.VARBINARY(length=2000), "mysql"),
            autoincrement=False,
            nullable=False,
        ),
        sa.Column("value", sa.LargeBinary(length=16777215), nullable=False),
        sa.PrimaryKeyConstraint("store", "key"),
    )
    _table(
        "reports",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("peer", sa.BigInteger(), nullable=False),
        sa.Column("at", sa.Double(), nullable=False),
        sa.Column("text", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    _index("reports_by_peer", "reports", ["peer"])
    _table(
        "routes",
        sa.Column("transport", sa.String(length=32), autoincrement=False, nullable=False),
        sa.Column("peer", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("seen_at", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("transport", "peer"),
    )
    _index("routes_by_peer", "routes", ["peer"])
    _table(
        "send_keys",
        sa.Column("stream", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("key", sa.String(length=32), autoincrement=False, nullable=False),
        sa.Column("first_seq", sa.BigInteger(), nullable=False),
        sa.Column("last_seq", sa.BigInteger(), nullable=False),
        sa.Column("at", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("stream", "key"),
    )
    _index("send_keys_by_age", "send_keys", ["stream", "at"])
    _table(
        "sent",
        sa.Column("peer", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("counter", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("revision", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("tag", sa.BigInteger(), nullable=False),
        sa.Column("step", sa.BigInteger(), nullable=False),
        sa.Column("bundle_id", sa.String(length=32), nullable=False),
        sa.Column("private_key", sa.LargeBinary(), nullable=False),
        sa.Column("seed", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("peer", "counter", "revision"),
    )
    _table(
        "servers",
        sa.Column("id", sa.String(length=32), autoincrement=False, nullable=False),
        sa.Column("address", sa.LargeBinary(), nullable=True),
        sa.Column("password", sa.LargeBinary(), nullable=True),
        sa.Column("state", sa.LargeBinary(), nullable=True),
        sa.Column("turn", sa.BigInteger(), server_default="0", nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    _table(
        "stores",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("name", APP, nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("turn", sa.BigInteger(), server_default="0", nullable=False),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("name"),
    )
    _table(
        "traffic",
        sa.Column("hour", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("process", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("received", sa.BigInteger(), nullable=False),
        sa.Column("sent", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("hour", "process"),
    )
    _table(
        "transports",
        sa.Column("id", sa.String(length=32), autoincrement=False, nullable=False),
        sa.Column("invite", sa.String(length=32), nullable=False),
        sa.Column("seen_at", sa.Double(), nullable=False),
        sa.Column("revoked", sa.Boolean(), nullable=False),
        sa.Column("name", sa.LargeBinary(), nullable=True),
        sa.PrimaryKeyConstraint("id"),
    )
