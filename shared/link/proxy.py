"""The HTTP proxy that `https_proxy` and `no_proxy` choose, and the tunnel that it is asked for."""

import base64
import ipaddress
import os
import re
import socket
from dataclasses import dataclass, field
from urllib.parse import unquote_to_bytes

from shared.errors import InputError
from shared.text.address import Address

_LONGEST_ANSWER = 16 * 1024
_REFUSALS = {
    403: "it does not allow this address",
    407: "it wants a name and password that it knows, as in https_proxy=http://NAME:PASSWORD@HOST:PORT",
    **dict.fromkeys((502, 503, 504), "it cannot reach this address"),
}


class ForeignError(OSError):
    """Something answers, and it is not DDD."""

    def __init__(self) -> None:
        super().__init__("something else answers in its place, such as a network's sign-in page")


@dataclass(frozen=True, slots=True)
class Proxy:
    address: Address
    credentials: bytes = field(repr=False)

    def tunnel(self, connection: socket.socket, target: Address) -> None:
        """Afterwards, `connection` leads to `target`, whose name the proxy has resolved."""
        lines = [f"CONNECT {target} HTTP/1.1", f"Host: {target}"]
        if self.credentials:
            lines.append(f"Proxy-Authorization: Basic {base64.b64encode(self.credentials).decode()}")
        connection.sendall("\r\n".join([*lines, "", ""]).encode())
        answer = b""
        while not re.search(rb"\n\r?\n", answer):
            if not (data := connection.recv(4096)):
                raise OSError("it closed the connection")
            answer += data
            if not b"HTTP/".startswith(answer[:5]) or len(answer) > _LONGEST_ANSWER:
                break
        if not (found := re.match(rb"HTTP/\S+ +([0-9]{3}).*?\n\r?\n(.*)", answer, re.S)):
            raise OSError("it is not an HTTP proxy")
        code, page = int(found[1]), found[2]
        if code // 100 == 3 or code == 511 or (code // 100 == 2 and page):
            raise ForeignError
        if code // 100 != 2:  # Its own words are not repeated, since they may quote the password.
            raise OSError(f"{_REFUSALS.get(code, 'it refuses')} (HTTP {code})")


def proxy_for(target: Address) -> Proxy | None:
    """Raises OSError if the variable cannot be used. No error repeats it, since it may hold a password."""
    setting = _variable("https_proxy")
    if not setting or any(_covers(entry, target) for entry in re.findall(r"[^,\s]+", _variable("no_proxy"))):
        return None
    scheme = re.match(r"(?:([a-z][a-z0-9]*)://)?", setting, re.I)
    if scheme and scheme[1] and scheme[1].lower() != "http":
        raise OSError("only a proxy that begins with http:// can be used")
    credentials, _, place = setting[scheme.end() if scheme else 0 :].rpartition("@")
    place = place.partition("/")[0]
    try:
        address = Address.parse(place if re.search(r":[^\]]*$", place) else f"{place}:80")
    except InputError:
        raise OSError("write it as http://HOST:PORT or http://NAME:PASSWORD@HOST:PORT") from None
    if "%" in target.host or (target.is_loopback and not address.is_loopback):
        return None  # On another machine, that address means something else.
    if credentials and ":" not in credentials:
        credentials += ":"
    return Proxy(address, unquote_to_bytes(os.fsencode(credentials)))


def _variable(name: str) -> str:
    return os.environ.get(name, os.environ.get(name.upper(), "")).strip()


def _covers(entry: str, target: Address) -> bool:
    """An entry is `*`, a domain, an address or a network, perhaps with a port."""
    host = target.host.lower().rstrip(".")
    if found := re.fullmatch(r"(\[.*\]|[^:]*):([0-9]{1,5})", entry):
        if int(found[2]) != target.port:
            return False
        entry = found[1]
    entry = entry.lower().strip("[]")
    try:
        return ipaddress.ip_address(host) in ipaddress.ip_network(entry, strict=False)
    except ValueError:
        domain = entry.lstrip("*").strip(".")
        return entry == "*" or host == domain or host.endswith(f".{domain}")
