"""An open transport home: what lies behind the public `Transport`, for DDD's own code to use."""

from contextlib import AbstractContextManager, suppress

from shared.codec import sighting
from shared.codec.advert import PORT, Advert
from shared.crypto import tls
from shared.errors import StorageError
from shared.shelf.shelf import Shelf
from shared.storage import disk
from shared.storage.home import Home
from shared.text.address import Address

SIGHTING = "ddd-sighting"
_LISTEN = f"0.0.0.0:{PORT}"


class Node:
    def __init__(self, home: Home) -> None:
        self.home, self.shelf = home, Shelf(home)

    def listening(self, listen: str | None) -> AbstractContextManager[Address]:
        from bundle_transport.service import CarrierService
        from shared.link.answering import serving
        from shared.stubs.carrier_pb2 import DESCRIPTOR

        services = {DESCRIPTOR.services_by_name["Carrier"]: CarrierService(self.shelf)}
        return serving(Address.parse(listen or _LISTEN), identity_in(self.home), services)

    def advert(self, port: int) -> Advert:
        seen = b""
        with suppress(OSError):
            seen = disk.read_start(self.home.file(SIGHTING), sighting.LONGEST)
        return Advert(self.shelf.id, self.shelf.server, port, seen)


def identity_in(home: Home) -> tls.Identity:
    with suppress(KeyError, ValueError):
        return tls.Identity.load(home.keys() or {})
    raise StorageError(
        f"{home.keys_file} is missing or damaged. Empty this home and join again; no message is lost."
    )
