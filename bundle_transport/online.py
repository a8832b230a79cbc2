"""Keeps a transport in step with the server, for as little mobile data as will do.

It holds one connection, on which the server names the slots that have changed. `agenda` says when to visit.
"""

import logging
import math
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from queue import SimpleQueue

from bundle_transport.agenda import ALL, Agenda
from bundle_transport.connection import Connection
from bundle_transport.mobile_data import LARGE_WAIT, USED_UP, MobileData
from shared.contact import Contact
from shared.errors import FullError
from shared.link.remote_server import NoNewsError
from shared.phone import clock
from shared.phone.device import Internet
from shared.phone.radio.interface import back_off
from shared.progress import Progress
from shared.shelf.shelf import Shelf
from shared.storage.home import Home

log = logging.getLogger("ddd")

STEP_SECONDS = 0.5
_CUT_SECONDS = 10  # An upload that has not grown for so long is forwarded as it is.
_LEAST_POLL_SECONDS = 60.0
_NOTE_SECONDS = 300.0  # While news can come, it is in touch with the server, and its status says so.


class Online:
    """One thread calls `step` again and again. Any thread may call `close`."""

    def __init__(self, home: Home, internet: Callable[[], Internet], every: float) -> None:
        """`every` is the seconds between tries, while the server is out of reach or cannot announce news."""
        self._home, self._usable, self._every = home, internet, every
        self._data, self._agenda = MobileData(home), Agenda()
        self._connection: Connection | None = None
        self._heard = SimpleQueue[list[str] | Exception]()
        self._network, self._is_closed = Internet.UNKNOWN, False
        self._connect_at = self._connected_at = self._listen_at = self._noted_at = 0.0
        self._failures, self._must_poll = 0, False
        self._uploads: set[tuple[Path, int]] = set()  # Those for which a visit has been asked.
        self._room, self._allowance = 0, 0.0

    def close(self) -> None:
        self._is_closed = True
        if connection := self._connection:
            connection.close()

    def step(self, shelf: Shelf, progress: Progress | None = None) -> Contact | None:
        """Does whatever is due. If it raises, it has already settled when to try again."""
        now = clock.now()
        if not self._follow_network():
            return None
        try:
            self._notice_changes(shelf)
            connection = self._connected(now)
        except Exception:
            self._give_up(now)
            raise
        if connection is None or (slots := self._agenda.take(now)) is None:
            if connection and self._listen_at == math.inf and now - self._noted_at > _NOTE_SECONDS:
                self._noted_at = now
                connection.note_reached()
            return None
        try:
            return self._visit(connection, shelf, slots, progress)
        finally:
            if self._must_poll:
                self._hang_up()
                self._connect_at, self._failures = clock.now() + self._every, 0

    def _internet(self) -> Internet:
        return Internet.NONE if self._is_closed else self._usable()

    def _follow_network(self) -> bool:
        """Whether there is one that may be used."""
        network = offered = self._internet()
        if network is Internet.METERED and self._connection is None:
            self._data.refresh()
        if network is Internet.METERED and self._data.is_used_up:
            network = Internet.NONE
        if network is not self._network:
            if network is not offered:
                log.warning("%s", USED_UP)
            self._hang_up()
            self._network, self._connect_at, self._failures = network, 0, 0
        return network is not Internet.NONE

    def _give_up(self, now: float) -> None:
        """A connection that soon breaks counts as a failure, since each costs a handshake."""
        self._hang_up()
        has_lasted = now - self._connected_at > self._every
        self._failures, self._connected_at = 1 if has_lasted else self._failures + 1, math.inf
        self._connect_at = clock.now() + back_off(self._failures, self._every)

    def _hang_up(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            connection.close()

    def _notice_changes(self, shelf: Shelf) -> None:
        """An idle client hands over the same heartbeat at each meeting, of which the server needs one."""
        if self._connection is None and clock.now() < self._connect_at and not self._must_poll:
            return
        uploads = set()
        for each in shelf.to_server.bundles():
            is_new = (each.path, each.length) not in self._uploads
            if is_new and each.whole and self._connection and self._connection.has_delivered(each):
                each.delete_unless_changed()
            elif each.whole or each.age() > _CUT_SECONDS:
                uploads.add((each.path, each.length))
        if uploads - self._uploads:
            self._agenda.ask()
            if self._must_poll:
                self._connect_at = min(self._connect_at, self._connected_at + _LEAST_POLL_SECONDS)
        if shelf.space.limit != self._room:
            self._agenda.hurry()
        self._uploads, self._room = uploads, shelf.space.limit

    def _connected(self, now: float) -> Connection | None:
        if self._connection and not self._connection.is_usable():
            self._hang_up()
        if self._connection is None:
            if now < self._connect_at:
                return None
            self._data.refresh()
            self._connection = Connection(self._home, self._data, self._internet)
            self._heard, self._listen_at, self._must_poll = SimpleQueue(), 0, False
            self._connected_at = now
            self._agenda.doubt()
            self._agenda.hurry()
        if now >= self._listen_at:
            self._listen(self._connection)
        while not self._heard.empty():
            if isinstance(heard := self._heard.get(), list):
                self._agenda.ask(heard)
            elif isinstance(heard, FullError):
                self._listen_at = now + self._every
            else:
                raise heard
        self._notice_allowance()
        return self._connection

    def _listen(self, connection: Connection) -> None:
        """It returns after the first News, so that a visit that follows can miss nothing."""
        news, self._listen_at = connection.news(), math.inf
        try:
            if slots := next(news, None):
                self._agenda.ask(slots)
        except NoNewsError:  # Nor does that server know of visits to only some slots.
            self._must_poll = True
            self._agenda.ask([ALL])
        else:
            threading.Thread(target=_pass_on, args=(news, self._heard), name="news", daemon=True).start()

    def _notice_allowance(self) -> None:
        """It grows with Wi-Fi, a higher limit and a new month."""
        allowance = math.inf if self._network is Internet.FREE else self._data.allowance
        if allowance > self._allowance and self._data.had_to_leave_some:
            self._agenda.ask([ALL])
        self._allowance = allowance

    def _visit(
        self, connection: Connection, shelf: Shelf, slots: set[str], progress: Progress | None
    ) -> Contact:
        turned_away, had_left_some = shelf.space.turned_away(), self._data.has_left_some
        used, connection.offered = shelf.space.used() if self._agenda.is_owed else None, None
        try:
            with self._home.lock("sync"):
                crossed = connection.visit(shelf, None if ALL in slots else slots, progress)
        except Exception:
            self._agenda.owe(slots if connection.offered is None else connection.offered, clock.now())
            raise
        if shelf.space.turned_away() != turned_away and connection.offered:
            self._agenda.owe(connection.offered, clock.now())
        elif used is not None and shelf.space.used() < used:
            self._agenda.hurry()
        self._uploads &= {(each.path, each.length) for each in shelf.to_server.bundles()}
        if crossed.sent or crossed.received:
            log.info("synced with the server: %d bytes up, %d down.", crossed.sent, crossed.received)
        if self._data.has_left_some and not had_left_some:
            log.warning("%s", LARGE_WAIT)
        return crossed


def _pass_on(news: Iterator[list[str]], heard: SimpleQueue[list[str] | Exception]) -> None:
    try:
        for slots in news:
            heard.put(slots)
        heard.put(FullError("the server has no more news for now."))
    except Exception as error:
        heard.put(error)
