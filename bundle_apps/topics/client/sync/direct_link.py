"""Direct publish: devices on one network pull what they lack from each other.

A device announces only a random name. Whoever connects gets a nonce, and *knocks*: it sends one tag for each
device that it knows, made with the secret that the two share, among random ones. A stranger can make no tag,
and learns nothing from any. After that all is sealed letters, as through the relay.
"""

import errno
import hmac
import os
import socket
import tempfile
import threading
from collections.abc import Callable
from contextlib import closing
from functools import partial
from io import BytesIO
from itertools import islice
from pathlib import Path
from typing import IO, TypeVar

from bundle_apps.kit import handling, workers
from bundle_apps.kit.public_api import Records, Store
from bundle_apps.topics.client.device import Device, Draft, Peer
from bundle_apps.topics.client.sync.incoming import LetterReader
from bundle_apps.topics.client.sync.outgoing import LetterWriter
from bundle_apps.topics.rules import frames
from bundle_apps.topics.rules.sealing import ForgedError
from shared.stubs.topics_pb2 import Knock, Letter, Post, Ticket

T = TypeVar("T")

_TAG_SIZE, _NONCE_SIZE = 12, 16
_PADDED_TO = 256
_SILENCE_SECONDS, _KNOCK_SECONDS = 60, 5
_WAIT_SECONDS, _LOOK_SECONDS = 5, 0.2
_ITEMS_AT_ONCE = 100


class DirectLink:
    """One connection, on which one device pulls from the other."""

    def __init__(self, store: Store, connection: socket.socket, spool: Path) -> None:
        self._store, self._socket, self._spool = store, connection, spool
        self._file = connection.makefile("rb")
        self._nonce, self._told = b"", dict[bytes, bytes]()
        self._last: list[Letter] = []
        self._keys, self._me = self._read(lambda device: (device.keys, device.me))
        connection.settimeout(_KNOCK_SECONDS)

    def close(self) -> None:
        self._file.close()
        self._socket.close()

    def serve(self, stop: threading.Event) -> None:
        """Returns when the other leaves, or turns out to be a stranger."""
        self._socket.sendall(frames.frame(Knock(nonce=(ours := os.urandom(_NONCE_SIZE)))))
        knock = frames.read(Knock, self._file, 300_000)
        self._nonce = ours + knock.nonce
        tags = {knock.tags[at : at + _TAG_SIZE] for at in range(0, len(knock.tags), _TAG_SIZE)}
        if not (peer := self._find(b"knock", tags)):
            return
        self._socket.sendall(frames.frame(Knock(tags=self._tag(peer, b"enter", self._keys.id, self._me))))
        self._socket.settimeout(_SILENCE_SECONDS)
        while not stop.is_set():
            ticket, request = self._open(peer, frames.read(Post, self._file))
            if request.nonce != self._nonce:
                return
            self._take(peer, ticket, Letter(summary=request.summary), BytesIO())
            for draft in self._news(peer, request, stop):
                self._send(draft)
            self._socket.sendall(frames.frame(Post()))

    def pull(self, after: Callable[[], object], *, once: bool = False) -> None:
        """Calls `after` whenever something has come. `once`: until there is nothing more for now."""
        self._nonce = frames.read(Knock, self._file, 100).nonce + (ours := os.urandom(_NONCE_SIZE))
        tags = [self._tag(each, b"knock", self._keys.id, self._me) for each in self._read(_known)]
        tags += [os.urandom(_TAG_SIZE) for _ in range(-len(tags) % _PADDED_TO or _PADDED_TO * (not tags))]
        self._socket.sendall(frames.frame(Knock(nonce=ours, tags=b"".join(sorted(tags)))))
        answer = frames.read(Knock, self._file, 100).tags
        if not (peer := self._find(b"enter", {answer})):
            return
        self._socket.settimeout(_SILENCE_SECONDS)
        while True:
            request = self._read(partial(self._request, peer))
            request.waits = not once
            self._send(Draft.of(request, peer))
            count = 0
            while (post := frames.read(Post, self._file)).box:
                self._receive(peer, post)
                count += 1
            if count:
                after()
            elif once:
                return

    def _request(self, peer: Peer, device: Device) -> Letter:
        wanted = device.records.scan(("wanted",))  # An item's id lets whoever knows it retrieve it.
        wants = list(islice((item for (item,), author in wanted if peer.person in (author, device.me)), 1000))
        return Letter(
            summary=LetterWriter(device, is_direct=True).summary(peer), wants=wants, nonce=self._nonce
        )

    def _news(self, peer: Peer, request: Letter, stop: threading.Event) -> list[Draft]:
        """Waits a while for there to be some."""

        def gather(device: Device) -> list[Draft]:
            _check(device, peer)
            writer = LetterWriter(device, is_direct=True)
            facts = [Draft.of(letter, peer) for letter in writer.news(peer.person, self._told)]
            items = writer.answer(peer, writer.everything_after(peer, request.summary), _ITEMS_AT_ONCE)
            bodies = (draft for item in request.wants for draft in writer.retrieved(item, [peer]))
            news = [*facts, *islice(items, 2 * _ITEMS_AT_ONCE), *islice(bodies, _ITEMS_AT_ONCE)]
            # What it has just had and not taken, it will not take now either.
            is_same, self._last = (spelt := [each.letter for each in news]) == self._last, spelt
            return [] if is_same else news

        seen = None
        for _ in range(int(_WAIT_SECONDS / _LOOK_SECONDS)):
            changes = self._store.read(lambda records: records.get(("changes",)))
            if changes != seen and (news := self._read(gather)):
                return news
            seen = changes
            if not request.waits or stop.wait(_LOOK_SECONDS):
                break
        return []

    def _send(self, draft: Draft) -> None:
        post = draft.sealed(self._keys, self._me)
        self._socket.sendall(frames.frame(Post(box=post.box, copies=[Post.Copy(key=post.copies[0].key)])))
        for piece in draft.body(self._store):
            self._socket.sendall(piece)

    def _receive(self, peer: Peer, post: Post) -> None:
        """A body goes to a file first, since no transaction may wait for the network."""
        ticket, letter = self._open(peer, post)
        with tempfile.TemporaryFile(dir=self._spool) as body:
            left = frames.body_size(letter)
            while left and (piece := self._file.read(min(left, 1024 * 1024))):
                left -= body.write(piece)
            if left:
                raise ConnectionResetError
            body.seek(0)
            self._take(peer, ticket, letter, body)

    def _open(self, peer: Peer, post: Post) -> tuple[Ticket, Letter]:
        return self._keys.open(peer.public, b"".join(copy.key for copy in post.copies), post.box, peer.person)

    def _tag(self, peer: Peer, *parts: bytes) -> bytes:
        secret = self._keys.shared_with(peer.public)
        return hmac.digest(secret, b"".join([*parts, self._nonce]), "sha256")[:_TAG_SIZE]

    def _find(self, purpose: bytes, tags: set[bytes]) -> Peer | None:
        """The known device that made one of those tags."""
        for peer in self._read(_known):
            if self._tag(peer, purpose, peer.device, peer.person) in tags:
                return peer
        return None

    def _read(self, work: Callable[[Device], T]) -> T:
        return self._store.read(lambda records: work(Device(records)))

    def _take(self, peer: Peer, ticket: Ticket, letter: Letter, body: IO[bytes]) -> None:
        def take(records: Records) -> None:
            LetterReader(Device(records), peer, is_direct=True).take(ticket, letter, body)

        def take_or_pass_over(records: Records) -> None:
            device = _check(Device(records), peer)
            if error := handling.attempt(self._store, take):
                who = device.facts.called(peer.person)
                workers.report(f"something that came from {who} was passed over: {workers.cause_of(error)}")

        self._store.write(take_or_pass_over)


def _known(device: Device) -> list[Peer]:
    persons = {device.me, *device.facts.welcome(with_local=True)}
    return [peer for person in persons for peer in device.peers(person)]


def _check(device: Device, peer: Peer) -> Device:
    if not (device.peer(peer.person, peer.device) and device.facts.is_welcome(peer.person, with_local=True)):
        raise ForgedError("that device is no longer welcome.")
    return device


def use(store: Store, connection: socket.socket, spool: Path, work: Callable[[DirectLink], None]) -> None:
    try:
        with connection, closing(DirectLink(store, connection, spool)) as link:
            work(link)
    except ForgedError:
        pass  # It has only ended early, as with any failure of the network.
    except Exception as error:
        if not isinstance(error, OSError) or error.filename or error.errno == errno.ENOSPC:
            workers.report(f"a direct exchange failed: {workers.cause_of(error)}")
