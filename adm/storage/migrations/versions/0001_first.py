"""The first schema. MySQL commits each step by itself, so each is one that can be taken again.

The short notation below is only for making 25 tables at once. A later revision uses Alembic's own operations.
"""

import re
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

# A column is `name:type`, and a 64-bit number if it has no type. `*` marks the key, and `?` allows NULL.
_TABLES = {
    "adapter_marks": "*app:app *peer received",
    "apps": "*app:app token:hash? adapter:bytes? quota? driver? turn",
    "bodies": "*id holders",
    "carriers": "*id:id seen_at:float secret:bytes handed:bytes",
    "clients": "*peer invite:id seen_at:float revoked:bool name:bytes? quota? replaced_by:id?",
    "handovers": """*peer *transport:id payload_key:bytes header:bytes fingerprint:bytes stamp:bytes
        digest:bytes? plan:bulk""",
    "inbox": """*id:serial stream seq first last size missed tag arrived_at:float holder? is_deferred:bool?
        app:app possible_repeat:bool name:bytes? saving_as:bytes?""",
    "inbox_adus": "*stream *adu deflated:bool data:bulk",
    "incoming": "*id:serial peer app:app adu seq tag size missed unread first? name:bytes?",
    "invites": "*id:id kind:word used uses revoked:bool turn",
    "listeners": "*id app:app seen_at:float patience:float",
    "memberships": """*peer private_key:bytes invite:bytes server:id widest_window upload_is_due:bool
        refusal:id? moved_to:bytes?""",
    "outbox": """*id stream? seq first last link tag size missing number kind:small possible_repeat:bool
        queued_at:float expires_at:float? key? name:bytes? body?""",
    "outbox_adus": "*message *part size stored_size crc deflated:bool sha256:bytes data:bulk",
    "outgoing": """*id:serial peer app:app adu seq tag acknowledged packed size confirmed confirmed_seq
        confirmed_at:float""",
    "peers": """*id:serial client:id public_key:bytes turn epoch step acknowledged window reads
        challenge:bytes offer_key:bytes offer_seed:bytes content:bytes displaces:bool owes_reply:bool
        displaced:bytes? heard:bytes? received:bytes? floor:bytes? last:bytes?""",
    "records": "*store *key:key value:bulk",
    "reports": "*id:serial peer at:float text:bytes",
    "routes": "*transport:id *peer seen_at:float",
    "send_keys": "*stream *key:id first_seq last_seq at:float",
    "sent": "*peer *counter *revision tag step bundle_id:id private_key:bytes seed:bytes",
    "servers": "*id:id address:bytes? password:bytes? state:bytes? turn",
    "stores": "*id:serial name:app version:small turn",
    "traffic": "*hour *process received sent",
    "transports": "*id:id invite:id seen_at:float revoked:bool name:bytes?",
}
_UNIQUE = {"incoming": "peer app", "outgoing": "peer app", "peers": "client", "stores": "name"}
_INDEXES = {
    "clients_by_successor": "clients replaced_by",
    "inbox_by_app": "inbox app id",
    "inbox_by_stream": "inbox app stream seq",
    "incoming_of_app": "incoming app unread",
    "outbox_by_expiry": "outbox expires_at",
    "outbox_by_key": "outbox key",
    "outbox_in_order": "outbox stream last",
    "outgoing_by_confirmation": "outgoing app confirmed_at",
    "reports_by_peer": "reports peer",
    "routes_by_peer": "routes peer",
    "send_keys_by_age": "send_keys stream at",
}
_TYPES: dict[str, Any] = {
    "": sa.BigInteger,
    "small": sa.Integer,
    "serial": sa.BigInteger().with_variant(sa.Integer(), "sqlite"),
    "float": sa.Double,
    "bool": sa.Boolean,
    "word": sa.String(16),
    "id": sa.String(32),
    "hash": sa.String(64),
    "app": sa.String(100).with_variant(sa.String(100, collation="utf8mb4_bin"), "mysql", "mariadb"),
    "bytes": sa.LargeBinary,
    "key": sa.LargeBinary().with_variant(sa.VARBINARY(2000), "mysql", "mariadb"),
    "bulk": sa.LargeBinary(2**24 - 1),
}


def upgrade() -> None:
    for table, columns in _TABLES.items():
        parts: list[Any] = [_column(*each) for each in re.findall(r"(\*?)(\w+):?(\w*)(\??)", columns)]
        if unique := _UNIQUE.get(table, "").split():
            parts.append(sa.UniqueConstraint(*unique, name=f"{table}_by_app" if "app" in unique else None))
        if not sa.inspect(op.get_bind()).has_table(table):
            op.create_table(table, *parts, sqlite_autoincrement=table == "inbox")
    for index, on in _INDEXES.items():
        table, *names = on.split()
        if not sa.inspect(op.get_bind()).has_index(table, index):
            op.create_index(index, table, names)


def _column(key: str, name: str, kind: str, optional: str) -> sa.Column[Any]:
    return sa.Column(
        name,
        _TYPES[kind],
        primary_key=bool(key),
        autoincrement=kind == "serial",
        nullable=bool(optional),
        server_default="0" if name == "turn" else None,
    )
