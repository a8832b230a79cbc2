"""Posts that cannot be delivered yet, such as those whose receivers have yet to add the sender."""

import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO

from bundle_apps.kit import blobs, pieces
from bundle_apps.kit.public_api import Message, Records, Store
from bundle_apps.topics.rules import frames
from shared.stubs.topics_pb2 import Post

QUOTAS = {"items": 20_000_000, "others": 2_000_000}
"""The bytes held from one client. Items cannot crowd out the letters that lead to their being sent again."""
SECONDS = 30 * 86400

_COPY_COST = 600


@dataclass(frozen=True, slots=True)
class Held:
    device: bytes
    sender: bytes
    serial: int
    person: bytes
    key: bytes
    body: str
    size: int
    expires_at: float | None
    held_at: float


def add(
    records: Records,
    message: Message,
    post: Post,
    origin: tuple[bytes, bytes],
    keys: dict[bytes, bytes],
    body: Callable[[], IO[bytes]],
    expires_at: float | None,
) -> bool:
    """Keeps one copy for all those devices. False if the sender's quota has no room."""
    if not keys:
        return True
    pool, cost = "items" if post.is_item else "others", message.size + _COPY_COST * len(keys)
    if (used := records.get(("held from", message.client, pool), 0) + cost) > QUOTAS[pool]:
        return False
    place, serial = os.urandom(12).hex(), records.get(("held count",), 0) + 1
    content = frames.pack(Post(box=post.box, supersedes=post.supersedes), pieces.split(body()))
    size = blobs.put(records, ("held body", place), content)
    records.put(("held count",), serial)
    records.put(("held from", message.client, pool), used)
    holders = {"count": len(keys), "client": message.client, "pool": pool, "cost": cost}
    records.put(("holders", place), holders)
    for device, key in keys.items():
        held = [origin[1].hex(), key.hex(), place, size, expires_at, time.time()]
        records.put(("held", device, origin[0], serial), held)
    return True


def has(records: Records, device: bytes, sender: bytes) -> bool:
    return next(records.scan(("held", device, sender)), None) is not None


def receivers(records: Records) -> list[bytes]:
    return _distinct(records, ("held",))


def senders(records: Records, device: bytes) -> list[bytes]:
    """Whoever wrote first comes first: a topic's owner before its publishers, as a rule."""
    found = _distinct(records, ("held", device))
    return sorted(found, key=lambda sender: next(waiting(records, device, sender)).serial)


def waiting(records: Records, device: bytes, sender: bytes) -> Iterator[Held]:
    for (serial,), (person, key, *rest) in records.scan(("held", device, sender)):
        yield Held(device, sender, serial, bytes.fromhex(person), bytes.fromhex(key), *rest)


def opened(store: Store, held: Held) -> tuple[Post, Callable[[], IO[bytes]]]:
    file = blobs.opened(store, ("held body", held.body), held.size)
    return frames.read(Post, file), lambda: file


def remove(records: Records, held: Held) -> None:
    records.delete(("held", held.device, held.sender, held.serial))
    holders = records.get(("holders", held.body))
    if holders["count"] > 1:
        records.put(("holders", held.body), holders | {"count": holders["count"] - 1})
        return
    records.delete(("holders", held.body))
    records.clear(("held body", held.body))
    account = "held from", holders["client"], holders["pool"]
    records.put(account, records.get(account) - holders["cost"])


def expire(records: Records, device: bytes) -> None:
    now = time.time()
    for sender in senders(records, device):
        for held in waiting(records, device, sender):
            if now > min(held.held_at + SECONDS, held.expires_at or now):
                remove(records, held)


def _distinct(records: Records, prefix: blobs.Key) -> list[bytes]:
    found: list[bytes] = []
    while row := next(records.scan(prefix, first=(found[-1] + b"\0",) if found else ()), None):
        found.append(row[0][0])
    return found
