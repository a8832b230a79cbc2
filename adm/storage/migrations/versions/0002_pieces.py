"""Format 2's pieces, the history of routes, and a checksum for ADUs that have arrived.

It changes no row, so it is quick however much waits. The code takes a NULL in a new column as "not yet".
"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    for table, column in (
        ("bodies", sa.Column("secret", sa.LargeBinary)),
        ("inbox_adus", sa.Column("crc", sa.BigInteger)),
        ("outbox", sa.Column("secret", sa.LargeBinary)),
        ("routes", sa.Column("period", sa.Double)),
        ("routes", sa.Column("is_spared", sa.Boolean)),
    ):
        if column.name not in {each["name"] for each in sa.inspect(op.get_bind()).get_columns(table)}:
            op.add_column(table, column)
    if not sa.inspect(op.get_bind()).has_table("seals"):
        op.create_table(
            "seals",
            sa.Column("message", sa.BigInteger, primary_key=True, autoincrement=False),
            sa.Column("part", sa.BigInteger, primary_key=True, autoincrement=False),
            sa.Column("seal", sa.LargeBinary, nullable=False),
        )
