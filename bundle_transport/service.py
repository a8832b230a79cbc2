"""The transport's side of proto/carrier.proto."""

from collections.abc import Iterator

from shared import rpc
from shared.shelf import Shelf
from shared.stubs.carrier_pb2 import Chunk, Greeting, Holdings, Range, Receipt, Upload
from shared.stubs.carrier_pb2_grpc import CarrierServicer


class Service(CarrierServicer):
    def __init__(self, shelf: Shelf) -> None:
        self._shelf = shelf

    def Greet(self, request: Greeting, context: rpc.Context) -> Holdings:
        with rpc.explaining(context):
            return self._shelf.greet(request)

    def Fetch(self, request: Range, context: rpc.Context) -> Iterator[Chunk]:
        return rpc.streamed(context, lambda: self._shelf.fetch(request.name, request.start, request.end))

    def Hand(self, requests: Iterator[Upload], context: rpc.Context) -> Receipt:
        with rpc.answering(context) as watchdog:
            self._shelf.hand(*rpc.first_and_data(requests, watchdog))
            return Receipt()
