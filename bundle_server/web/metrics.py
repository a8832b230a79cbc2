"""Prometheus metrics. They need no login, so they are totals, and name no client or transport."""

import time
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from bundle_server.node import Node
from bundle_server.web.summary import Summary
from shared.errors import StorageError


def registry(node: Node) -> CollectorRegistry:
    made = CollectorRegistry()
    ProcessCollector(registry=made)
    made.register(_Collector(node))
    return made


class _Collector(Collector):
    def __init__(self, node: Node) -> None:
        self._node = node

    def collect(self) -> Iterator[Metric]:
        totals = self._node.tally.totals
        for name, about, label, values in (
            ("bundle_bytes", "Bytes of bundles through this process.", "direction", ("received", "sent")),
            (
                "deliveries",
                "Calls that brought a bundle.",
                "outcome",
                ("stored", "wanted", "refused", "answered"),
            ),
        ):
            counter = CounterMetricFamily(f"ddd_{name}", about, labels=[label])
            for value in values:
                counter.add_metric([value], totals[value])
            yield counter
        yield CounterMetricFamily("ddd_visits", "Times that a carrier took stock.", totals["visits"])
        try:
            summary = Summary(self._node.status())
        except StorageError:
            summary = None
        yield GaugeMetricFamily("ddd_database_up", "Whether the database answers.", summary is not None)
        if summary:
            yield from _gauges(summary)


def _gauges(summary: Summary) -> Iterator[Metric]:
    oldest = time.time() - summary.oldest[0] if summary.oldest else 0
    for name, about, value in (
        ("clients", "Clients that are not revoked.", len(summary.clients)),
        ("silent_clients", "Clients not heard from for a week.", len(summary.silent)),
        ("transports", "Transports that are not revoked.", len(summary.transports)),
        ("unacknowledged_messages", "Messages that wait for clients.", summary.unacknowledged),
        ("unacknowledged_bytes", "Their bytes.", summary.unacknowledged_bytes),
        ("unread_messages", "Messages that wait for apps.", summary.unread),
        ("oldest_unacknowledged_seconds", "The age of the oldest that waits for a client.", oldest),
    ):
        yield GaugeMetricFamily(f"ddd_{name}", about, value)
    # A client can make up any number of names, so only registered apps get a series.
    registered = [app for app in summary.status.apps if app.has_token]
    for field, about in (
        ("unread", "Messages that wait for the app."),
        ("instances", "Instances that listen."),
    ):
        gauge = GaugeMetricFamily(f"ddd_app_{field}", about, labels=["app"])
        for app in registered:
            gauge.add_metric([app.app], getattr(app, field))
        yield gauge
