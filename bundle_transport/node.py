"""An open transport home: what lies behind the public `Transport`, for DDD's own code to use."""

from contextlib import AbstractContextManager, suppress

from shared.codec import sighting
from shared.codec.advert import PORT, Advert
from shared.crypto import tls
from shared.shelf.shelf import Shelf
from shared.storage import disk
from shared.storage.home import Home
from shared.text.address import Address

SIGHTING, SYNCED = "ddd-sighting", "ddd-synced"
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


def stored_identity(home: Home) -> tls.Identity | None:
    with suppress(KeyError, ValueError):
        return tls.Identity.load(home.keys())
    return None


def identity_in(home: Home) -> tls.Identity:
    identity = stored_identity(home)
    if identity is None or identity.public_key.hex() != home.facts().get("public_key"):
        raise home.damage(home.keys_file, "is missing or damaged")
    return identity
