"""All that runs while a server serves: its gRPC services, its dashboard, and its upkeep."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import TYPE_CHECKING

from adm import outbox
from bundle_server.adapters import Adapters
from bundle_server.app_service import AppService
from bundle_server.service import Service
from bundle_server.traffic import Tally
from shared import rpc
from shared.address import Address
from shared.errors import StorageError
from shared.rpc import grpc
from shared.stubs.application_pb2_grpc import add_ApplicationServicer_to_server
from shared.stubs.uplink_pb2_grpc import add_UplinkServicer_to_server

if TYPE_CHECKING:
    from bundle_server.server import Server

log = logging.getLogger("ddd")

_UPKEEP_SECONDS = 1.0
_STORE_EVERY = 5
_SERVICES = "", "ddd.v1.Uplink", "ddd.v1.Application"


@contextmanager
def serving(server: "Server", address: Address, tally: Tally) -> Iterator[Address]:
    from grpc_health.v1 import health, health_pb2, health_pb2_grpc

    stopping, checks, adapters = threading.Event(), health.HealthServicer(), Adapters(server)

    def add(to: grpc.Server) -> None:
        add_UplinkServicer_to_server(Service(server._database, server._keys, server._settings, tally), to)
        add_ApplicationServicer_to_server(AppService(server, stopping), to)
        health_pb2_grpc.add_HealthServicer_to_server(checks, to)

    def report(is_well: bool) -> None:
        states = health_pb2.HealthCheckResponse
        for name in _SERVICES:
            checks.set(name, states.SERVING if is_well else states.NOT_SERVING)

    def keep_up() -> None:
        was_well, turn = True, 0
        while not stopping.wait(_UPKEEP_SECONDS):
            try:
                adapters.follow()
                if (turn := turn + 1) % _STORE_EVERY == 0:
                    tally.store(server._database)
                    server._database.write(lambda tx: outbox.expire_some(tx, time.time()))
            except StorageError as error:
                if was_well:
                    log.error("%s", error, extra={"event": "database_failed"})
                report(was_well := False)
            else:
                if not was_well:
                    log.info("the database works again.", extra={"event": "database_back"})
                report(was_well := True)

    def store() -> None:
        with suppress(StorageError):
            tally.store(server._database)

    with ExitStack() as stack:
        stack.callback(store)
        report(True)
        bound = stack.enter_context(rpc.serving(address, server._keys.tls, add))
        stack.enter_context(closing(adapters)).follow()
        upkeep = threading.Thread(target=keep_up, name="upkeep", daemon=True)
        upkeep.start()
        stack.callback(upkeep.join, 2)
        stack.callback(stopping.set)
        stack.callback(checks.enter_graceful_shutdown)
        yield bound
