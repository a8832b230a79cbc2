"""How a transport announces itself on a local network, and how clients find it: mDNS."""

import ipaddress
import logging
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import ifaddr
from zeroconf import IPVersion, ServiceBrowser, ServiceInfo, Zeroconf

from shared.address import Address
from shared.errors import ContactError

log = logging.getLogger("ddd")

_SERVICE = "_ddd._tcp.local."
_SEARCH_SECONDS = 5.0
_STRAGGLER_SECONDS = 1.2  # A responder answers the same question at most once a second.


@contextmanager
def announced(address: Address, transport: str, server: str) -> Iterator[None]:
    """On the interface of `address` alone. A failure is a warning: clients can still be told the address."""
    zeroconf = None
    try:
        hosts = _own_hosts() if address.is_wildcard else [_resolve(address.host)]
        version = IPVersion.V6Only if ":" in hosts[0] else IPVersion.V4Only
        zeroconf = Zeroconf(interfaces=hosts, ip_version=version)
        service = ServiceInfo(
            _SERVICE,
            f"{transport}-{address.port}.{_SERVICE}",
            port=address.port,
            properties={"server": server},
            server=f"{transport}.local.",
            parsed_addresses=hosts,
        )
        # The name is the hash of a key, so there is no need to ask whether anybody else has it.
        zeroconf.register_service(service, cooperating_responders=True)
    except (OSError, RuntimeError) as error:
        log.warning("cannot announce this transport by mDNS (%s). Clients need --via %s.", error, address)
    try:
        yield
    finally:
        if zeroconf:
            zeroconf.close()


def find_transports(server: str) -> list[list[Address]]:
    """The transports of that server on this network, each with the addresses to try, likeliest first."""
    names: set[str] = set()
    first = threading.Event()

    def seen(name: str, **_: object) -> None:
        names.add(name)
        first.set()

    try:
        with Zeroconf(ip_version=IPVersion.V4Only) as zeroconf:
            ServiceBrowser(zeroconf, _SERVICE, handlers=[seen])
            if first.wait(_SEARCH_SECONDS):
                time.sleep(_STRAGGLER_SECONDS)
            services = [zeroconf.get_service_info(_SERVICE, name, 1000) for name in sorted(names)[:32]]
    except (OSError, RuntimeError) as error:
        raise ContactError(f"cannot search this network ({error}). Name a transport with --via.") from error
    return [
        [Address(host, service.port) for host in sorted(service.parsed_addresses(), key=_is_far)[:4]]
        for service in services
        if service and service.port and service.properties.get(b"server") == server.encode()
    ]


def _interfaces() -> list[ipaddress.IPv4Interface]:
    found = (ip for adapter in ifaddr.get_adapters() for ip in adapter.ips if ip.is_IPv4)
    return [ipaddress.IPv4Interface(f"{ip.ip}/{ip.network_prefix}") for ip in found]


def _own_hosts() -> list[str]:
    return [str(interface.ip) for interface in _interfaces() if not interface.is_loopback] or ["127.0.0.1"]


def _resolve(host: str) -> str:
    return host if ":" in host else socket.gethostbyname(host)


def _is_far(host: str) -> bool:
    return not any(ipaddress.ip_address(host) in interface.network for interface in _interfaces())
