"""Finds the devices on this network by mDNS, and keeps a link to each that is no stranger."""

import ipaddress
import logging
import os
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

import ifaddr
from zeroconf import IPVersion, ServiceBrowser, ServiceInfo, ServiceStateChange, Zeroconf

from bundle_apps.kit.public_api import InputError
from bundle_apps.topics.client.sync.direct_link import DirectLink

log = logging.getLogger("ddd")

SERVICE = "_ddd-topics._tcp.local."

_MOST_LINKS = 64
_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 15.0

Linker = Callable[[socket.socket, Callable[[DirectLink], None]], None]
"""Makes a link of a connection, and does that with it."""


def own_hosts() -> list[str]:
    found = {str(ip.ip) for adapter in ifaddr.get_adapters() for ip in adapter.ips if ip.is_IPv4}
    return sorted(host for host in found if not ipaddress.ip_address(host).is_loopback) or ["127.0.0.1"]


class Discovery:
    def __init__(self, link: Linker, after: Callable[[], object]) -> None:
        self._link, self._after = link, after
        self._stop, self._room = threading.Event(), threading.Semaphore(_MOST_LINKS)
        self._name = f"{os.urandom(8).hex()}.{SERVICE}"
        self._present: set[str] = set()
        self._sockets: set[socket.socket] = set()

    @contextmanager
    def joined(self, host: str, port: int) -> Iterator[int]:
        """Uses the interface of `host` alone, or all for 0.0.0.0. Gives the port."""
        with ExitStack() as stack:
            try:
                listener = stack.enter_context(socket.create_server((host, port)))
                host, port = listener.getsockname()
                hosts = own_hosts() if ipaddress.ip_address(host).is_unspecified else [host]
                mdns = stack.enter_context(closing(Zeroconf(interfaces=hosts, ip_version=IPVersion.V4Only)))
            except (OSError, RuntimeError) as error:
                advice = "Choose another address."
                raise InputError(f"cannot listen on {host}:{port}: {error}. {advice}") from error
            stack.callback(self._leave, listener)
            threading.Thread(target=self._accept, args=(listener,), daemon=True).start()
            server = f"{self._name.partition('.')[0]}.local."
            service = ServiceInfo(SERVICE, self._name, port=port, server=server, parsed_addresses=hosts)
            mdns.register_service(service, cooperating_responders=True)
            stack.callback(ServiceBrowser(mdns, SERVICE, handlers=[self._seen]).cancel)
            yield port

    def _leave(self, listener: socket.socket) -> None:
        self._stop.set()
        for each in (listener, *list(self._sockets)):
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def _accept(self, listener: socket.socket) -> None:
        def serve(connection: socket.socket) -> None:
            try:
                self._use(connection, lambda link: link.serve(self._stop))
            finally:
                self._room.release()

        while not self._stop.is_set():
            try:
                connection = listener.accept()[0]
            except OSError:
                self._stop.wait(_FIRST_PAUSE)
                continue
            if self._room.acquire(blocking=False):
                threading.Thread(target=serve, args=(connection,), daemon=True).start()
            else:
                connection.close()

    def _seen(self, zeroconf: Zeroconf, name: str, state_change: ServiceStateChange, **_: object) -> None:
        if state_change is ServiceStateChange.Removed:
            self._present.discard(name)
        elif name not in (self._name, *self._present) and len(self._present) < 4 * _MOST_LINKS:
            self._present.add(name)
            threading.Thread(target=self._follow, args=(zeroconf, name), daemon=True).start()

    def _follow(self, zeroconf: Zeroconf, name: str) -> None:
        """A stranger is tried again, since people swap cards when they meet."""
        pause = _FIRST_PAUSE
        while name in self._present and not self._stop.is_set():
            with suppress(Exception):  # Also of mDNS, which may be closing.
                service = zeroconf.get_service_info(SERVICE, name, 2000)
                for host in service.parsed_addresses()[:4] if service and service.port else []:
                    with suppress(OSError):
                        connection = socket.create_connection((host, service.port), 2)  # type: ignore[union-attr]
                        self._use(connection, lambda link: link.pull(self._after))
                        break
            self._stop.wait(pause)
            pause = min(pause * 1.5, _LONGEST_PAUSE)

    def _use(self, connection: socket.socket, work: Callable[[DirectLink], None]) -> None:
        self._sockets.add(connection)
        try:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._link(connection, work)
        finally:
            self._sockets.discard(connection)
