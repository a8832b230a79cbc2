"""The Python client of proto/application.proto, for an application server on any machine."""

import logging
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain, count
from typing import Any, Self, TypeVar

from adm.messages import content as contents
from adm.messages.content import Content, Outgoing
from shared.codec.invite import Invite
from shared.errors import ContactError, InputError
from shared.link.calling import Link
from shared.stubs import application_pb2 as api
from shared.text.address import Address

log = logging.getLogger("ddd")

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Confirmation:
    """That client has stored every message up to `seq`, but for any that were withdrawn."""

    client: str
    seq: int


class Application:
    """One app's streams on a server. Safe to share between threads.

    While the server is out of reach, `receive` and `confirmations` keep trying for ever, and the other calls
    for `patience` seconds.
    """

    def __init__(self, token: str, address: str | None = None, *, patience: float = 60) -> None:
        """`token` is from `ddd server app add`, and has the server's address and key in it."""
        try:
            self._token = Invite.parse(token, "app")
        except InputError as error:
            raise InputError(
                "that is not a whole token. `ddd server app add` prints one: ddd://app/…"
            ) from error
        self._address = Address.parse(address) if address else self._token.address
        self._patience, self._is_closed = patience, False
        self._link: Link | None = None

    def send(
        self,
        client: str,
        content: Content,
        *,
        idempotency_key: str | None = None,
        name: str | None = None,
        key: str | None = None,
        expires_in: float | None = None,
    ) -> int:
        """Queues one message, and returns its seq once it is on the server's disk.

        It is safe to repeat with the same `idempotency_key`. A file that cannot seek is tried only once.
        """
        first = api.Sending(
            client=client,
            idempotency_key=idempotency_key or secrets.token_hex(16),
            name=contents.name_of(Outgoing(content, name)),
            key=key,
            expires_in_seconds=expires_in,
        )
        rewind = contents.rewinder(content)

        def send(link: Link) -> int:
            if rewind:
                rewind()
            blocks = (part for part, _ in contents.parts(content))
            return int(link.upload("Send", first, blocks, api.Sending(last=True)).seq)

        return self._patiently(send, self._patience if rewind else 0)

    def receive(self, *, window: int = 1) -> "Iterator[AppMessage]":
        """Waits for messages until `close`. One that is not acknowledged comes again, with the same id.

        A client's next message comes only after its last is acknowledged, by whichever instance. Up to
        `window` clients' messages are out at once, for an app that works on them side by side.
        """
        return (AppMessage(self, each) for each in self._following("Receive", api.Receiving(window=window)))

    def confirmations(self) -> Iterator[Confirmation]:
        """How far each client has confirmed, and then each change, until `close`. Some may come again."""
        return (Confirmation(c.client, c.seq) for c in self._following("WatchConfirmations", api.Watching()))

    def close(self) -> None:
        self._is_closed = True
        if self._link:
            self._link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _connected(self) -> Link:
        if self._link is None:
            service = api.DESCRIPTOR.services_by_name["Application"]
            link = Link(self._address, "server", service, self._token.pin, may_use_proxy=True)
            link.metadata = {"authorization": f"Bearer {self._token}"}
            self._link = link
        return self._link

    def _patiently(self, call: Callable[[Link], T], patience: float) -> T:
        deadline = time.monotonic() + patience
        for failures in count():
            if self._is_closed:
                break
            try:
                return call(self._connected())
            except ContactError:
                if time.monotonic() >= deadline:
                    raise
            _rest(failures)
        raise ContactError("this Application has been closed.")

    def _following(self, method: str, request: Any) -> Iterator[Any]:
        failures = 0
        while not self._is_closed:
            try:
                for item in self._connected().follow(method, request):
                    failures = 0
                    yield item
            except ContactError as error:
                if not failures and not self._is_closed:
                    log.warning("%s", error)
            _rest(failures)
            failures += 1


class AppMessage:
    """Like `Message`, over the network."""

    id: str
    client: str
    seq: int
    name: str | None
    size: int
    possible_repeat: bool
    missed: int

    def __init__(self, application: Application, arrival: api.Arrival) -> None:
        self._patiently = partial(application._patiently, patience=application._patience)  # noqa: SLF001
        self._data = arrival.data
        self.id, self.client, self.seq, self.size = arrival.id, arrival.client, arrival.seq, arrival.size
        self.name = arrival.name if arrival.HasField("name") else None
        self.possible_repeat, self.missed = arrival.possible_repeat, arrival.missed

    def chunks(self) -> Iterator[bytes]:
        """The content, a part at a time. After a break, it goes on where it was."""
        if len(self._data) == self.size:
            yield self._data
            return
        offset = 0

        def begin(link: Link) -> tuple[bytes, Iterator[Any]]:
            parts = link.follow("Read", api.Reading(id=self.id, offset=offset))
            return next(parts).data, parts

        while offset < self.size:
            first, rest = self._patiently(begin)
            with suppress(ContactError):
                for data in chain([first], (part.data for part in rest)):
                    offset += len(data)
                    yield data

    def read(self) -> bytes:
        return b"".join(self.chunks())

    def acknowledge(self) -> None:
        """Deletes the message. Call it after all that the message causes has been done."""
        self._patiently(lambda link: link.call("Acknowledge", api.MessageId(id=self.id)))

    def __repr__(self) -> str:
        return f"<AppMessage {self.seq} from {self.client}: {self.name!r}, {self.size} bytes>"


def _rest(failures: int) -> None:
    time.sleep(min(3, 0.1 * 2 ** min(failures, 5)))
