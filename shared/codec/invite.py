"""The one line from which a client or a transport joins a server, offline. An app's token is one too."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, cast

from google.protobuf.message import DecodeError

from shared.crypto import ids
from shared.errors import InputError
from shared.stubs import bundle_pb2
from shared.text.address import Address

Guest = Literal["client", "transport", "app"]

_LONGEST = 4096
_COMMAND = {
    "client": "ddd server invite",
    "transport": "ddd server invite --transport",
    "app": "ddd server app add",
}


@dataclass(frozen=True, slots=True)
class Invite:
    kind: Guest
    address: Address
    server_key: bytes
    pin: bytes
    token: bytes
    reads: int = 1

    @classmethod
    def parse(cls, typed: str, expected: Guest | None = None) -> "Invite":
        found = re.fullmatch(r"ddd://(client|transport|app)/(.*)", ids.as_meant(typed[:_LONGEST]))
        if not found or len(typed) > _LONGEST:
            raise InputError(
                "this is not an invite. An invite is one line that starts with ddd://client/ or "
                "ddd://transport/; `ddd server invite` prints one."
            )
        kind = cast(Guest, found[1])
        data = ids.from_text(found[2], kind)
        if data is None:
            raise InputError(
                "this invite is mistyped or cut short: its checksum does not match. Copy it again."
            )
        if expected not in (None, kind):
            raise InputError(
                f"this invite is for {kind}s. Ask for one made with `{_COMMAND[str(expected)]}`."
            )
        try:
            fields = bundle_pb2.Invite.FromString(data)
        except DecodeError:
            fields = bundle_pb2.Invite()
        if len(fields.server_key) != 32 or len(fields.pin) != 32:
            raise InputError("this invite is in a form that this version cannot read. Update DDD.")
        address = Address.parse(fields.address)
        return cls(kind, address, fields.server_key, fields.pin, fields.token, fields.reads or 1)

    @classmethod
    def within(cls, text: str) -> "Invite | None":
        """Finds one among other words, as when a whole chat message is pasted."""
        start = max(text.lower().find("ddd:"), 0)
        parts = text[start:_LONGEST].split()
        for end in range(min(len(parts), 100), 0, -1):
            with suppress(InputError):
                return cls.parse("".join(parts[:end]))
        return None

    @property
    def id(self) -> str:
        return ids.id_of("invite", self.token)

    @property
    def server(self) -> str:
        return ids.id_of("server", self.server_key)

    def __str__(self) -> str:
        fields = bundle_pb2.Invite(
            address=str(self.address), server_key=self.server_key, pin=self.pin, token=self.token
        )
        fields.reads = self.reads if self.reads > 1 else 0
        return f"ddd://{self.kind}/{ids.to_text(fields.SerializeToString(), self.kind)}"
