"""A baseline for the village: a model of the thesis's rules, with none of DDD's additions.

A bundle counts only if all of it crosses. Only its id acknowledges. A full window holds new data back. Routes
are learnt from new bundles alone, and the server always answers. Sizes are DDD's, so only the rules differ.
"""

from collections import defaultdict
from dataclasses import dataclass, field

_WINDOW = 10
_BUNDLE_COST, _MESSAGE_COST = 1100, 170
_APP_LIMIT = 30_000_000


@dataclass(frozen=True, slots=True)
class _Bundle:
    counter: int
    acknowledges: int
    first: int
    messages: tuple[bytes, ...]

    @property
    def size(self) -> int:
        return _BUNDLE_COST + sum(len(message) + _MESSAGE_COST for message in self.messages)


@dataclass
class _End:
    outbox: list[bytes] = field(default_factory=list)
    freed: int = 0
    reach: dict[int, int] = field(default_factory=dict)  # Of each bundle sent: where its messages end.
    last: _Bundle | None = None
    acknowledged: int = -1
    received: int = -1
    arrived: int = 0
    inbox: list[bytes] = field(default_factory=list)

    def make(self, *, windowed: bool) -> _Bundle:
        messages, size = [], 0
        for message in self.outbox[self.freed :]:
            if (size := size + len(message)) > _APP_LIMIT:
                break
            messages.append(message)
        last = self.last
        fresh = _Bundle(last.counter + 1 if last else 0, self.received, self.freed, tuple(messages))
        if last and (last.acknowledges, last.first, last.messages) == (
            fresh.acknowledges,
            fresh.first,
            fresh.messages,
        ):
            return last
        if last and windowed and fresh.counter > self.acknowledged + _WINDOW:
            return last
        self.last, self.reach[fresh.counter] = fresh, fresh.first + len(messages)
        return fresh

    def take(self, bundle: _Bundle) -> bool:
        if bundle.counter <= self.received:
            return False
        self.received, self.acknowledged = bundle.counter, bundle.acknowledges
        self.freed = self.reach.get(bundle.acknowledges, 0)
        new = bundle.messages[self.arrived - bundle.first :]
        self.inbox += new
        self.arrived += len(new)
        return True


class ThesisRules:
    def __init__(self) -> None:
        self._clients: dict[int, _End] = defaultdict(_End)
        self._server: dict[int, _End] = defaultdict(_End)
        self._up: dict[int, dict[int, _Bundle]] = defaultdict(dict)
        self._down: dict[int, dict[int, _Bundle]] = defaultdict(dict)
        self._routes: dict[int, set[int]] = defaultdict(set)

    def send(self, client: int, content: bytes, *, up: bool) -> None:
        (self._clients if up else self._server)[client].outbox.append(content)

    def meet_client(self, carrier: int, client: int, budget: int | None) -> int:
        end, crossed = self._clients[client], 0
        down = self._down[carrier].get(client)
        if down and end.received < down.counter <= end.received + _WINDOW:
            crossed += down.size
            if budget is not None and crossed > budget:
                return budget
            end.take(down)
        up = end.make(windowed=False)
        if self._up[carrier].get(client) is not up:
            crossed += up.size
            if budget is not None and crossed > budget:
                return budget
            self._up[carrier][client] = up
        return crossed

    def meet_server(self, carrier: int) -> int:
        crossed = 0
        for client, up in self._up.pop(carrier, {}).items():
            crossed += up.size
            if self._server[client].take(up):
                self._routes[carrier].add(client)
        for client in self._routes[carrier]:
            down = self._server[client].make(windowed=True)
            if self._down[carrier].get(client) is not down:
                crossed += down.size
                self._down[carrier][client] = down
        return crossed

    def lose(self, carrier: int, client: int, *, up: bool) -> None:
        (self._up if up else self._down)[carrier].pop(client, None)

    def read(self, *, up: bool, clients: list[int]) -> list[tuple[int, bytes]]:
        ends = self._server if up else self._clients
        found = [(client, content) for client in clients for content in ends[client].inbox]
        for client in clients:
            ends[client].inbox.clear()
        return found
