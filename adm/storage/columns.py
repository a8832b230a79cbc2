"""Makes a table from the class that describes its rows, so that each column and its type are written once."""

import struct
from types import NoneType
from typing import Annotated, Any, Generic, TypeAlias, TypeVar, get_args

import sqlalchemy as sql
from sqlalchemy import BigInteger, Dialect, Integer, LargeBinary, String, TypeDecorator

from shared.rules.windows import Stamp

R = TypeVar("R")

metadata = sql.MetaData()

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


_SERIAL = BigInteger().with_variant(Integer, "sqlite")
_SQL = {int: BigInteger, float: sql.Double, bool: sql.Boolean, bytes: LargeBinary, str: _Text, Stamp: _Stamp}

Id: TypeAlias = Annotated[str, String(32)]
App: TypeAlias = Annotated[str, String(100).with_variant(String(100, "utf8mb4_bin"), "mysql", "mariadb")]
Bulk: TypeAlias = Annotated[bytes, LargeBinary(2**24 - 1)]
Small: TypeAlias = Annotated[int, Integer]
Serial: TypeAlias = Annotated[int, _SERIAL]
"""A key that the database chooses."""


class Table(sql.Table, Generic[R]):
    """A table whose rows have the fields of `R`. At run time they are named tuples."""

    inherit_cache = True


def table(name: str, row: type[R], key: str, *parts: Any, **options: Any) -> Table[R]:
    """`key` names the columns of the primary key, with spaces between them."""
    columns = []
    for field, kind in row.__annotations__.items():
        is_optional = NoneType in get_args(kind)
        kind = get_args(kind)[0] if is_optional else kind
        sql_type = kind.__metadata__[0] if hasattr(kind, "__metadata__") else _SQL[kind]
        columns.append(
            sql.Column(
                field,
                sql_type,
                primary_key=field in key.split(),
                autoincrement=sql_type is _SERIAL,
                nullable=is_optional,
                server_default="0" if field == "turn" else None,
            )
        )
    return Table(name, metadata, *columns, *parts, **options)
