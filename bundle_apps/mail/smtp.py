"""An SMTP server for either end: aiosmtpd's, but it streams a mail to disk and takes lines of any length."""

import asyncio
import logging
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, BinaryIO, Protocol

from aiosmtpd.smtp import SMTP, Envelope, syntax

from bundle_apps.kit.public_api import Error, FullError
from bundle_apps.mail.rules import addressing, envelopes

log = logging.getLogger("ddd")

_END = b"\r\n.\r\n"
_MOST_CONNECTIONS = 100


class RefusalError(Exception):
    """Refuses an SMTP command. Its text is the reply."""


@dataclass(frozen=True, slots=True)
class Mail:
    sender: str
    """Empty for a bounce."""
    recipients: list[str]
    file: BinaryIO
    size: int
    peer: str

    def opened(self) -> BinaryIO:
        """The file, at its start."""
        self.file.seek(0)
        return self.file


class Policy(Protocol):
    """Decides what is taken. Each method runs in a worker thread, and may raise `RefusalError`."""

    def largest(self) -> int: ...

    def check_sender(self, sender: str) -> None: ...

    def check_recipient(self, recipient: str) -> None: ...

    def accept(self, mail: Mail) -> None:
        """Returns once it is on disk."""


class Unstuffing:
    """Takes out the dot that SMTP puts before a line's first dot. Only CRLF ends a line."""

    def __init__(self) -> None:
        self._before = b"\r\n"

    def feed(self, data: bytes) -> bytes:
        both = self._before + data
        self._before = both[-2:]
        return both.replace(b"\r\n.", b"\r\n")[2:]


class Connection(SMTP):
    line_length_limit = 256 * 1024

    def __init__(self, policy: Policy, spool: Path, connections: set["Connection"], **options: Any) -> None:
        super().__init__(
            _Hooks(policy), ident="ESMTP", enable_SMTPUTF8=True, loop=asyncio.get_running_loop(), **options
        )
        self._policy, self._spool, self._connections = policy, spool, connections

    def connection_lost(self, error: Exception | None) -> None:
        self._connections.discard(self)
        super().connection_lost(error)

    async def _handle_client(self) -> None:
        if len(self._connections) >= _MOST_CONNECTIONS:
            await self.push("421 4.3.2 Too many connections. Try again later.")
            self._writer.close()
            return
        self._connections.add(self)
        with suppress(Error):  # The first command that needs the database will say so.
            self.data_size_limit = await asyncio.to_thread(self._policy.largest)
        await super()._handle_client()

    def _getparams(self, params: Sequence[str]) -> dict[str, str | bool] | None:
        """RFC 4954 has a server that offers AUTH take this parameter, and lets it be ignored."""
        return super()._getparams([each for each in params if not each.startswith("AUTH=")])

    @syntax("DATA")
    async def smtp_DATA(self, arg: str) -> None:  # noqa: N802
        assert self.envelope
        if not self.envelope.rcpt_tos:
            await self.push("503 5.5.1 Send RCPT first.")
            return
        envelope, self.envelope = self.envelope, Envelope()
        with ExitStack() as stack:
            file = stack.enter_context(tempfile.TemporaryFile(buffering=0, dir=self._spool))
            await self.push("354 Go ahead.")
            size = await self._receive(file)
            if size > (self.data_size_limit or envelopes.LARGEST):
                raise RefusalError(f"552 5.3.4 A mail can have {self.data_size_limit} bytes at most.")
            content = stack.enter_context(open(file.fileno(), "rb", closefd=False))
            peer = self._writer.get_extra_info("peername")[0]
            mail = Mail(_sender(envelope.mail_from), envelope.rcpt_tos, content, size, peer)
            await asyncio.to_thread(self._policy.accept, mail)
        await self.push("250 2.0.0 Stored.")

    async def _receive(self, file: IO[bytes]) -> int:
        """Reads to the end of the mail whatever happens, or the rest would be taken for commands."""
        unstuffing, tail, size, failure = Unstuffing(), b"\r\n", 0, None
        while not tail.endswith(_END):
            try:
                data = await self._reader.readuntil(_END[2:])
            except asyncio.LimitOverrunError as error:
                data = await self._reader.readexactly(error.consumed)
            tail = (tail + data[-5:])[-5:]
            data = unstuffing.feed(data[:-3] if tail.endswith(_END) else data)
            size += len(data)
            self._reset_timeout()
            try:
                while data and not failure and size <= (self.data_size_limit or envelopes.LARGEST):
                    data = data[file.write(data) :]
            except OSError as error:
                failure = error
        if failure:
            raise failure
        return size


class _Hooks:
    def __init__(self, policy: Policy) -> None:
        self._policy = policy

    async def handle_MAIL(self, _: SMTP, __: Any, envelope: Any, address: str, ___: Any) -> str:  # noqa: N802
        if not addressing.is_path(_sender(address) or "nobody"):
            return "553 5.1.7 That is not an address."
        await asyncio.to_thread(self._policy.check_sender, _sender(address))
        envelope.mail_from = address
        return "250 2.1.0 OK"

    async def handle_RCPT(self, _: SMTP, __: Any, envelope: Any, address: str, ___: Any) -> str:  # noqa: N802
        if not addressing.is_path(address):
            return "553 5.1.3 That is not an address."
        if len(envelope.rcpt_tos) >= envelopes.MOST_RECIPIENTS:
            return f"452 4.5.3 A mail can have {envelopes.MOST_RECIPIENTS} recipients at most."
        await asyncio.to_thread(self._policy.check_recipient, address)
        envelope.rcpt_tos.append(address)
        return "250 2.1.5 OK"

    async def handle_exception(self, error: Exception) -> str:
        """aiosmtpd would answer 500, and the sender would give the mail up."""
        if isinstance(error, RefusalError):
            return " ".join(str(error).encode("ascii", "replace").decode().split())[:500]
        if isinstance(error, FullError):
            return "452 4.2.2 The mailbox is full. Try again later."
        if not isinstance(error, ConnectionError | EOFError):
            log.error("cannot take a mail: %s", error if isinstance(error, Error | OSError) else repr(error))
        return "451 4.3.0 The mail cannot be stored just now. Try again later."


def protocol(policy: Policy, spool: Path, **options: Any) -> Callable[[], Connection]:
    """`options` are aiosmtpd's."""
    logging.getLogger("mail.log").setLevel(logging.CRITICAL)  # It logs passwords, and a stranger's mistakes.
    connections: set[Connection] = set()
    return lambda: Connection(policy, spool, connections, **options)


def _sender(address: str | None) -> str:
    return "" if address in (None, "<>") else str(address)
