"""What the dashboard and the metrics both work out from a server's status."""

import time

from bundle_server.records.status import KnownClient, ServerStatus

SILENT_SECONDS = 7 * 86400


class Summary:
    def __init__(self, status: ServerStatus) -> None:
        self.status = status
        self.clients = [client for client in status.clients if not client.revoked]
        self.transports = [transport for transport in status.transports if not transport.revoked]
        self.silent = sorted(filter(is_silent, self.clients), key=lambda client: client.seen_at)
        self.unacknowledged = sum(client.unacknowledged for client in self.clients)
        self.unacknowledged_bytes = sum(map(backlog, self.clients))
        self.unread = sum(client.unread for client in status.clients)
        waiting = (
            (app.oldest_at, client, app.app)
            for client in self.clients
            for app in client.apps
            if app.oldest_at
        )
        self.oldest = min(waiting, key=lambda each: each[0], default=None)


def is_silent(client: KnownClient) -> bool:
    return not client.revoked and time.time() - client.seen_at > SILENT_SECONDS


def backlog(client: KnownClient) -> int:
    return sum(app.unacknowledged_bytes for app in client.apps)
