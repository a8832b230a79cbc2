"""Disconnected Data Distribution. The names here are its whole public Python API.

from ddd import Client

with Client.join(invite, "phone") as client:
    client.send("notes", b"the well is mended")
    client.sync()
    for message in client.receive("notes"):
        print(message.read())
        message.acknowledge()
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from adm.content import Outgoing
    from adm.message import Message
    from adm.store import Records, Store
    from bundle_apps.hosted import host_apps
    from bundle_apps.tables.client.status import Conflict, TableStatus
    from bundle_apps.tables.client.tables import Tables
    from bundle_apps.tables.rows import Reading, Row
    from bundle_apps.tables.server.table_server import TableServer
    from bundle_apps.topics.item import Item
    from bundle_apps.topics.topics import Topics, TopicStatus
    from bundle_client.client import Client, ClientStatus
    from bundle_server.server import Server
    from bundle_server.status import ServerStatus
    from bundle_transport.transport import Transport, TransportStatus
    from ddd.application import Application, AppMessage, Confirmation
    from shared.contact import Contact
    from shared.errors import (
        ContactError,
        Error,
        FullError,
        InputError,
        PendingError,
        RefusedError,
        StorageError,
    )

__all__ = [
    "AppMessage",
    "Application",
    "Client",
    "ClientStatus",
    "Confirmation",
    "Conflict",
    "Contact",
    "ContactError",
    "Error",
    "FullError",
    "InputError",
    "Item",
    "Message",
    "Outgoing",
    "PendingError",
    "Reading",
    "Records",
    "RefusedError",
    "Row",
    "Server",
    "ServerStatus",
    "StorageError",
    "Store",
    "TableServer",
    "TableStatus",
    "Tables",
    "TopicStatus",
    "Topics",
    "Transport",
    "TransportStatus",
    "host_apps",
]

# Each name is imported when it is first used, so that a program pays only for its own role.
_MODULES = {
    "AppMessage": "ddd.application",
    "Application": "ddd.application",
    "Confirmation": "ddd.application",
    "Client": "bundle_client.client",
    "ClientStatus": "bundle_client.client",
    "Contact": "shared.contact",
    "Message": "adm.message",
    "Outgoing": "adm.content",
    "Records": "adm.store",
    "Store": "adm.store",
    "Item": "bundle_apps.topics.item",
    "Topics": "bundle_apps.topics.topics",
    "TopicStatus": "bundle_apps.topics.topics",
    "Tables": "bundle_apps.tables.client.tables",
    "TableServer": "bundle_apps.tables.server.table_server",
    "TableStatus": "bundle_apps.tables.client.status",
    "Conflict": "bundle_apps.tables.client.status",
    "Row": "bundle_apps.tables.rows",
    "Reading": "bundle_apps.tables.rows",
    "host_apps": "bundle_apps.hosted",
    "Server": "bundle_server.server",
    "ServerStatus": "bundle_server.status",
    "Transport": "bundle_transport.transport",
    "TransportStatus": "bundle_transport.transport",
}

if not TYPE_CHECKING:  # A type checker would let any misspelt name through.

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'ddd' has no attribute {name!r}")
        return getattr(import_module(_MODULES.get(name, "shared.errors")), name)

    def __dir__() -> list[str]:
        return __all__
