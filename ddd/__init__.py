"""Disconnected Data Distribution. The names here are its whole public Python API.

from ddd import Client

with Client.join(invite, "phone") as client:
    client.send("notes", b"the well is mended")
    client.sync()
    for message in client.receive("notes"):
        print(message.read())
        message.acknowledge()
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bundle_apps.hosted import host_apps
    from bundle_apps.kit.public_api import (
        Application,
        AppMessage,
        Client,
        ClientStatus,
        Confirmation,
        Contact,
        ContactError,
        Error,
        FullError,
        InputError,
        Message,
        Outgoing,
        PendingError,
        Records,
        RefusedError,
        Server,
        ServerStatus,
        StorageError,
        Store,
        Transport,
        TransportStatus,
    )
    from bundle_apps.tables.client.status import Conflict, TableStatus
    from bundle_apps.tables.client.tables import Tables
    from bundle_apps.tables.rows import Reading, Row
    from bundle_apps.tables.server.table_server import TableServer
    from bundle_apps.topics.client.catalogue import TopicStatus
    from bundle_apps.topics.client.item import Item
    from bundle_apps.topics.client.topics import Topics
else:  # A type checker that saw this would let any misspelt name through.
    from ddd.packages import load as _load

    # Each name is imported when it is first used, so that a program pays only for its own role.
    _MODULES = {
        "bundle_apps.hosted": ["host_apps"],
        "bundle_apps.tables.client.status": ["Conflict", "TableStatus"],
        "bundle_apps.tables.client.tables": ["Tables"],
        "bundle_apps.tables.rows": ["Reading", "Row"],
        "bundle_apps.tables.server.table_server": ["TableServer"],
        "bundle_apps.topics.client.catalogue": ["TopicStatus"],
        "bundle_apps.topics.client.item": ["Item"],
        "bundle_apps.topics.client.topics": ["Topics"],
    }

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'ddd' has no attribute {name!r}")
        module = next(
            (module for module, names in _MODULES.items() if name in names), "bundle_apps.kit.public_api"
        )
        return getattr(_load(module), name)

    def __dir__() -> list[str]:
        return __all__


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
