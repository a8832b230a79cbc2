"""Passes *posts*, which are sealed letters, from device to device, if their receivers allow it.

A post waits in the receivers' outboxes, which share one copy of it. It leaves each outbox when that device
acknowledges it.
"""

import base64
import hmac
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import IO

from bundle_apps.kit import handling, pieces, workers
from bundle_apps.kit.public_api import FullError, InputError, Message, Records, Server, Store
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
            # It must hear that it is revoked, or it would go on writing to nobody.
            self._tell(message.client, Delivery(person=own.person), key="revoked")
            return
        self._pass_on(message, upload, bytes.fromhex(known["person"]))

    def release(self, device: bytes) -> None:
        """Delivers what was held for it, as far as it now can be."""
        for sender in spool.senders(self.records, device):
            for held in spool.waiting(self.records, device, sender):
                if error := handling.attempt(self.store, partial(self._release, held)):
                    if isinstance(error, handling.LaterError):
                        break
                    cause = workers.cause_of(error)
                    workers.report(f"a post for device {device.hex()[:8]} is kept, and passed over: {cause}")

    def _release(self, held: spool.Held, records: Records) -> None:
        verdict = self._verdict(held.device, held.person, held.sender)
        if verdict is None:
            raise handling.LaterError
        post, body = spool.opened(self.store, held)
        keys = {held.device: held.key}
        if verdict and self._deliver(post, held.sender, held.person, keys, body, held.expires_at):
            raise handling.LaterError
        spool.remove(records, held)

    def _register(self, upload: Upload, client: str) -> None:
        claimed = sealing.parsed(Hello, upload.hello.text)
        identity = people.id_of(claimed.person)
        devices = people.merged(known.person if (known := self._devices(identity)) else None, claimed.person)
        if upload.device not in devices.current:
            raise InputError("its device has been revoked.")
        hello = sealing.verified(Hello, upload.hello, devices.keys[upload.device])
        listed = [*hello.allowed, *hello.blocked]
        is_own_secret = hello.secret_hash == sealing.digest("secret", upload.secret)
        if not is_own_secret or any(len(each) != ID_SIZE for each in listed):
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
        is_malformed = any(len(device) != ID_SIZE or len(key) > _LONGEST_KEY for device, key in keys.items())
        if is_malformed or len(keys) > MOST_COPIES:
            raise InputError("its receivers are malformed, or too many.")
        if len(post.supersedes) > ID_SIZE:
            raise InputError("it is malformed.")

        def body() -> IO[bytes]:
            file = pieces.joined(message.chunks())
            frames.read(Upload, file)
            return file

        ready, unrefused = {}, {}
        for device, key in keys.items():
            verdict = self._verdict(device, person, sender)
            if verdict and not spool.has(self.records, device, sender):
                ready[device] = key
            if verdict is not False:
                unrefused[device] = key
        expires_at = _expiry(post)
        full = self._deliver(post, sender, person, ready, body, expires_at)
        later = {device: key for device, key in unrefused.items() if device in full or device not in ready}
        is_kept = spool.add(self.records, message, post, (sender, person), later, body, expires_at)
        if not is_kept and post.is_item:
            self._tell(message.client, Delivery(turned_away=later))

    def _verdict(self, device: bytes, person: bytes, sender: bytes) -> bool | None:
        """Whether that device takes posts from that person's device. None: it has not said."""
        theirs, known = self._devices(person), self.records.get(("device", device))
        if not theirs or sender not in theirs.current or device in theirs.keys.keys() - theirs.current:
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
        delivery = Delivery(sender=sender, sender_person=person, box=post.box, is_item=post.is_item)
        content = frames.pack(delivery, pieces.split(body()))
        key = (sender + post.supersedes).hex() if post.supersedes else None
        queued = self.server.send_to_each(names, frames.APP, content, key=key, expires_in=expires_in)
        return {device for device, client in clients.items() if client not in queued}

    def _introduce(self, person: bytes, clients: dict[bytes, str]) -> None:
        """Tells receivers of the sender's new devices, whose posts they could not open otherwise."""
        changes = len((described := Person.FromString(self.records.get(("person", person)))).changes)
        for device, client in clients.items():
            is_news = self.records.get(("introduced", device, person), 0) != changes
            if is_news and self._tell(client, Delivery(person=described)):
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
        return client if handling.successor(self.server, client) == client else None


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
        try:
            store.write(partial(look_after, device))
        except Exception as error:
            workers.report(f"cannot look after device {device.hex()[:8]}: {workers.cause_of(error)}")


def _expiry(post: Post) -> float | None:
    now, lifetime = time.time(), min(post.lifetime, 10**10)
    is_plausible = _PLAUSIBLE_DAYS[0] < (now - post.sent_at) / 86400 < _PLAUSIBLE_DAYS[1]
    return (post.sent_at if is_plausible else now) + lifetime if lifetime else None
