"""All that runs while a server serves: its gRPC services, and its upkeep."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

from grpc_health.v1 import health_pb2

from adm.state import outbox
from bundle_server.home import setup
from bundle_server.node import Node
from bundle_server.services.adapters import Adapters
from bundle_server.services.app_service import AppService
from bundle_server.services.health_service import Health
from bundle_server.services.news_service import NewsService
from shared.errors import ReplacedError, StorageError
from shared.link import answering
from shared.stubs import application_pb2, uplink_pb2
from shared.text.address import Address

log = logging.getLogger("ddd")

_UPKEEP_SECONDS = 1.0
_STORE_EVERY = 5
_UPLINK = uplink_pb2.DESCRIPTOR.services_by_name["Uplink"]
_APPLICATION = application_pb2.DESCRIPTOR.services_by_name["Application"]
_HEALTH = health_pb2.DESCRIPTOR.services_by_name["Health"]


@contextmanager
def serving(node: Node, address: Address) -> Iterator[Address]:
    stopping, adapters = threading.Event(), Adapters(node)
    health = Health([_UPLINK.full_name, _APPLICATION.full_name], stopping)
    uplink, application = NewsService(node, stopping), AppService(node, stopping)
    for endless in ("Receive", "WatchConfirmations"):
        setattr(application, endless, uplink.giving_way_to(getattr(application, endless)))
    services = {_UPLINK: uplink, _APPLICATION: application, _HEALTH: health}

    def keep_up() -> None:
        turn = 0
        while not stopping.wait(_UPKEEP_SECONDS):
            try:
                node.database.read(node.check)
                adapters.follow()
                if (turn := turn + 1) % _STORE_EVERY == 0:
                    _keep_keys(node)
                    node.tally.store(node.database)
                    node.database.write(lambda tx: outbox.expire_some(tx, time.time()))
            except Exception as error:  # If this thread ended, the server would go on saying that it is well.
                if isinstance(error, ReplacedError):
                    node.must_stop = error
                if health.is_well:
                    log.error("%s", error, extra={"event": "database_failed"})
                health.is_well = False
            else:
                if not health.is_well:
                    log.info("the database works again.", extra={"event": "database_back"})
                health.is_well = True

    def store() -> None:
        with suppress(StorageError):
            node.tally.store(node.database)

    with ExitStack() as stack:
        stack.callback(store)
        bound = stack.enter_context(answering.serving(address, node.keys.tls, services))
        stack.enter_context(closing(adapters)).follow()
        upkeep = threading.Thread(target=keep_up, name="upkeep", daemon=True)
        upkeep.start()
        stack.callback(upkeep.join, 2)
        stack.callback(stopping.set)
        yield bound


def _keep_keys(node: Node) -> None:
    """If their file is lost, this process has the last copy."""
    with suppress(StorageError, OSError):
        if node.home.facts_file.exists() and setup.stored_keys(node.home) is None:
            node.home.store_keys(node.keys.dump())
            log.warning("%s was missing or damaged, and has been written again.", node.home.keys_file)
