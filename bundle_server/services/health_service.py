"""gRPC's standard health service, for load balancers."""

import threading
from collections.abc import Collection, Iterator

from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse

from shared.errors import FullError
from shared.link.stacks.interface import Caller
from shared.link.statuses import Status, StatusError

_MOST_WATCHES = 32  # Each holds a worker.
_LOOK_SECONDS = 0.2


class Health:
    def __init__(self, services: Collection[str], stopping: threading.Event) -> None:
        self.is_well = True
        self._services, self._stopping = {"", *services}, stopping
        self._watches = threading.Semaphore(_MOST_WATCHES)

    def Check(self, request: HealthCheckRequest, caller: Caller) -> HealthCheckResponse:
        if request.service not in self._services:
            raise StatusError(Status.NOT_FOUND)
        return self._state(request.service)

    def Watch(self, request: HealthCheckRequest, caller: Caller) -> Iterator[HealthCheckResponse]:
        if not self._watches.acquire(blocking=False):
            raise FullError("it has too many calls that watch its health. Use Check.")
        try:
            yield (told := self._state(request.service))
            while caller.is_waiting():
                is_stopping = self._stopping.wait(_LOOK_SECONDS)
                if (state := self._state(request.service)) != told:
                    yield (told := state)
                if is_stopping:
                    raise StatusError(Status.UNAVAILABLE, "it is stopping.")
        finally:
            self._watches.release()

    def _state(self, service: str) -> HealthCheckResponse:
        if service not in self._services:
            return HealthCheckResponse(status="SERVICE_UNKNOWN")
        is_serving = self.is_well and not self._stopping.is_set()
        return HealthCheckResponse(status="SERVING" if is_serving else "NOT_SERVING")
