"""Decides where each mail goes. Each decision shares a commit with the mail's arrival or departure."""

import io
import logging
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import IO, TypeAlias

from bundle_apps.kit import handling, pieces
from bundle_apps.kit.public_api import FullError, InputError, Message, Records, Server, Store
from bundle_apps.mail.rules import addressing, envelopes
from bundle_apps.mail.rules.headers import Header
from bundle_apps.mail.server import bounces, queue
from bundle_apps.mail.server.directory import Directory
from bundle_apps.mail.server.queue import Entry

log = logging.getLogger("ddd")

Opener: TypeAlias = Callable[[], IO[bytes]]
"""Gives a mail from its start, as often as it is called."""

UNKNOWN = "550 5.1.1 Nobody here has that address."

_FULL = "452 4.2.2 The quota is full."
_QUEUED_FROM_ONE = 200_000_000


@dataclass(frozen=True, slots=True)
class Terms:
    domain: str
    largest: int = envelopes.LARGEST
    rate: int = 100
    """The recipients that one client may write to in an hour. It may use them all at once."""


class Router:
    """For the length of one transaction."""

    def __init__(self, server: Server, terms: Terms, store: Store, records: Records) -> None:
        self._server, self._terms, self._store, self._records = server, terms, store, records
        self._directory = Directory(server, records)

    def take_from_outside(self, entry: Entry, content: Opener) -> None:
        if self._route(entry, content) == 0:
            raise FullError("nobody has room for it.")  # So it stays with the sender.

    def take_from_client(self, message: Message) -> None:
        envelope, file = envelopes.unpack(message.chunks())
        sender, recipients = envelope.get("from"), envelope.get("to")
        if not (
            isinstance(envelope.get("id"), str)
            and (sender == "" or addressing.is_path(sender))
            and isinstance(recipients, list)
            and 0 < len(recipients) <= envelopes.MOST_RECIPIENTS
            and all(map(addressing.is_path, recipients))
        ):
            raise InputError("its envelope is malformed.")
        if handling.is_repeat(self._records, message, envelope["id"][:64]):
            return
        header = Header.read(file)

        def content() -> IO[bytes]:
            again = envelopes.unpack(message.chunks())[1]
            return pieces.joined(chain([Header.read(again).without_blind_copies()], pieces.split(again)))

        size = message.size - len(next(message.chunks()).partition(b"\n")[0]) - 1
        entry = Entry(str(sender), list(dict.fromkeys(recipients)), size, message.client)
        self._pace(entry)
        if refusal := self._refusal(entry, header):
            self._bounce(entry, dict.fromkeys(entry.recipients, refusal), content)
        else:
            self._route(entry, content)

    def hand_over(self, entry: Entry) -> None:
        """Tries again with mail that is held for a client."""
        name = addressing.name_of(entry.recipients[0], self._terms.domain)
        owner = entry.held_for if entry.origin == entry.held_for else self._directory.owner(name)
        try:
            reply = "250" if owner and self._send(owner, entry, self._queued(entry)) else UNKNOWN
        except FullError:
            reply = _FULL
        self.settle(entry, dict.fromkeys(entry.recipients, reply))

    def settle(self, entry: Entry, replies: Mapping[str, str]) -> None:
        """Acts on the reply for each recipient."""
        if not (known := queue.get(self._records, entry.id)):
            return
        replies = {to: reply for to, reply in replies.items() if to in known.recipients}
        failed = {to: reply for to, reply in replies.items() if reply.startswith("5")}
        later = {to: reply for to, reply in replies.items() if reply.startswith("4")}
        is_clients_bounce = known.held_for and not known.sender  # That waits for as long as it takes.
        if known.is_hopeless(time.time()) and not is_clients_bounce:
            failed |= {to: f"451 4.4.7 Given up after five days: {reply}" for to, reply in later.items()}
            later = {}
        if failed:
            self._bounce(known, failed, self._queued(entry))
        if later:
            queue.fail(self._records, known, list(later), max(later.values()))
        else:
            queue.remove(self._records, known)

    def _queued(self, entry: Entry) -> Opener:
        return partial(queue.content, self._store, entry)

    def _pace(self, entry: Entry) -> None:
        """Mail past the limit stays unread, so it counts against its client's quota, and goes later."""
        client, rate, now = str(entry.origin), self._terms.rate, time.time()
        allowance, at = self._records.get(("allowance", client), (rate, now))
        allowance = min(rate, allowance + abs(now - at) * rate / 3600)
        is_backed_up = queue.bytes_from(self._records, client, entry.lane) > _QUEUED_FROM_ONE
        if is_backed_up or allowance < min(rate, len(entry.recipients)):
            raise handling.LaterError
        self._records.put(("allowance", client), (allowance - len(entry.recipients), now))

    def _refusal(self, entry: Entry, header: Header) -> str | None:
        if entry.size > self._terms.largest:
            return f"552 5.3.4 A mail can have {self._terms.largest} bytes at most."
        try:
            client, claimed = self._server.find(str(entry.origin)), header.authors()
        except InputError as error:
            return f"554 5.6.0 It cannot be sent: {error}"
        for address in [*claimed, entry.sender] if entry.sender or not claimed else claimed:
            name = addressing.name_of(address, self._terms.domain) if "@" in address else None
            if self._directory.owner(name) != client:
                return f"550 5.7.1 You may send only as your own address, and <{address}> is not yours."
            self._directory.follow(str(name))
        return None

    def _route(self, entry: Entry, content: Opener) -> int:
        """Sends it on its ways. Returns 0 if every one of them was a client whose quota is full."""
        inside: dict[str, list[str]] = {}
        outside, unknown = list[str](), list[str]()
        for address in entry.recipients:
            name = addressing.name_of(address, self._terms.domain)
            if owner := self._directory.owner(name):
                self._directory.follow(str(name))
                inside.setdefault(owner, []).append(address)
            else:
                (outside if name is None else unknown).append(address)
        if outside:
            queue.add(self._records, replace(entry, recipients=outside), content())
        if unknown:
            self._bounce(entry, dict.fromkeys(unknown, UNKNOWN), content)
        sent = [
            self._deliver(owner, replace(entry, recipients=each), content) for owner, each in inside.items()
        ]
        return sum(sent) + len(outside) + len(unknown)

    def _deliver(self, client: str, entry: Entry, content: Opener) -> bool:
        try:
            self._send(client, entry, content)
        except FullError:
            held = replace(entry, id=f"{entry.id}-{client[:8]}", held_for=client, trouble=_FULL)
            queue.add(self._records, held, content())
            return False
        return True

    def _send(self, client: str, entry: Entry, content: Opener) -> bool:
        """False if nothing can reach that client any more."""
        if not handling.successor(self._server, client):
            return False
        envelope = {"id": entry.id, "at": int(entry.arrived_at)}
        self._server.send(client, entry.lane, envelopes.pack(envelope, pieces.split(content())))
        return True

    def _bounce(self, entry: Entry, failures: Mapping[str, str], content: Opener) -> None:
        """A bounce has no sender, and what has no sender is never bounced. So bounces cannot loop."""
        log.warning(
            "mail %s cannot be delivered: %s", entry.id, max(failures.values()), extra={"event": "bounced"}
        )
        if not entry.sender:
            return
        header = b""
        with suppress(InputError):  # The mail cannot be read, which may be why it bounces.
            header = Header.read(content()).raw
        text = bounces.bounce(self._terms.domain, entry.sender, failures, header, entry.arrived_at)
        bounce = Entry("", [entry.sender], len(text), entry.origin)
        if entry.origin:
            self._deliver(entry.origin, bounce, lambda: io.BytesIO(text))
        else:
            self._route(bounce, lambda: io.BytesIO(text))
