"""How a transport announces itself on a local network, and how clients find it: mDNS."""

import ipaddress
import logging
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

import ifaddr
from zeroconf import IPVersion, ServiceBrowser, ServiceInfo, ServiceStateChange, Zeroconf

from shared.codec.advert import Advert
from shared.errors import ContactError
from shared.text.address import Address

log = logging.getLogger("ddd")

_SERVICE = "_ddd._tcp.local."
_SEARCH_SECONDS = 5.0
_STRAGGLER_SECONDS = 1.2  # A responder answers the same question at most once a second.
_LOOK_SECONDS = 2.0
_MOST_TRANSPORTS = 32


class Announcer:
    """Announces on the interface of `address` alone, until it is closed."""

    def __init__(self, address: Address, advert: Advert) -> None:
        try:
            self._hosts = list(hosts_of(address))
            version = IPVersion.V6Only if ":" in self._hosts[0] else IPVersion.V4Only
            self._zeroconf = Zeroconf(interfaces=self._hosts, ip_version=version)
        except (OSError, RuntimeError) as error:
            raise ContactError(f"cannot announce this transport by mDNS ({error}).") from error
        # The name is the hash of a key, so there is no need to ask whether anybody else has it.
        self._zeroconf.register_service(self._service(advert), cooperating_responders=True)

    def update(self, advert: Advert) -> None:
        self._zeroconf.update_service(self._service(advert))

    def close(self) -> None:
        self._zeroconf.close()

    def _service(self, advert: Advert) -> ServiceInfo:
        return ServiceInfo(
            _SERVICE,
            f"{advert.transport}-{advert.port}.{_SERVICE}",
            port=advert.port,
            properties=advert.text(),
            server=f"{advert.transport}.local.",
            parsed_addresses=self._hosts,
        )


class Browser:
    """Calls back, from another thread, with each advert that is new or has changed, until it is closed."""

    def __init__(self, found: Callable[[Advert], None]) -> None:
        def seen(zeroconf: Zeroconf, name: str, state_change: ServiceStateChange, **_: object) -> None:
            is_there = state_change is not ServiceStateChange.Removed
            if is_there and (service := zeroconf.get_service_info(_SERVICE, name, 1000)):
                hosts = tuple(sorted(service.parsed_addresses(), key=_is_far)[:4])
                if hosts and (advert := Advert.parse(service.decoded_properties, hosts)):
                    found(advert)

        try:
            self._zeroconf = Zeroconf(ip_version=IPVersion.V4Only)
        except (OSError, RuntimeError) as error:
            raise ContactError(
                f"cannot search this network ({error}). Name a transport with --via."
            ) from error
        self._browser = ServiceBrowser(self._zeroconf, _SERVICE, handlers=[seen])

    def close(self) -> None:
        self._browser.cancel()
        self._zeroconf.close()


@contextmanager
def announced(address: Address, advert: Callable[[], Advert]) -> Iterator[None]:
    """Keeps up with `advert`. A failure is a warning: clients can still be told the address."""
    done, told = threading.Event(), advert()
    try:
        announcer = Announcer(address, told)
    except ContactError as error:
        log.warning("%s Clients need --via %s.", error, address)
        yield
        return

    def keep_up(told: Advert) -> None:
        while not done.wait(_LOOK_SECONDS):
            if (current := advert()) != told:
                announcer.update(told := current)

    thread = threading.Thread(target=keep_up, args=(told,), daemon=True)
    with closing(announcer):
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


def find_transports(server: str) -> list[list[Address]]:
    """The transports of that server on this network, each with the addresses to try, likeliest first."""
    adverts: dict[tuple[str, int], Advert] = {}
    first = threading.Event()

    def found(advert: Advert) -> None:
        if advert.server == server and len(adverts) < _MOST_TRANSPORTS:
            adverts[advert.transport, advert.port] = advert
            first.set()

    with closing(Browser(found)):
        if first.wait(_SEARCH_SECONDS):
            time.sleep(_STRAGGLER_SECONDS)
    return [[Address(host, each.port) for host in each.hosts] for _, each in sorted(adverts.items())]


def hosts_of(address: Address) -> tuple[str, ...]:
    """Where others reach a program that listens there."""
    return tuple(_own_hosts()) if address.is_wildcard else (_resolve(address.host),)


def _interfaces() -> list[ipaddress.IPv4Interface]:
    found = (ip for adapter in ifaddr.get_adapters() for ip in adapter.ips if ip.is_IPv4)
    return [ipaddress.IPv4Interface(f"{ip.ip}/{ip.network_prefix}") for ip in found]


def _own_hosts() -> list[str]:
    return [str(interface.ip) for interface in _interfaces() if not interface.is_loopback] or ["127.0.0.1"]


def _resolve(host: str) -> str:
    return host if ":" in host else socket.gethostbyname(host)


def _is_far(host: str) -> bool:
    return not any(ipaddress.ip_address(host) in interface.network for interface in _interfaces())
