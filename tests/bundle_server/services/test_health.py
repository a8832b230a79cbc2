"""The health service, as grpcio's own client sees it. test_running.py takes the database away under it."""

from contextlib import ExitStack

import pytest
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

from shared.link.stacks.on_grpcio import grpc

pytestmark = [pytest.mark.network("grpcio", "grpclib"), pytest.mark.sqlite]


def test_health_is_checked_and_watched_by_a_few_until_the_server_stops(world):
    def state(response):
        return HealthCheckResponse.ServingStatus.Name(response.status)

    with ExitStack() as stack:
        with world.server.serve("127.0.0.1:0") as address:
            credentials = grpc.ssl_channel_credentials(world.server.certificate.encode())
            options = [("grpc.ssl_target_name_override", "ddd"), ("grpc.enable_http_proxy", 0)]
            health = HealthStub(stack.enter_context(grpc.secure_channel(address, credentials, options)))
            for name in ("", "ddd.v1.Uplink", "ddd.v1.Application"):
                assert state(health.Check(HealthCheckRequest(service=name))) == "SERVING"
            with pytest.raises(grpc.RpcError, match="NOT_FOUND"):
                health.Check(HealthCheckRequest(service="other"))
            watches = [health.Watch(HealthCheckRequest(service=name)) for name in [""] * 31 + ["other"]]
            assert [state(next(each)) for each in watches] == ["SERVING"] * 31 + ["SERVICE_UNKNOWN"]
            with pytest.raises(grpc.RpcError, match="RESOURCE_EXHAUSTED"):
                next(health.Watch(HealthCheckRequest()))
        assert state(next(watches[0])) == "NOT_SERVING"
