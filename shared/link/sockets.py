"""Sockets that count what arrives, which is how a link knows that it lives."""

import errno
import socket
import struct
import sys
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple
from weakref import WeakValueDictionary, ref

from shared.text.address import Address

_NOT_OURS = errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT
# Of Linux's `struct tcp_info`: bytes_received, data_segs_in and delivered.
_TCP_INFO = struct.Struct("128xQ16xI36xI")

_SEGMENT = 1400


class Traffic(NamedTuple):
    bytes: int = 0
    """What has arrived, counted before TLS."""
    packets: int = 0
    """What has crossed either way, even out of order or twice. Only Linux and Android tell."""


def kernels_count(connection: socket.socket) -> Traffic:
    with suppress(OSError):
        if sys.platform in ("linux", "android"):
            info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
            size, arrived, delivered = _TCP_INFO.unpack(info.ljust(_TCP_INFO.size, b"\0"))
            return Traffic(size, arrived + delivered)
    return Traffic()


class Tally:
    """Of one socket, or of several in turn."""

    def __init__(self) -> None:
        self.bytes = 0
        self.cost = 0  # Both ways, with an estimate of TCP/IP's own bytes.
        self.latest: ref[socket.socket] | None = None

    def count(self) -> Traffic:
        connection = self.latest() if self.latest else None
        return Traffic(self.bytes, kernels_count(connection).packets if connection else 0)


class Metered(socket.socket):
    """Takes the place of `plain`. Each packet is reckoned with its headers, and every other with an ack."""

    def __init__(self, plain: socket.socket, tally: Tally) -> None:
        super().__init__(plain.family, plain.type, plain.proto, plain.detach())
        self.tally, self._headers = tally, 72 if self.family == socket.AF_INET6 else 52

    def connect(self, address: Any) -> None:
        self.tally.cost += 7 * self._headers  # To open it, and to close it.
        super().connect(address)

    def recv(self, *arguments: Any) -> bytes:
        self._charged(len(data := super().recv(*arguments)))
        return data

    def send(self, *arguments: Any) -> int:
        return self._charged(super().send(*arguments))

    def sendall(self, data: Any, *arguments: Any) -> None:
        self._charged(len(data))
        super().sendall(data, *arguments)

    def sendmsg(self, *arguments: Any) -> int:
        return self._charged(super().sendmsg(*arguments))

    def _charged(self, size: int) -> int:
        packets = -(-size // _SEGMENT)
        self.tally.cost += size + (packets + (packets + 1) // 2) * self._headers
        return size


class Counted(Metered):
    """It blocks, and what a stack reads from it counts as arrived."""

    def __init__(self, plain: socket.socket, tally: Tally) -> None:
        super().__init__(plain, tally)
        tally.latest = ref(self)
        self.setblocking(True)
        with suppress(OSError):
            self.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def recv_into(self, *arguments: Any, **options: Any) -> int:
        size = self._charged(super().recv_into(*arguments, **options))
        self.tally.bytes += size
        return size


class Listener(socket.socket):
    """Takes the place of `plain`. What it accepts is counted."""

    def __init__(self, plain: socket.socket) -> None:
        super().__init__(plain.family, plain.type, plain.proto, plain.detach())
        self.tallies = WeakValueDictionary[object, Tally]()  # By the address of the peer.

    def accept(self) -> tuple[Counted, Any]:
        plain, peer = super().accept()
        self.tallies[peer] = tally = Tally()
        return Counted(plain, tally), peer


def bound(address: Address) -> list[Listener]:
    """A wildcard for IPv4 and IPv6 alike, and a name at each of its addresses that this machine has."""
    if address.is_wildcard and socket.has_dualstack_ipv6():
        both = socket.create_server(("::", address.port), family=socket.AF_INET6, dualstack_ipv6=True)
        return [Listener(both)]
    listeners, port, failures = list[Listener](), address.port, []
    with ExitStack() as made:
        for family, place in resolved(address):
            try:
                plain = socket.create_server((place[0], port, *place[2:]), family=family)
            except OSError as error:
                failures.append(OSError(error.errno, str(error.strerror).partition(" (while")[0]))
                if error.errno not in _NOT_OURS:
                    raise failures[-1] from None
            else:
                listeners.append(made.enter_context(Listener(plain)))
                port = listeners[0].getsockname()[1]
        if not listeners:
            raise failures[0]
        made.pop_all()
    return listeners


def resolved(address: Address) -> list[tuple[socket.AddressFamily, Any]]:
    """By the system's resolver, which alone knows `.local`, the machine's own name, and zones."""
    try:
        found = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)
    except UnicodeError as error:
        raise OSError("that is not a name") from error
    return list(dict.fromkeys((family, place) for family, *_, place in found))


def shut(connection: socket.socket, how: int = socket.SHUT_RDWR) -> None:
    """Unlike `close`, this wakes the threads that wait on it."""
    with suppress(OSError):
        connection.shutdown(how)
