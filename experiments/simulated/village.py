"""200 clients, 5 carriers, 30 days: delay and cost by loss and contact length, beside the thesis's rules.

The clients live in 10 hamlets. Each morning every carrier leaves the server for one hamlet, and is back that
evening; a hamlet sees a carrier every other day, and each carrier in turn. For the first 20 days, each client
and the server each send the other a text on 30% of days, and a 600 kB photo on 3%. Each bundle is lost on
each leg with the given chance. Both sets of rules get the same messages and the same bad luck.
"""

import random
import statistics
from dataclasses import dataclass
from unittest import mock

from bundle_client.slots import Slot
from experiments.harness import parallel
from experiments.harness.world import World, database_of, keys_of, scratch_world, send
from experiments.models.checker import Checker
from experiments.models.thesis_rules import ThesisRules
from experiments.results.trial import Plot, Trial
from shared.contact import slot_of
from shared.crypto.keys import Names

_CARRIERS, _HAMLETS = 5, 10
_TEXT, _PHOTO = 400, 600_000
_START, _MOST_COST = 1.8e9, 3.5
_RULES = "DDD", "the thesis's rules"


@dataclass(frozen=True, slots=True)
class _Setting:
    seed: int
    clients: int
    days: int
    loss: float
    contact: int | None  # The bytes after which a client's contact with a carrier ends.


@dataclass(frozen=True, slots=True)
class _Result:
    days: float | None  # The median, in which a message that never arrived counts as slower than all.
    share: float
    cost: float | None


class _Shipping:
    """DDD itself, with the same methods as `ThesisRules`."""

    def __init__(self, world: World, clients: int) -> None:
        self._server = world.server
        self._clients = [world.client() for _ in range(clients)]
        self._carriers = [world.carrier() for _ in range(_CARRIERS)]
        self._numbers = {client.id: number for number, client in enumerate(self._clients)}

    def send(self, client: int, content: bytes, *, up: bool) -> None:
        send(self._clients[client] if up else self._server, self._clients[client], "A", content)

    def meet_client(self, carrier: int, client: int, budget: int | None) -> int:
        crossed = self._carriers[carrier].visit(self._clients[client], cut_after=budget).crossed
        self._clients[client].close()  # Hundreds of open databases would run out of file descriptors.
        return crossed

    def meet_server(self, carrier: int) -> int:
        return self._carriers[carrier].sign_in().visit(self._server).crossed

    def lose(self, carrier: int, client: int, *, up: bool) -> None:
        shelf, end = self._carriers[carrier].shelf, self._clients[client]
        if up:
            slot = slot_of(Slot(database_of(end), shelf.id).secret)
        else:
            slot = Names.between(keys_of(end), keys_of(self._server).public).slot(shelf.id)
        for path in (shelf.to_server if up else shelf.to_client).path.glob(f"*-{slot}.*"):
            path.unlink()

    def read(self, *, up: bool, clients: list[int]) -> list[tuple[int, bytes]]:
        found = []
        for end in [self._server] if up else [self._clients[client] for client in clients]:
            for message in end.receive("A"):
                found.append((self._numbers[message.client], message.read()))
                message.acknowledge()
            end.close()
        return found


def _live(rules: _Shipping | ThesisRules, setting: _Setting, clock: list[float]) -> _Result:
    everybody, checker = list(range(setting.clients)), Checker()
    traffic, luck = random.Random(setting.seed), random.Random(-setting.seed)
    sent_on: dict[bytes, int] = {}
    delays: list[int] = []
    carried = delivered = 0
    for client in everybody:  # Everybody has enrolled before the first day.
        rules.meet_client(client % _CARRIERS, client, None)
    for carrier in range(_CARRIERS):
        rules.meet_server(carrier)
    for day in range(setting.days):
        for client in everybody if day < setting.days * 2 // 3 else []:
            for up, size, chance in (
                (up, *kind) for up in (True, False) for kind in ((_TEXT, 0.3), (_PHOTO, 0.03))
            ):
                if traffic.random() < chance:
                    content = traffic.randbytes(size)
                    rules.send(client, content, up=up)
                    checker.sent((client, up), content)
                    sent_on[content[:16]] = day
        for carrier in range(_CARRIERS):
            hamlet = everybody[(carrier + day // 2) % _CARRIERS * 2 + day % 2 :: _HAMLETS]
            clock[0] = _START + 3600 * (24 * day + 3 * carrier)  # They set out in turn.
            carried += rules.meet_server(carrier)
            for client in hamlet:
                if luck.random() < setting.loss:
                    rules.lose(carrier, client, up=False)
                carried += rules.meet_client(carrier, client, setting.contact)
                if luck.random() < setting.loss:
                    rules.lose(carrier, client, up=True)
            clock[0] += 2 * 3600
            carried += rules.meet_server(carrier)
            for up in (False, True):
                for client, content in rules.read(up=up, clients=hamlet):
                    checker.delivered((client, up), content)
                    delays.append(day + 1 - sent_on[content[:16]])
                    delivered += len(content)
    median = statistics.median_high(delays + [setting.days + 1] * (len(sent_on) - len(delays)))
    cost = round(carried / delivered, 2) if delivered else None
    return _Result(
        median if median <= setting.days else None, round(100 * len(delays) / len(sent_on), 1), cost
    )


def _compare(setting: _Setting) -> tuple[_Result, _Result]:
    clock = [_START]
    with scratch_world() as world, mock.patch("time.time", lambda: clock[0]):
        return _live(_Shipping(world, setting.clients), setting, clock), _live(ThesisRules(), setting, clock)


def run(trial: Trial) -> None:
    clients = 10 if trial.quick else 200
    losses = [0, 0.9] if trial.quick else [0, 0.3, 0.6, 0.9]
    contacts = [300_000, None] if trial.quick else [300_000, 700_000, 1_500_000, None]
    by_loss = {f"{loss:.0%}": _Setting(trial.seed, clients, 30, loss, None) for loss in losses}
    by_contact = {
        f"{n // 1000:,} kB" if n else "unlimited": _Setting(trial.seed, clients, 30, 0, n) for n in contacts
    }
    settings = list(dict.fromkeys([*by_loss.values(), *by_contact.values()]))
    results = dict(zip(settings, parallel.each(_compare, settings), strict=True))
    trial.expect(
        results[by_loss["0%"]][0].share,
        100,
        f"with no loss, all messages of {clients} clients arrive, in order",
    )
    trial.expect(
        results[by_contact["300 kB"]][0].share > 90, True, "over 90% arrive by contacts shorter than a photo"
    )
    if not trial.quick:  # A few clients send too few photos for a steady figure.
        cost = results[by_loss["0%"]][0].cost
        trial.check(
            cost and cost <= _MOST_COST, f"with no loss, {cost} bytes are carried for each byte delivered"
        )
    measures = {
        "days": "Median days to delivery",
        "share": "Per cent delivered by day 30",
        "cost": "Bytes carried for each byte delivered",
    }
    for axis, series in (("Loss on each leg", by_loss), ("Length of a contact", by_contact)):
        for measure, title in measures.items():
            lines = {
                name: [getattr(results[each][which], measure) for each in series.values()]
                for which, name in enumerate(_RULES)
            }
            trial.show(Plot(f"{title}, by {axis.lower()}", axis, title, list(series), lines))
        rows = [
            (label, name, result.days or "never", result.share, result.cost or "none arrive")
            for label, setting in series.items()
            for name, result in zip(_RULES, results[setting], strict=True)
        ]
        trial.table(
            f"By {axis.lower()}", [axis, "rules", "median days", "% delivered", "bytes for each byte"], rows
        )
