"""A transport, as a client reaches it over the network."""

from collections.abc import Iterable, Iterator
from typing import cast

from shared.crypto import ids
from shared.link.calling import Link
from shared.stubs.carrier_pb2 import DESCRIPTOR, Greeting, Holdings, Range, Upload
from shared.text.address import Address


class RemoteTransport:
    """A `Carrier` over gRPC. It is not trusted; TLS only proves that it holds the key behind its id."""

    def __init__(self, address: Address) -> None:
        self._link = Link(address, "transport", DESCRIPTOR.services_by_name["Carrier"])
        self.id = ids.id_of("transport", self._link.public_key)

    def close(self) -> None:
        self._link.close()

    def greet(self, greeting: Greeting) -> Holdings:
        return cast(Holdings, self._link.call("Greet", greeting))

    def fetch(self, name: str, start: int, end: int) -> Iterator[bytes]:
        return self._link.download("Fetch", Range(name=name, start=start, end=end))

    def hand(self, upload: Upload, chunks: Iterable[bytes]) -> None:
        self._link.upload("Hand", upload, chunks)
