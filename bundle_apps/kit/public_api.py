"""The public names of DDD's core, which are all that an app may use of it.

`ddd` exports these and the apps' own, but not `parts`, which reads a file and notices if it changes.

Each class is imported when it is first used, so that a program pays only for its own role.
"""

from typing import TYPE_CHECKING

from bundle_apps.kit.errors import *  # noqa: F403

if TYPE_CHECKING:
    from adm.messages.content import Outgoing, parts
    from adm.messages.message import Message
    from adm.messages.store import Records, Store
    from bundle_client.client import Client, ClientStatus
    from bundle_server.application import Application, AppMessage, Confirmation
    from bundle_server.records.status import ServerStatus
    from bundle_server.server import Server
    from bundle_transport.transport import Transport, TransportStatus
    from shared.contact import Contact
else:  # A type checker that saw this would let any misspelt name through.
    _MODULES = {
        "adm.messages.content": ["Outgoing", "parts"],
        "adm.messages.message": ["Message"],
        "adm.messages.store": ["Records", "Store"],
        "bundle_client.client": ["Client", "ClientStatus"],
        "bundle_server.application": ["Application", "AppMessage", "Confirmation"],
        "bundle_server.records.status": ["ServerStatus"],
        "bundle_server.server": ["Server"],
        "bundle_transport.transport": ["Transport", "TransportStatus"],
        "shared.contact": ["Contact"],
    }

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                # Not `import_module`, which would pass by the renaming in `ddd.packages`.
                return getattr(__import__(module, fromlist=names), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
