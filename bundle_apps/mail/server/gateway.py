"""Takes mail by SMTP for the domain's addresses, and sends clients' mail on."""

import logging
import secrets
import ssl
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

from bundle_apps.kit import handling, workers
from bundle_apps.kit.listening import Place, listening
from bundle_apps.kit.public_api import FullError, Message, Records, Server, StorageError
from bundle_apps.mail import smtp
from bundle_apps.mail.rules import addressing, envelopes
from bundle_apps.mail.server import queue
from bundle_apps.mail.server.directory import Directory
from bundle_apps.mail.server.queue import Entry
from bundle_apps.mail.server.relay import Relay
from bundle_apps.mail.server.routing import UNKNOWN, Router, Terms
from bundle_apps.mail.smtp import Mail, RefusalError

log = logging.getLogger("ddd")

_SENDERS_IN_A_LANE, _SENDERS_TO_A_DOMAIN = 6, 2
_FOLLOW_SECONDS = 30
_PATIENCE_SECONDS = 10


class Gateway:
    """Several may run on one database."""

    def __init__(self, server: Server, terms: Terms, relay: Relay) -> None:
        self._server, self._terms, self._relay = server, terms, relay
        self._store = server.store(envelopes.STORE)
        self._router = partial(Router, server, terms, self._store)
        self._directory = partial(Directory, server)
        self._id, self._wake = secrets.token_hex(8), threading.Event()
        self._claimed: dict[str, float] = {}  # When each entry's claim was renewed.
        self._sending: dict[str, Entry] = {}
        self._choosing, self._followed_at = threading.Lock(), time.monotonic()

    @contextmanager
    def running(self, place: Place, tls: ssl.SSLContext | None = None) -> Iterator[Place]:
        terms = self._terms
        options = {"hostname": terms.domain, "tls_context": tls, "auth_exclude_mechanism": ("PLAIN", "LOGIN")}
        protocol = smtp.protocol(self, self._server.home, **options)
        with ExitStack() as stack:
            [bound] = stack.enter_context(listening([(place, protocol)]))
            self._store.write(self._say_terms)
            stack.callback(self._leave)
            self._store.write(lambda records: self._directory(records).follow_all())
            self._store.write(queue.hurry)  # The operator may have mended what was wrong with the relay.
            stack.enter_context(workers.repeating(self._renew_claims, self._keep_up))
            senders = [partial(self.send_one, lane) for lane in envelopes.LANES * _SENDERS_IN_A_LANE]
            stack.enter_context(workers.repeating(*senders, wake=self._wake))
            stack.enter_context(
                workers.hosting(self._server, envelopes.LANES, self.collect, _PATIENCE_SECONDS)
            )
            yield bound

    def collect(self) -> None:
        """Takes what clients have sent."""

        def take(message: Message, records: Records) -> None:
            self._router(records).take_from_client(message)
            taken.append(message.id)

        for lane in envelopes.LANES:
            taken: list[str] = []
            handling.drain(self._server, self._store, lane, take, in_order=False)
            if taken:
                self._wake.set()

    def send_one(self, lane: str) -> bool:
        """Tries the mail that has been due longest, if there is one."""

        def due(records: Records) -> Entry | None:
            # A relay may stall on one domain, which must not take up every sender.
            in_lane = [each for each in list(self._sending.values()) if each.lane == lane]
            senders = Counter(domain for each in in_lane for domain in each.domains)
            busy = {domain for domain, count in senders.items() if count >= _SENDERS_TO_A_DOMAIN}
            return queue.first_due(records, lane, busy)

        def claim(records: Records) -> Entry | None:
            entry = due(records)
            if entry and entry.held_for:
                if error := handling.attempt(self._store, lambda inner: self._router(inner).hand_over(entry)):
                    self._act_on(records, entry, dict.fromkeys(entry.recipients, _local_failure(error)))
            elif entry:
                queue.claim(records, entry)
            return entry

        with self._choosing:
            entry = self._store.read(due) and self._store.write(claim)
            if not entry or entry.held_for or entry.id in self._claimed:
                return bool(entry)
            self._claimed[entry.id], self._sending[entry.id] = time.monotonic(), entry
        try:
            content = queue.content(self._store, entry)
            self._relay.send(self._terms.domain, entry, content, partial(self._settle, entry))
        except Exception as error:
            if self._claimed[entry.id] != float("inf"):
                self._settle(entry, dict.fromkeys(entry.recipients, _local_failure(error)))
        finally:
            del self._claimed[entry.id], self._sending[entry.id]
        return True

    def largest(self) -> int:
        return self._terms.largest

    def check_sender(self, sender: str) -> None:
        """Anybody may write to us."""

    def check_recipient(self, recipient: str) -> None:
        def check(records: Records) -> None:
            name = addressing.name_of(recipient, self._terms.domain)
            if name is None:
                raise RefusalError(f"550 5.7.1 Only mail for {self._terms.domain} is taken here.")
            if not (owner := self._directory(records).owner(name)):
                raise RefusalError(UNKNOWN)
            if queue.is_held_for(records, owner, envelopes.SHORT_LANE):
                raise FullError("mail waits for room already.")

        self._store.read(check)

    def accept(self, mail: Mail) -> None:
        entry = Entry(mail.sender, mail.recipients, mail.size)
        self._store.write(lambda records: self._router(records).take_from_outside(entry, mail.opened))
        event = {"event": "mail_taken"}
        log.info("took mail %s, of %d bytes, from %s.", entry.id, entry.size, mail.peer, extra=event)

    def _settle(self, entry: Entry, replies: dict[str, str]) -> None:
        def settle(records: Records) -> None:
            self._claimed[entry.id] = float("inf")  # A renewal would undo the pause that is chosen here.
            self._act_on(records, entry, replies)

        while True:
            try:
                self._store.write(settle)
                break
            except StorageError as error:  # If the relay's answer were forgotten, the mail would go twice.
                log.error("%s", error)
                time.sleep(5)
        for reply in sorted(set(replies.values())):
            log.info("mail %s: %s", entry.id, reply, extra={"event": "mail_relayed"})

    def _act_on(self, records: Records, entry: Entry, replies: dict[str, str]) -> None:
        """If even that fails, the mail waits for its next turn, but not for those who have it."""
        if error := handling.attempt(self._store, lambda inner: self._router(inner).settle(entry, replies)):
            left = [to for to, reply in replies.items() if not reply.startswith("2")]
            queue.fail(records, entry, left, _local_failure(error))

    def _say_terms(self, records: Records) -> None:
        terms = {"domain": self._terms.domain, "largest": self._terms.largest}
        self._directory(records).note_gateway(self._id, terms)

    def _leave(self) -> None:
        with suppress(StorageError):  # It lapses by itself.
            self._store.write(lambda records: self._directory(records).note_gateway(self._id, None))

    def _renew_claims(self) -> None:
        def renew(identity: str, records: Records) -> None:
            if is_old(identity) and (entry := queue.get(records, identity)):
                queue.claim(records, entry)

        def is_old(identity: str) -> bool:
            return time.monotonic() - self._claimed.get(identity, float("inf")) > queue.CLAIM_SECONDS / 4

        for identity in filter(is_old, list(self._claimed)):
            self._store.write(partial(renew, identity))

    def _keep_up(self) -> None:
        """`ddd server replace` knows nothing of mail, and the new phone must learn its address."""
        if time.monotonic() - self._followed_at > _FOLLOW_SECONDS:
            self._followed_at = time.monotonic()
            self._store.write(self._say_terms)
            if self._store.read(lambda records: self._directory(records).moved()):
                self._store.write(lambda records: self._directory(records).follow_all())


def _local_failure(error: Exception) -> str:
    """Logs it, and gives the reply that stands for it in the queue."""
    workers.report(f"a mail cannot be sent on for now. See `ddd mail queue`: {workers.cause_of(error)}")
    return f"451 4.3.0 The gateway failed on it: {workers.cause_of(error)}"[:900]
