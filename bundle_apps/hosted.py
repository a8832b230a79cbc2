"""The apps that every server runs."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from bundle_apps import tables
from bundle_apps.kit import workers
from bundle_apps.kit.public_api import Server
from bundle_apps.tables import migrations
from bundle_apps.tables.server import requests
from bundle_apps.topics.rules import frames
from bundle_apps.topics.server import relay

_UPKEEP_SECONDS = 60
_PATIENCE_SECONDS = 240


@contextmanager
def host_apps(server: Server) -> Iterator[None]:
    """Relays topics and hosts tables until the block ends. Several servers may do so on one database."""
    store, kept_up_at = server.store(frames.APP), 0.0

    def pass_on() -> None:
        nonlocal kept_up_at
        relay.pass_on(server, store)
        if time.monotonic() - kept_up_at > _UPKEEP_SECONDS:
            kept_up_at = time.monotonic()
            relay.keep_up(server, store)

    host_tables = partial(requests.serve, server, server.store(tables.APP, migrations.SERVER))
    with (
        workers.hosting(server, [frames.APP], pass_on, patience=_PATIENCE_SECONDS),
        workers.hosting(server, [tables.APP], host_tables, patience=_PATIENCE_SECONDS),
    ):
        yield
