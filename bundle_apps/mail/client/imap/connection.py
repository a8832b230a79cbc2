"""One mail app's connection: its login, its long literals, and the commands that read mail."""

import asyncio
import logging
import re
import secrets
import tempfile
from argparse import Namespace
from collections.abc import Callable, Coroutine, Iterable, Sequence
from contextlib import AsyncExitStack, closing
from typing import Any

from proxyprotocol.sock import SocketInfoLocal
from pymap.backend.session import BaseSession
from pymap.config import BackendCapability, IMAPConfig
from pymap.context import connection_exit
from pymap.exceptions import InvalidAuth, MailboxReadOnly, NotSupportedError
from pymap.fetch import MessageAttributes
from pymap.imap import IMAPConnection
from pymap.imap.state import ConnectionState
from pymap.parsing.command import Command
from pymap.parsing.command import auth as pymaps_commands
from pymap.parsing.command.select import (
    CloseCommand,
    CopyCommand,
    FetchCommand,
    MoveCommand,
    StoreCommand,
    UidSearchCommand,
)
from pymap.parsing.commands import InvalidCommand
from pymap.parsing.response import CommandResponse, ResponseBye, ResponseContinuation, ResponseNo, ResponseOk
from pymap.parsing.response import specials as pymaps_responses
from pymap.parsing.specials import SearchKey, SequenceSet
from pymap.parsing.specials import mailbox as pymaps_names
from pymap.search import SearchParams
from pymap.selected import SelectedMailbox
from pysasl import SASLAuth
from pysasl.creds.server import ServerCredentials
from pysasl.mechanism.login import LoginMechanism
from pysasl.mechanism.plain import PlainMechanism

from bundle_apps.kit import pieces
from bundle_apps.kit.public_api import Error
from bundle_apps.mail.client.account import Account
from bundle_apps.mail.client.imap.fetch import Content
from bundle_apps.mail.client.imap.mailboxes import Mail, Mailbox, Mailboxes
from bundle_apps.mail.client.imap.search import Search

log = logging.getLogger("ddd")

_LARGEST = 200_000_000
_SHORT_LITERAL = 4096
_LONGEST_COMMAND = 1024 * 1024
_MOST_CONNECTIONS = 50
_LOGIN_SECONDS = 60
_LITERAL = re.compile(rb"\{(\d{1,20})(\+?)\}\r?\n\Z")
_WITHOUT_CONTENT = b"UID", b"FLAGS", b"INTERNALDATE"


def protocol(account: Account) -> Callable[[], asyncio.BaseProtocol]:
    _leave_names_as_they_are()
    config, connections = _Config(), set[object]()

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        state = _State(Mailboxes(account), config, writer)
        async with AsyncExitStack() as stack:
            connection = stack.enter_context(closing(_Connection(state, reader, writer)))
            connection_exit.set(stack)
            connections.add(state)
            stack.callback(connections.discard, state)
            stack.callback(asyncio.get_running_loop().call_later(_LOGIN_SECONDS, state.drop_stranger).cancel)
            try:
                if len(connections) <= _MOST_CONNECTIONS:
                    await connection.run(state)
            except Exception as error:
                cause = error if isinstance(error, Error) else repr(error)
                log.warning("a mail app's connection failed: %s", cause)

    return lambda: asyncio.StreamReaderProtocol(asyncio.StreamReader(_LONGEST_COMMAND), serve)


def _result(command: Coroutine[Any, Any, CommandResponse]) -> CommandResponse:
    """Runs a command to its end without the event loop. It must wait for nothing."""
    try:
        command.send(None)
    except StopIteration as end:
        return end.value  # type: ignore[no-any-return]
    raise RuntimeError("a command waited inside a transaction")


def _leave_names_as_they_are() -> None:
    """Only mail apps read folders' names, and pymap's decoder of them never returns from one like `R&D`."""
    for module in (pymaps_names, pymaps_commands, pymaps_responses):
        vars(module)["modutf7_decode"] = lambda raw: bytes(raw).decode("latin-1")
        vars(module)["modutf7_encode"] = lambda name: name.encode("latin-1")


class _Config(IMAPConfig):
    """Overrides the parts of pymap's that would ask DNS, or need packages' metadata, which a phone lacks."""

    def __init__(self) -> None:
        arguments = Namespace(passlib_cfg=None, proxy_protocol=None)
        super().__init__(arguments, host=None, port=0, tls_enabled=False, max_append_len=_LARGEST)

    @property
    def backend_capability(self) -> BackendCapability:
        return BackendCapability(idle=True, object_id=False, multi_append=False)

    @property
    def login_capability(self) -> Sequence[bytes]:
        return [each for each in super().login_capability if each != b"BINARY"]

    @property
    def greeting(self) -> bytes:
        return b"DDD is ready."

    @property
    def tls_auth(self) -> SASLAuth:
        return SASLAuth([PlainMechanism(), LoginMechanism()])


class _Session(BaseSession[Mail]):
    def __init__(self, mailboxes: Mailboxes, config: IMAPConfig) -> None:
        super().__init__("ddd")
        self._mailboxes, self._config = mailboxes, config
        self._last: tuple[str, Content] | None = None

    @property
    def config(self) -> IMAPConfig:
        return self._config

    @property
    def mailbox_set(self) -> Any:
        return self._mailboxes

    def content(self, mail: Mail) -> Content:
        """The last is kept with its outline, since mail apps fetch an attachment in many small parts."""
        filed = mail.filed
        if not self._last or self._last[0] != filed.body:
            self._last = filed.body, Content(self._mailboxes.account.content(filed), filed.size)
        return self._last[1]

    async def _get_selected(self, selected: SelectedMailbox) -> Mailbox:
        """By its id, since it may have been renamed."""
        self._mailboxes.account.collect()
        return Mailbox(self._mailboxes, int(bytes(selected.mailbox_id)[1:]))

    async def search_mailbox(
        self, selected: SelectedMailbox, keys: frozenset[SearchKey]
    ) -> tuple[Iterable[tuple[int, Mail]], SelectedMailbox]:
        mailbox, search, found = await self._get_selected(selected), Search(SearchParams(selected)), []
        async for number, mail in mailbox.find(SequenceSet.all(), selected):
            content = self.content(mail)
            if not mail.expunged and all(search.matches(key, number, mail, content) for key in keys):
                found.append((number, mail))
            await asyncio.sleep(0)
        return found, await mailbox.update_selected(selected)


class _Login:
    """What pysasl hands a user's name and password to."""

    def __init__(self, account: Account) -> None:
        self._account, self.authcid = account, ""

    def compare_authcid(self, authcid: str) -> bool:
        self.authcid = authcid
        return True

    def compare_secret(self, secret: str) -> bool:
        return self._account.admits(self.authcid, secret)

    def get_clear_secret(self) -> None:
        return None


class _State(ConnectionState):
    def __init__(self, mailboxes: Mailboxes, config: IMAPConfig, writer: asyncio.StreamWriter) -> None:
        super().__init__(None, config)  # type: ignore[arg-type]
        self.mailboxes, self._writer, self._own = mailboxes, writer, _Session(mailboxes, config)

    @property
    def is_logged_in(self) -> bool:
        return self._session is not None

    def drop_stranger(self) -> None:
        if not self.is_logged_in:
            self._writer.close()

    async def _login(self, creds: ServerCredentials) -> _Session:
        if not creds.verify(_Login(self.mailboxes.account)):
            raise InvalidAuth
        return self._own

    async def do_command(self, cmd: Command) -> CommandResponse:
        try:
            if isinstance(cmd, MoveCommand) and self._selected and self._selected.readonly:
                raise MailboxReadOnly
            if isinstance(cmd, StoreCommand | CopyCommand | MoveCommand):  # One commit, however many mails.
                run = super().do_command
                return self.mailboxes.account.write(lambda _: _result(run(cmd)))
            return await super().do_command(cmd)
        except Error as error:
            return ResponseNo(cmd.tag, " ".join(str(error).split()).encode("ascii", "replace"))

    async def do_close(self, cmd: CloseCommand) -> tuple[CommandResponse, SelectedMailbox | None]:
        if not self.selected.readonly:
            return await super().do_close(cmd)
        self._selected = None
        return ResponseOk(cmd.tag, b"CLOSE completed."), None

    async def do_fetch(self, cmd: FetchCommand) -> tuple[CommandResponse, SelectedMailbox | None]:
        if any(each.value.startswith((b"BINARY", b"EMAILID", b"THREADID")) for each in cmd.attributes):
            raise NotSupportedError
        for section in (each.section for each in cmd.attributes):
            if section and section.headers:  # pymap leaves a name its quotes, and the byte after them.
                section.headers = frozenset(name.strip(b'" )') for name in section.headers)
        selected, write = self.selected, self._writer.write
        selected.hide_expunged = selected.hide_expunged or not cmd.uid
        is_read = not selected.readonly and any(each.set_seen for each in cmd.attributes)
        mails, updates = await self._own.fetch_messages(selected, cmd.sequence_set, is_read)
        simple = {each.value: each for each in cmd.attributes if each.value in _WITHOUT_CONTENT}
        for number, mail in (each for each in mails if not each[1].expunged):
            attributes = MessageAttributes(mail, selected, list(simple.values()))
            write(b"* %d FETCH (%b" % (number, b" ".join(map(bytes, attributes))))
            content, space = self._own.content(mail), b" " * bool(simple)
            try:
                for wanted in (each for each in cmd.attributes if each.value not in _WITHOUT_CONTENT):
                    write(b"%b%b " % (space, bytes(wanted.for_response)))
                    for chunk in content.answer(wanted):
                        write(chunk)
                        await self._writer.drain()
                    space = b" "
            except Error:  # Half a response cannot be taken back.
                self._writer.transport.abort()
                raise
            write(b")\r\n")
            await self._writer.drain()
        return ResponseOk(cmd.tag, b"FETCH completed."), updates


class _Connection(IMAPConnection):
    def __init__(self, state: _State, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        super().__init__(state.config.commands, state.config, reader, writer, SocketInfoLocal(writer))
        self._state, self._spooled = state, state.mailboxes.spooled

    def close(self) -> None:
        self._forget_files()
        super().close()

    async def read_command(self, state: ConnectionState) -> Command:
        self._forget_files()
        line = await self.readline()
        try:
            command = self.commands.parse(line, self.params.copy())[0]
            if isinstance(command, UidSearchCommand):  # pymap takes its plain numbers for UIDs too.
                plain = re.sub(rb"(?i) +UID", b"", line, count=1)
                command.keys = self.commands.parse(memoryview(plain), self.params.copy())[0].keys  # type: ignore[attr-defined]
            return command
        except (ValueError, LookupError, RecursionError):  # Such as text that is not in its charset.
            return InvalidCommand(self.params.copy(tag=bytes(line).split()[0][:100]), None)

    async def readline(self) -> memoryview:
        """A whole command, with its literals. A long one goes to a file, and a token takes its place."""
        command = b""
        while True:
            line = await self.reader.readuntil()
            if not (literal := _LITERAL.search(line[-30:])):
                return memoryview(command + line)
            size, is_append = int(literal[1]), re.match(rb"(?i)\S+ APPEND ", command + line)
            may_spool = is_append and self._state.is_logged_in and not self._spooled
            most = _LARGEST if may_spool else _SHORT_LITERAL
            if size > most or len(command) > _LONGEST_COMMAND:
                await self.write_response(ResponseBye(b"[TOOBIG] That can have %d bytes at most." % most))
                raise EOFError
            if not literal[2]:
                await self.write_response(ResponseContinuation(b"Go ahead."))
            value = await (self._spool(size) if size > _SHORT_LITERAL else self.reader.readexactly(size))
            command += b"%b{%d+}\r\n%b" % (line[: -len(literal[0])], len(value), value)

    async def _spool(self, size: int) -> bytes:
        token = secrets.token_hex(16).encode()
        file = self._spooled[token] = tempfile.TemporaryFile(dir=self._state.mailboxes.account.client.home)  # noqa: SIM115
        while size:
            size -= file.write(await self.reader.readexactly(min(size, pieces.SIZE)))
        return token

    def _forget_files(self) -> None:
        while self._spooled:
            self._spooled.popitem()[1].close()
