"""The transport's side of proto/carrier.proto."""

from collections.abc import Iterator

from shared.link.answering import first_and_data, streamed
from shared.link.stacks.interface import Caller
from shared.shelf.shelf import Shelf
from shared.stubs.carrier_pb2 import Chunk, Greeting, Holdings, Range, Receipt, Upload


class CarrierService:
    def __init__(self, shelf: Shelf) -> None:
        self._shelf = shelf

    def Greet(self, request: Greeting, caller: Caller) -> Holdings:
        return self._shelf.greet(request)

    def Fetch(self, request: Range, caller: Caller) -> Iterator[Chunk]:
        return streamed(self._shelf.fetch(request.name, request.start, request.end), caller)

    def Hand(self, requests: Iterator[Upload], caller: Caller) -> Receipt:
        self._shelf.hand(*first_and_data(requests))
        return Receipt()
