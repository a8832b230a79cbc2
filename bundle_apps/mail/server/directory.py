"""Which client has which address."""

import time
from contextlib import suppress
from dataclasses import dataclass

from bundle_apps.kit import handling
from bundle_apps.kit.public_api import FullError, InputError, Records, Server
from bundle_apps.mail.rules import addressing, envelopes

_LIFE_SECONDS = 120  # Of a gateway that was killed.


@dataclass(frozen=True, slots=True)
class Directory:
    """For the length of one transaction. A client is told of each change that concerns it."""

    server: Server
    records: Records

    @property
    def domain(self) -> str | None:
        """That of the newest gateway that runs, or else of the last one that ran."""
        return self.records.get(("terms",), {}).get("domain")  # type: ignore[no-any-return]

    def owner(self, name: str | None) -> str | None:
        """The client that has the address. None if nobody has it, or nothing can reach its client."""
        given = name and len(name) <= 64 and self.records.get(("address", name))
        return handling.successor(self.server, given) if given else None

    def all(self) -> dict[str, str | None]:
        return {name: self.owner(name) for (name,), _ in self.records.scan(("address",))}

    def spelt(self, name: str) -> str:
        return f"{name}@{self.domain}" if self.domain else name

    def add(self, typed: str, client: str) -> str:
        name, client = addressing.typed_name(typed, self.domain), self.server.find(client)
        if self.owner(name) not in (None, client):
            raise InputError(
                f"{self.spelt(name)} belongs to client {self.owner(name)}. Choose another name, "
                "or use `ddd mail address move`."
            )
        self._give(name, client)
        return self.spelt(name)

    def move(self, typed: str, client: str | None) -> str:
        """With no client, the address is removed."""
        name = addressing.typed_name(typed, self.domain)
        if not self.records.get(("address", name)):
            raise InputError(f"nobody has {self.spelt(name)}. `ddd mail address list` shows the addresses.")
        self._give(name, None if client is None else self.server.find(client))
        return self.spelt(name)

    def moved(self) -> list[str]:
        """The names whose clients have been replaced."""
        return [
            name for (name,), had in self.records.scan(("address",)) if self.owner(name) not in (None, had)
        ]

    def follow(self, name: str) -> None:
        """Tells the new phone, if the address's client has been replaced."""
        if (owner := self.owner(name)) and owner != self.records.get(("address", name)):
            self._give(name, owner)

    def follow_all(self) -> None:
        for name in self.moved():
            self.follow(name)

    def note_gateway(self, identity: str, terms: dict[str, object] | None) -> None:
        """A running gateway says its terms again and again, and None when it stops.

        Clients get those of the one that started last. So one that was only tried out leaves nothing behind.
        """
        now = time.time()
        running = {
            name: each
            for name, each in self.records.get(("gateways",), {}).items()
            if abs(now - each["at"]) < _LIFE_SECONDS
        }
        if terms:
            running[identity] = {"at": now, "terms": terms}
        else:
            running.pop(identity, None)
        self.records.put(("gateways",), running)
        if running:
            self.set_terms(**[*running.values()][-1]["terms"])

    def set_terms(self, domain: str, largest: int) -> None:
        terms = {"domain": domain, "largest": largest}
        if self.records.get(("terms",)) != terms:
            self.records.put(("terms",), terms)
            for _, client in self.records.scan(("address",)):
                self._tell(client)

    def _give(self, name: str, client: str | None) -> None:
        if before := self.records.get(("address", name)):
            self.records.delete(("names", before, name))
            self.records.delete(("address", name))
        if client:
            self.records.put(("address", name), client)
            self.records.put(("names", client, name), True)
        for concerned in filter(None, dict.fromkeys((before, client))):
            self._tell(concerned)

    def _tell(self, client: str) -> None:
        if terms := self.records.get(("terms",)):
            names = [name for (name,), _ in self.records.scan(("names", client))]
            # Without it a client still sends and receives, and finds out about a mistake a day later.
            with suppress(InputError, FullError):
                if self.server.find(client) == client:
                    account = envelopes.pack({"account": {"names": names, **terms}})
                    self.server.send(client, envelopes.SHORT_LANE, account, key="account")
