"""Passes sealed posts from device to device, if their receivers allow it.

A post waits in the receivers' outboxes, which share one copy of it. Each outbox's row is that device's
pending acknowledgement.
"""

import base64
import hmac
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import IO

from bundle_apps.kit import handling, pieces
from bundle_apps.kit.core import FullError, InputError, Message, Records, Server, Store
from bundle_apps.topics.rules import frames, people, sealing
from bundle_apps.topics.rules.people import Devices
from bundle_apps.topics.rules.sealing import ID_SIZE
from bundle_apps.topics.server import spool
from shared.stubs.topics_pb2 import Delivery, Hello, Person, Post, Upload

MOST_COPIES = 20_000

_LONGEST_KEY = 400
_PLAUSIBLE_DAYS = -1, 60  # How long ago a phone may say that it sent something, for its clock to be believed.


@dataclass(frozen=True, slots=True)
class Relay:
    """For the length of one transaction."""

    server: Server
    store: Store
    records: Records

    def take(self, message: Message) -> None:
        upload = frames.read(Upload, pieces.joined(message.chunks()))
        if len(upload.device) != ID_SIZE:
            raise InputError("it names no device.")
        if upload.HasField("hello"):
            self._register(upload, message.client)
            return
        known = self.records.get(("device", upload.device))
        if not known:
            self._tell(message.client, Delivery(is_unknown=True), key="unknown")
            return
        if not hmac.compare_digest(known["secret"], sealing.digest("secret", upload.secret).hex()):
            raise InputError("it is not from the device that it names.")
        if known["client"] != message.client:
            self.records.put(("device", upload.device), known | {"client": message.client})
        if (own := self._devices(bytes.fromhex(known["person"]))) and upload.device not in own.current:
            self._tell(
                message.client, Delivery(person=own.person), key="revoked"
            )  # Or it would write to nobody.
            return
        self._pass_on(message, upload, bytes.fromhex(known["person"]))

    def release(self, device: bytes) -> None:
        """Delivers what was held for it, as far as it now can be."""
        for sender in spool.senders(self.records, device):
            for held in spool.waiting(self.records, device, sender):
                verdict = self._verdict(device, held.person, sender)
                if verdict is None:
                    break
                post, body = spool.opened(self.store, held)
                if verdict and self._deliver(
                    post, sender, held.person, {device: held.key}, body, held.expires_at
                ):
                    break
                spool.remove(self.records, held)

    def _register(self, upload: Upload, client: str) -> None:
        claimed = sealing.parsed(Hello, upload.hello.text)
        identity = people.id_of(claimed.person)
        devices = people.merged(known.person if (known := self._devices(identity)) else None, claimed.person)
        if upload.device not in devices.current:
            raise InputError("its device has been revoked.")
        hello = sealing.verified(Hello, upload.hello, devices.keys[upload.device])
        listed = [*hello.allowed, *hello.blocked]
        if hello.secret_hash != sealing.digest("secret", upload.secret) or any(
            len(each) != ID_SIZE for each in listed
        ):
            raise InputError("its hello is malformed.")
        self.records.put(("person", identity), devices.person.SerializeToString())
        entry = {"client": client, "person": identity.hex(), "secret": hello.secret_hash.hex()}
        self.records.put(("device", upload.device), entry)
        self.records.clear(("allows", upload.device))
        for person in listed[:MOST_COPIES]:
            self.records.put(("allows", upload.device, person), person not in hello.blocked)
        for device in devices.keys:
            self.release(device)

    def _pass_on(self, message: Message, upload: Upload, person: bytes) -> None:
        post, sender = upload.post, upload.device
        keys = {copy.device: copy.key for copy in post.copies}
        if len(keys) > MOST_COPIES or any(
            len(each) != ID_SIZE or len(keys[each]) > _LONGEST_KEY for each in keys
        ):
            raise InputError("its receivers are malformed, or too many.")
        if len(post.supersedes) > ID_SIZE:
            raise InputError("it is malformed.")

        def body() -> IO[bytes]:
            file = pieces.joined(message.chunks())
            frames.read(Upload, file)
            return file

        verdicts = {device: self._verdict(device, person, sender) for device in keys}
        ready = {
            each: keys[each] for each in keys if verdicts[each] and not spool.has(self.records, each, sender)
        }
        expires_at = _expiry(post)
        full = self._deliver(post, sender, person, ready, body, expires_at)
        later = {
            each: keys[each]
            for each in keys
            if each in full or (each not in ready and verdicts[each] is not False)
        }
        is_kept = spool.add(self.records, message, post, (sender, person), later, body, expires_at)
        if not is_kept and post.is_item:
            self._tell(message.client, Delivery(turned_away=later))

    def _verdict(self, device: bytes, person: bytes, sender: bytes) -> bool | None:
        """Whether that device takes posts from that person's device. None: it has not said."""
        theirs, known = self._devices(person), self.records.get(("device", device))
        if (
            not theirs
            or sender not in theirs.current
            or (device in theirs.keys and device not in theirs.current)
        ):
            return False
        own = known and self._devices(bytes.fromhex(known["person"]))
        if not own:
            return None
        if device not in own.current or not self._client(device):
            return False
        said = True if own.id == person else self.records.get(("allows", device, person))
        if said is not None:
            return bool(said)
        # A new contact need not wait until each of a person's devices has heard of them.
        others = {self.records.get(("allows", each, person)) for each in own.current}
        return True if True in others and False not in others else None

    def _deliver(
        self,
        post: Post,
        sender: bytes,
        person: bytes,
        keys: dict[bytes, bytes],
        body: Callable[[], IO[bytes]],
        expires_at: float | None,
    ) -> set[bytes]:
        """Returns the devices whose quotas have no room."""
        expires_in = expires_at and expires_at - time.time()
        if not keys or (expires_in is not None and expires_in <= 0):
            return set()
        clients = {device: str(self._client(device)) for device in keys}
        self._introduce(person, clients)
        names: dict[str, str | None] = {clients[each]: base64.b64encode(keys[each]).decode() for each in keys}
        content = frames.pack(
            Delivery(sender=sender, sender_person=person, box=post.box, is_item=post.is_item),
            pieces.split(body()),
        )
        key = (sender + post.supersedes).hex() if post.supersedes else None
        queued = self.server.send_to_each(names, frames.APP, content, key=key, expires_in=expires_in)
        return {device for device, client in clients.items() if client not in queued}

    def _introduce(self, person: bytes, clients: dict[bytes, str]) -> None:
        """Or a post from somebody's new device could not be opened."""
        changes = len((described := Person.FromString(self.records.get(("person", person)))).changes)
        for device, client in clients.items():
            if self.records.get(("introduced", device, person), 0) != changes and self._tell(
                client, Delivery(person=described)
            ):
                self.records.put(("introduced", device, person), changes)

    def _tell(self, client: str, delivery: Delivery, key: str | None = None) -> bool:
        with suppress(FullError, InputError):
            return bool(self.server.send(client, frames.APP, frames.frame(delivery), key=key))
        return False

    def _devices(self, person: bytes) -> Devices | None:
        data = self.records.get(("person", person))
        return data and people.of_bytes(data)

    def _client(self, device: bytes) -> str | None:
        """None once the operator has revoked or replaced it. Its successor could open nothing."""
        client = self.records.get(("device", device))["client"]
        with suppress(InputError):
            return client if self.server.find(client) == client else None
        return None


def pass_on(server: Server, store: Store) -> None:
    handling.drain(
        server, store, frames.APP, lambda message, records: Relay(server, store, records).take(message)
    )


def keep_up(server: Server, store: Store) -> None:
    """Drops what has been held too long, and tries again with what waits for room."""

    def look_after(device: bytes, records: Records) -> None:
        spool.expire(records, device)
        Relay(server, store, records).release(device)

    for device in store.read(spool.receivers):
        store.write(partial(look_after, device))


def _expiry(post: Post) -> float | None:
    now, lifetime = time.time(), min(post.lifetime, 10**10)
    is_plausible = _PLAUSIBLE_DAYS[0] < (now - post.sent_at) / 86400 < _PLAUSIBLE_DAYS[1]
    return (post.sent_at if is_plausible else now) + lifetime if lifetime else None
