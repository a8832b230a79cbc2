"""One end of one conversation: what building and opening bundles need to know about who is who."""

from dataclasses import dataclass
from functools import cached_property

from adm.state.peers import Peer
from adm.storage.database import Database
from shared.crypto.keys import KeyPair, Names
from shared.rules.windows import Stamp


@dataclass(frozen=True)
class Party:
    database: Database
    keys: KeyPair
    peer: Peer
    is_server: bool
    token: bytes = b""  # A client's, from its invite.
    address: str = ""  # The server's, once it has moved.

    @cached_property
    def names(self) -> Names:
        return Names.between(self.keys, self.peer.public_key)

    def own_id(self, stamp: Stamp) -> str:
        return self._id(stamp, to_client=self.is_server)

    def peers_id(self, stamp: Stamp) -> str:
        return self._id(stamp, to_client=not self.is_server)

    def _id(self, stamp: Stamp, *, to_client: bool) -> str:
        return self.names.to_client(stamp.epoch, stamp.counter) if to_client else self.names.to_server(stamp)
