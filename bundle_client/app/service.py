"""The client's background half: it exchanges by itself, with carriers, a stick, or the server."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress

from adm.messages import message
from adm.messages.end import DATABASE
from bundle_client.app import stick
from bundle_client.app.mailbox import NOTES, ClientMailbox
from bundle_client.client import Client, node_of
from bundle_client.syncing import Syncing
from shared.codec.invite import Invite
from shared.contact import Contact
from shared.errors import ContactError, RefusedError
from shared.phone import clock
from shared.phone.device import Background
from shared.phone.language.failures import Failure
from shared.phone.language.words import _, ngettext
from shared.phone.radio.driver import Driver
from shared.phone.radio.interface import Asked, Exchange
from shared.phone.radio.schedule import Schedule
from shared.phone.radio.seeking import Phase, Seeking
from shared.phone.running.service import Service

log = logging.getLogger("ddd")

_PATIENCE_SECONDS = 12.0  # After a touch on Exchange, before saying that nobody is near.
_STICK_SECONDS = 5.0


def run(
    device: Background,
    stop: threading.Event,
    apps: Sequence[Callable[[Client], AbstractContextManager[object]]] = (),
) -> None:
    """`apps` run for as long as the client's home is open."""
    service = Service(device, stop)

    def work() -> None:
        with Client(device.home) as client, ExitStack() as stack:
            for app in apps:
                stack.enter_context(app(client))
            _Courier(service, client).run()

    service.run(work)


class _Courier:
    def __init__(self, service: Service, client: Client) -> None:
        self._service, self._client, self._device = service, client, service.device
        self._node = node_of(client)
        self._invite = self._node.membership().invite
        self._choices = service.choices.read()
        self._newest = message.newest(self._node.database)
        self._changed_at, self._queued, self._wishes = 0, 0, 0
        self._looking_until, self._is_shut_out = 0.0, False
        self._schedule, self._one_at_a_time = Schedule(), threading.Lock()
        self._sticks_asked, self._stick_is_in, self._stick_due_at = self._choices.sticks_asked, False, 0.0

    def run(self) -> None:
        """Ends if the client joins anew, to be run again."""
        service, invite = self._service, Invite.parse(self._invite)
        self._device.offer(ClientMailbox(self._client))
        with ExitStack() as stack:
            machine = Seeking(invite.server, invite.pin)
            drivers = [
                stack.enter_context(Driver(machine, radio, self._device.awake, self._meet))
                for radio in self._device.radios()
            ]
            stack.enter_context(service.beside(self._errands))
            while service.pause():
                wishes = self._wishes
                self._heed_the_screen()
                if not self._heed_the_database():
                    return
                for driver in drivers:
                    driver.check()
                for driver in drivers if wishes != self._wishes else []:
                    driver.post(Asked())
                self._show([driver.machine for driver in drivers])

    def _heed_the_screen(self) -> None:
        before, self._choices = self._choices, self._service.choices.read()
        if self._choices.exchanges_asked != before.exchanges_asked:
            self._looking_until = clock.now() + _PATIENCE_SECONDS
            self._wishes += 1
            self._service.tell(trouble="")

    def _heed_the_database(self) -> bool:
        try:
            changed_at = (self._client.home / DATABASE).stat().st_mtime_ns
        except FileNotFoundError:
            return False
        if changed_at == self._changed_at:
            return True
        self._changed_at, status = changed_at, self._client.status()
        if status.unacknowledged + status.confirmed > self._queued:
            self._wishes += 1
        self._queued = status.unacknowledged + status.confirmed
        for app, newest in message.newest(self._node.database).items():
            if newest > self._newest.get(app, 0):
                self._newest[app] = newest
                try:
                    self._tell_of_arrival(app)
                except OSError as error:  # Its messages wait, and the other apps must hear of theirs.
                    log.warning("cannot tell %s of its messages: %s", app, error)
        member, was_shut_out = self._node.membership(), self._is_shut_out
        self._is_shut_out = bool(member.refusal and member.refusal.is_final)
        if self._is_shut_out and not was_shut_out:  # Whoever uses only a mail app would never find out.
            self._choices.apply_language(self._device)
            with suppress(OSError):
                self._device.notify(
                    "DDD", _("The service no longer accepts this phone. Your messages are safe here.")
                )
        return member.invite == self._invite

    def _tell_of_arrival(self, app: str) -> None:
        if app != NOTES:
            self._device.announce(app)
            return
        self._choices.apply_language(self._device)
        count = sum(1 for __ in message.unread(self._node.database, app, self._choices.opened_through))
        title = ngettext("{n} new message", "{n} new messages", count)
        self._device.notify(title, _("Touch to open your inbox."))  # A lock screen shows no content.

    def _show(self, machines: list[Seeking]) -> None:
        now = clock.now()
        nearby = {n.advert.transport: n.sighted_at for machine in machines for n in machine.nearby(now)}
        self._service.tell(nearby=list(nearby.items()))
        if self._one_at_a_time.acquire(blocking=False):
            joining = any(machine.phase is Phase.JOINING for machine in machines)
            if not joining and 0 < self._looking_until < now:
                self._looking_until = 0
                self._service.tell(trouble=(Failure.BROKEN_OFF if nearby else Failure.NOBODY_NEAR).name)
            doing = "connecting" if joining else "looking" if self._looking_until else ""
            self._service.tell(doing=doing, done=0, total=0)
            self._one_at_a_time.release()

    def _meet(self, exchange: Exchange) -> str | None:
        return self._contact(lambda syncing: syncing.at(list(exchange.addresses)))

    def _errands(self) -> None:
        choices, now = self._choices, clock.now()
        asked, self._sticks_asked = choices.sticks_asked != self._sticks_asked, choices.sticks_asked
        if choices.stick and (asked or now >= self._stick_due_at):
            self._stick_due_at = now + _STICK_SECONDS
            found = stick.find(self._device, choices.stick)
            if found and (asked or not self._stick_is_in):
                self._contact(found.exchange)
            elif asked:
                self._service.tell(trouble=Failure.NO_STICK.name)
            self._stick_is_in = found is not None
        if self._schedule.is_due(now, online=self._service.may_use_internet(), news=self._wishes):
            failure = self._contact(Syncing.directly, is_a_guess=True)
            self._schedule.tried(clock.now(), reached=failure is None)

    def _contact(self, how: Callable[[Syncing], Contact], *, is_a_guess: bool = False) -> str | None:
        """Returns the cause, if it failed. That the server is out of reach is no news to the user."""
        service = self._service

        def progress(doing: str, done: int, total: int) -> None:
            service.progress(doing, done, total)
            if is_a_guess and not service.may_use_internet():
                raise ContactError("the phone has moved to a network that may not be used.")

        with self._one_at_a_time, self._device.awake():
            try:
                with self._node.syncing(progress) as syncing:
                    crossed = how(syncing)
            except Exception as error:
                refusal = isinstance(error, RefusedError) and self._node.membership().refusal
                is_told = refusal and refusal.is_final
                if not (is_told or (is_a_guess and isinstance(error, ContactError))):
                    self._looking_until = 0
                    service.fail(error)
                return str(error)
            log.info("exchanged with %s: %d bytes out, %d in.", crossed.peer, crossed.sent, crossed.received)
            self._looking_until = 0
            service.tell(trouble="", exchanged_at=time.time())
            return None
