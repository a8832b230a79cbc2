"""Hands one mail to the relay: the outside mail server that sends it on."""

import re
import smtplib
import socket
import ssl
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import IO, Literal

from bundle_apps.kit import pieces
from bundle_apps.kit.listening import Place
from bundle_apps.mail.rules import addressing
from bundle_apps.mail.server.queue import Entry

_BEFORE_DOT = re.compile(rb"(?:\r\n|\r|\n)\.")
_SECONDS = 60
_LAST_REPLY_SECONDS = 600  # RFC 5321's. Giving up here sooner would make duplicates.
_LOGIN_TROUBLES = 530, 534, 535, 538  # They are the operator's to mend, and no fault of the mail.


@dataclass(frozen=True, slots=True)
class Relay:
    place: Place
    security: Literal["none", "starttls", "tls"] = "none"
    context: ssl.SSLContext | None = None
    login: tuple[str, str] | None = field(default=None, repr=False)

    def send(
        self, domain: str, entry: Entry, file: IO[bytes], settle: Callable[[dict[str, str]], object]
    ) -> None:
        """Calls `settle` with a reply for each recipient, the moment that they are known."""
        replies: dict[str, str] = {}
        with closing(_Client(self, domain)) as client:
            try:
                client.greet()
                last = client.transfer(entry, file, replies)
            except smtplib.SMTPResponseException as error:
                last = f"451 4.4.0 The relay says: {_reply(error.smtp_code, error.smtp_error)}"
            except (OSError, UnicodeError) as error:
                last = f"451 4.4.1 The relay cannot be used: {getattr(error, 'strerror', None) or error}"
            settle(dict.fromkeys(entry.recipients, last) | replies)
            with suppress(OSError):
                client.putcmd("QUIT")


def stuffed(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The mail as DATA takes it, with its end.

    A lone CR or LF before a dot becomes CRLF. Otherwise some relays would end the mail there, and take what
    follows for a second mail, which could claim any sender.
    """
    held, last = b"", b"\r\n"
    for number, chunk in enumerate(chunks):
        chunk = b"." * (number == 0 and chunk.startswith(b".")) + held + chunk
        cut = len(chunk) - (2 if chunk.endswith(b"\r\n") else chunk.endswith((b"\r", b"\n")))
        yield _BEFORE_DOT.sub(b"\r\n..", chunk[:cut])
        held = last = chunk[cut:]  # The next chunk may begin with a dot.
    yield held + (b".\r\n" if last == b"\r\n" else b"\r\n.\r\n")


class _Client(smtplib.SMTP):
    def __init__(self, relay: Relay, domain: str) -> None:
        super().__init__(local_hostname=domain, timeout=_SECONDS)
        self._relay, self._host = relay, relay.place[0]

    def greet(self) -> None:
        code, text = self.connect(*self._relay.place)
        if code != 220:
            raise smtplib.SMTPConnectError(code, text)
        if self._relay.security == "starttls":
            self.starttls(context=self._relay.context)
        self.ehlo_or_helo_if_needed()
        if self._relay.login:
            self.login(*self._relay.login)

    def transfer(self, entry: Entry, file: IO[bytes], refusals: dict[str, str]) -> str:
        """Returns the reply for all whom it has not put among the `refusals`."""
        is_wide = self.has_extn("smtputf8")
        paths = {address: _path(address) for address in entry.recipients}
        options = f" SIZE={entry.size}" * self.has_extn("size") + " BODY=8BITMIME" * self.has_extn("8bitmime")
        options += " SMTPUTF8" * (is_wide and not "".join([_path(entry.sender), *paths.values()]).isascii())
        self.command_encoding = "utf-8"
        if not (reply := self._ask(f"MAIL FROM:<{_path(entry.sender)}>{options}")).startswith("2"):
            return reply
        for address, path in paths.items():
            if not (is_wide or path.isascii()):
                refusals[address] = "553 5.6.7 The relay takes only addresses in ASCII."
            elif not (reply := self._ask(f"RCPT TO:<{path}>")).startswith("2"):
                refusals[address] = reply
        if len(refusals) == len(paths):
            return reply
        if (reply := self._ask("DATA"))[0] != "3":
            return reply if reply[0] != "2" else f"451 4.5.0 The relay answered DATA with {reply}"
        for chunk in stuffed(pieces.split(file)):
            self.send(chunk)
        assert self.sock
        self.sock.settimeout(_LAST_REPLY_SECONDS)
        return self._ask(None)

    def _ask(self, command: str | None) -> str:
        code, text = self.docmd(command) if command else self.getreply()
        if code in _LOGIN_TROUBLES or not (code // 100 in (2, 4, 5) or (code, command) == (354, "DATA")):
            raise smtplib.SMTPResponseException(code, text)
        return _reply(code, text)

    def _get_socket(self, host: str, port: int, timeout: float) -> object:
        plain = super()._get_socket(host, port, timeout)  # type: ignore[misc]
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        context = self._relay.context
        is_tls = self._relay.security == "tls"
        return context.wrap_socket(plain, server_hostname=host) if context and is_tls else plain


def _path(address: str) -> str:
    local, at, domain = address.rpartition("@")
    return address if not at or domain.isascii() else f"{local}@{addressing.domain_of(domain)}"


def _reply(code: int, text: bytes | str) -> str:
    words = (text if isinstance(text, str) else text.decode(errors="replace")).split()
    return " ".join([str(code), *words])[:900]
