"""Finds a way to a peer, directly or through a proxy, and learns who answers there.

The stacks never connect by themselves. So names mean the same on both, and every byte is counted.
"""

import queue
import socket
import ssl
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias
from weakref import WeakSet

from cryptography.exceptions import UnsupportedAlgorithm

from shared.crypto import tls
from shared.errors import ContactError, RefusedError
from shared.link import tuning
from shared.link.proxy import ForeignError, Proxy, proxy_for
from shared.link.sockets import Counted, Metered, Tally, resolved, shut
from shared.link.statuses import cause_of
from shared.text.address import Address

_HEAD_START = 0.5  # Seconds, of each of a name's addresses over the next.


class _OtherKeyError(OSError):
    """DDD answers, with a key that is not the one wanted."""


@dataclass(frozen=True, slots=True)
class Known:
    """What a look at a peer has shown. With it, a later line can spare itself the look's two round trips.

    That line does not find out if something else answers there now: its calls merely break.
    """

    way: str
    certificate: str


@dataclass(frozen=True, slots=True)
class _Way:
    connect: Callable[[], socket.socket]
    known: Known


_Attempt: TypeAlias = Callable[[], _Way]


class Line:
    """Makes connections to the holder of one key: that of `pin`, or else whichever answers first.

    Whoever takes a connection must still check that it shows the certificate that is `known`.
    """

    def __init__(
        self,
        address: Address,
        peer: str,
        pin: bytes | None,
        known: Known | None,
        *,
        may_use_proxy: bool,
        is_far: bool = False,
    ) -> None:
        self._is_far = is_far
        self.tally = Tally()
        self._address, self._peer, self._pin, self._may_use_proxy = address, peer, pin, may_use_proxy
        self._connections, self._lock = WeakSet[socket.socket](), threading.Lock()
        self._early: list[socket.socket] | None = []  # Opened before a stack has asked. None once closed.
        with ExitStack() as failed:
            failed.callback(self.close)
            way = self._find(known if known and _has_pin(known.certificate, pin) else None)
            failed.pop_all()
        self._fresh, self.known = [way], way.known
        self.public_key = tls.public_key_of(self.known.certificate)
        self._pin = tls.pin_of(self.public_key)

    def connect(self) -> Counted:
        """After the first time it looks for a way again, since the peer or this machine may have moved."""
        try:
            way = self._fresh.pop() if self._fresh else self._find(None)
        except (ContactError, RefusedError) as error:
            raise OSError(str(error)) from error
        connection = Counted(way.connect(), self.tally)
        with self._lock:
            self._connections.add(connection)
        return connection

    def close(self) -> None:
        """The connections that it has given out are the stack's to close."""
        with self._lock:
            early, self._early = self._early or [], None
        for connection in early:
            connection.close()

    def cut(self) -> None:
        """Breaks the connections that it has made."""
        with self._lock:
            for connection in self._connections:
                shut(connection)

    def _find(self, known: Known | None) -> _Way:
        attempts: dict[str, _Attempt] = {"": partial(self._by, None, known)}
        failures: dict[str, OSError] = {}
        try:
            if proxy := proxy_for(self._address) if self._may_use_proxy else None:
                attempts = {
                    f"through the proxy at {proxy.address}": partial(self._by, proxy, known)
                } | attempts
        except OSError as error:
            failures["through https_proxy"] = error
        found = _first(list(attempts.values()), tuning.CONNECT_SECONDS)
        if isinstance(found, _Way):
            return found
        failures |= dict(zip(attempts, found, strict=True))
        if isinstance(telling := _most_telling(found), _OtherKeyError):
            raise RefusedError(
                f"{self._peer} does not have the key in the invite. Either it has lost its keys, and "
                "everybody must join afresh from new invites, or another DDD has taken its address."
            )
        if len(failures) == 1:
            causes, advice = cause_of(telling), "Check the address, or try again later."
        else:
            causes = "; ".join(f"{how or 'directly'}, {cause_of(each)}" for how, each in failures.items())
            advice = "Check https_proxy and the address, or try again later."
        if isinstance(telling, ForeignError):
            advice = "Sign in to the network with a browser, or use another, or check the address."
        raise ContactError(f"cannot reach {self._peer}: {causes}. {advice}") from telling

    def _by(self, proxy: Proxy | None, known: Known | None) -> _Way:
        attempts = list[_Attempt]()
        for family, place in resolved(proxy.address if proxy else self._address):
            way = f"{self._address} at {place[0]} {place[1]}"
            connect = partial(self._connected, family, place, proxy)
            if known and known.way == way:
                attempts.append(partial(self._opened, connect, known))
            else:
                attempts.append(partial(self._checked, connect, way))
        found = _first(attempts, _HEAD_START)
        if isinstance(found, _Way):
            return found
        raise _most_telling(found)

    def _checked(self, connect: Callable[[], socket.socket], way: str) -> _Way:
        with connect() as connection:
            # Opening the next one during the look saves a round trip, though on a very slow link TCP then
            # takes longer over its first losses.
            following = self._ahead(connect) if self._is_far else None
            certificate = _certificate_on(connection)
        if not _is_of_ddd(certificate):
            raise ForeignError
        if self._pin is not None and not _has_pin(certificate, self._pin):
            raise _OtherKeyError
        return _Way(
            lambda: (following and _unless_ended(following.result())) or connect(), Known(way, certificate)
        )

    def _opened(self, connect: Callable[[], socket.socket], known: Known) -> _Way:
        connection = self._kept(connect())
        return _Way(lambda: _unless_ended(connection) or connect(), known)

    def _ahead(self, connect: Callable[[], socket.socket]) -> Future[socket.socket]:
        def run() -> None:
            try:
                outcome.set_result(self._kept(connect()))
            except OSError as error:
                outcome.set_exception(error)

        outcome = Future[socket.socket]()
        threading.Thread(target=run, name="dial", daemon=True).start()
        return outcome

    def _kept(self, connection: socket.socket) -> socket.socket:
        """Sees that it is closed with the line, if no stack takes it."""
        with self._lock:
            if self._early is None:
                connection.close()
                raise ConnectionAbortedError
            self._early = [each for each in self._early if each.fileno() >= 0] + [connection]
        return connection

    def _connected(self, family: int, place: Any, proxy: Proxy | None) -> socket.socket:
        with ExitStack() as made:
            connection = made.enter_context(Metered(socket.socket(family), self.tally))
            connection.settimeout(tuning.CONNECT_SECONDS)
            connection.connect(place)
            connection.settimeout(
                3 * tuning.CONNECT_SECONDS
            )  # TCP repeats data far later than a first packet.
            if proxy:
                proxy.tunnel(connection, self._address)
            made.pop_all()
        return connection


def unchecked_context() -> ssl.SSLContext:
    """The peer proves that it has its certificate's key. Whether that is the right one, the caller checks."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    context.set_alpn_protocols(["h2"])
    return context


def _unless_ended(connection: socket.socket) -> socket.socket | None:
    """A peer does not wait for ever for a connection's first word."""
    with suppress(OSError):
        connection.setblocking(False)
        try:
            connection.recv(1, socket.MSG_PEEK)
        except BlockingIOError:
            return connection
    connection.close()
    return None


def _certificate_on(connection: socket.socket) -> str:
    """grpcio cannot check a peer by its key. So we look first, and the stack then takes no other."""
    incoming, outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
    session = unchecked_context().wrap_bio(incoming, outgoing, server_hostname=tls.HOST_NAME)
    deadline = time.monotonic() + tuning.HANDSHAKE_SECONDS
    while time.monotonic() < deadline:
        try:
            session.do_handshake()
        except ssl.SSLWantReadError:
            connection.sendall(outgoing.read())
            if not incoming.write(connection.recv(16384)):
                raise OSError("it closed the connection") from None
        except ssl.SSLError as error:
            raise ForeignError from error
        else:
            with suppress(OSError):
                connection.sendall(outgoing.read())
            return ssl.DER_cert_to_PEM_cert(session.getpeercert(binary_form=True) or b"")
    raise TimeoutError


def _is_of_ddd(certificate: str) -> bool:
    """A middlebox may copy our name into a certificate of its own, but it signs and numbers that itself."""
    from cryptography import x509

    try:
        found = x509.load_pem_x509_certificate(certificate.encode())
        names = {found.subject.rfc4514_string(), found.issuer.rfc4514_string()}
        return names == {f"CN={tls.HOST_NAME}"} and found.serial_number == 1 and bool(found.public_key())
    except (ValueError, UnsupportedAlgorithm, x509.InvalidVersion):
        return False


def _has_pin(certificate: str, pin: bytes | None) -> bool:
    return _is_of_ddd(certificate) and tls.pin_of(tls.public_key_of(certificate)) == pin


def _first(attempts: Sequence[_Attempt], head_start: float) -> _Way | list[OSError]:
    """The first way that works, or else every failure, in order.

    An attempt begins when another has failed, or when the last has had its head start.
    """
    ended = queue.SimpleQueue[tuple[int, _Way | Exception]]()

    def run(number: int) -> None:
        try:
            ended.put((number, attempts[number]()))
        except Exception as error:
            ended.put((number, error))

    begun, failures = 0, dict[int, OSError]()
    while len(failures) < len(attempts):
        if len(attempts) == 1:
            run(0)
        elif begun < len(attempts):
            threading.Thread(target=run, args=(begun,), name="dial", daemon=True).start()
            begun += 1
        with suppress(queue.Empty):
            number, outcome = ended.get(timeout=head_start)
            if isinstance(outcome, _Way):
                return outcome
            if not isinstance(outcome, OSError):
                raise outcome
            failures[number] = outcome
    return [failures[number] for number in sorted(failures)]


def _most_telling(failures: list[OSError]) -> OSError:
    kinds = _OtherKeyError, ForeignError, ConnectionError, OSError
    return next(each for kind in kinds for each in failures if isinstance(each, kind))
