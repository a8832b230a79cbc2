"""What a transport tells those nearby about itself, by mDNS or by Wi-Fi Direct. None of it is trusted."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass

from shared.crypto import ids
from shared.errors import InputError

PORT = 7734
NETWORK_PREFIX = "DIRECT-dd-"


@dataclass(frozen=True, slots=True)
class Network:
    """A Wi-Fi Direct group. Anybody may join: it is TLS that protects a contact."""

    name: str
    passphrase: str

    @classmethod
    def of(cls, transport: str) -> "Network":
        return cls(NETWORK_PREFIX + transport[:6], transport[6:16])


@dataclass(frozen=True, slots=True)
class Advert:
    transport: str
    server: str
    port: int
    sighting: bytes = b""
    hosts: tuple[str, ...] = ()  # Known from mDNS, likeliest first. With Wi-Fi Direct, only after joining.

    @property
    def network(self) -> Network:
        return Network.of(self.transport)

    def text(self) -> dict[str, str]:
        """The entries of a DNS-SD TXT record, each within its 255 bytes."""
        seen = base64.urlsafe_b64encode(self.sighting).decode()
        return {"id": self.transport, "server": self.server, "port": str(self.port), "seen": seen}

    @classmethod
    def parse(cls, text: Mapping[str, str | None], hosts: tuple[str, ...] = ()) -> "Advert | None":
        transport, server, port, seen = (text.get(key) or "" for key in ("id", "server", "port", "seen"))
        try:
            sighting = base64.urlsafe_b64decode(seen[:256])
            found = cls(ids.parse_id(transport), ids.parse_id(server), int(port[:6]), sighting, hosts)
        except (InputError, ValueError):
            return None
        return found if 0 < found.port < 65536 else None
