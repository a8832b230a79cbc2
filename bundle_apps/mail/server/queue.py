"""Mail that waits, for the relay or for room in a client's quota."""

import secrets
import time
from collections.abc import Set
from dataclasses import asdict, dataclass, field, replace
from itertools import chain
from typing import IO, BinaryIO

from bundle_apps.kit import blobs
from bundle_apps.kit.public_api import Records, Store
from bundle_apps.mail.rules import envelopes

CLAIM_SECONDS = 12
LONGEST_PAUSE_SECONDS = 600
PATIENCE_SECONDS = 5 * 86400

_LEAST_ATTEMPTS = 20  # So that a clock that jumps ahead bounces nothing.


@dataclass(frozen=True, slots=True)
class Entry:
    sender: str
    recipients: list[str]
    size: int
    origin: str | None = None
    """The client that wrote it."""
    held_for: str | None = None
    """The client in whose quota it waits for room. None if it waits for the relay."""
    id: str = field(default_factory=lambda: secrets.token_hex(12))
    arrived_at: float = field(default_factory=time.time)
    attempts: int = 0
    due: int = 0
    """In milliseconds."""
    is_claimed: bool = False
    trouble: str = ""

    @property
    def lane(self) -> str:
        return envelopes.lane(self.size)

    @property
    def domains(self) -> list[str]:
        return sorted({address.rpartition("@")[2].lower() for address in self.recipients})

    def is_hopeless(self, now: float) -> bool:
        return now - self.arrived_at > PATIENCE_SECONDS and self.attempts >= _LEAST_ATTEMPTS

    def pause(self) -> float:
        return float(min(LONGEST_PAUSE_SECONDS, 2 ** min(self.attempts, 20)))


def add(records: Records, entry: Entry, file: IO[bytes]) -> None:
    entry = replace(entry, size=blobs.put(records, ("body", entry.id), file))
    _put(records, entry, 0)
    _count(records, entry, 1)


def get(records: Records, identity: str) -> Entry | None:
    found = records.get(("entry", identity))
    return found and Entry(**found)


def entries(records: Records) -> list[Entry]:
    return sorted((Entry(**each) for _, each in records.scan(("entry",))), key=lambda each: each.arrived_at)


def content(store: Store, entry: Entry) -> BinaryIO:
    return blobs.opened(store, ("body", entry.id), entry.size)


def first_due(records: Records, lane: str, busy_domains: Set[str]) -> Entry | None:
    now = _milliseconds(0)
    due = records.scan(("due", lane), last=(now,))
    after_clock_went_back = records.scan(("due", lane), first=(now + 2000 * LONGEST_PAUSE_SECONDS,))
    free = (key[1] for key, domains in chain(due, after_clock_went_back) if busy_domains.isdisjoint(domains))
    return next(filter(None, (get(records, identity) for identity in free)), None)


def put_off(records: Records, entry: Entry, seconds: float) -> None:
    if before := get(records, entry.id):
        records.delete(("due", before.lane, before.due, before.id))
        _put(records, entry, seconds)


def fail(records: Records, entry: Entry, recipients: list[str], trouble: str) -> None:
    """Counts an attempt, and keeps the mail for those recipients."""
    again = replace(entry, recipients=recipients, trouble=trouble, is_claimed=False)
    put_off(records, replace(again, attempts=entry.attempts + 1), entry.pause())


def claim(records: Records, entry: Entry) -> None:
    """Keeps other gateways off it. The claim is renewed while it is tried, and lapses after a crash."""
    put_off(records, replace(entry, is_claimed=True), CLAIM_SECONDS)


def hurry(records: Records) -> None:
    """Makes all mail due now, unless a gateway is trying it."""
    for _, found in records.scan(("entry",)):
        if not found["is_claimed"]:
            put_off(records, Entry(**found), 0)


def remove(records: Records, entry: Entry) -> None:
    if found := get(records, entry.id):
        records.delete(("due", found.lane, found.due, found.id))
        records.delete(("entry", found.id))
        records.clear(("body", found.id))
        _count(records, found, -1)


def bytes_from(records: Records, client: str, lane: str) -> int:
    return int(records.get(("bytes from", client, lane), 0))


def is_held_for(records: Records, client: str, lane: str) -> bool:
    return bool(records.get(("held for", client, lane)))


def _put(records: Records, entry: Entry, seconds: float) -> None:
    entry = replace(entry, due=_milliseconds(seconds))
    records.put(("entry", entry.id), asdict(entry))
    records.put(("due", entry.lane, entry.due, entry.id), entry.domains)


def _count(records: Records, entry: Entry, sign: int) -> None:
    counts: list[tuple[blobs.Key, int]] = []
    counts += [(("bytes from", entry.origin, entry.lane), entry.size)] if entry.origin else []
    counts += [(("held for", entry.held_for, entry.lane), 1)] if entry.held_for else []
    for key, amount in counts:
        if total := records.get(key, 0) + sign * amount:
            records.put(key, total)
        else:
            records.delete(key)


def _milliseconds(from_now: float) -> int:
    return int((time.time() + from_now) * 1000)
