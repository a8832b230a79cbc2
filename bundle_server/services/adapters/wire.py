"""The messages of proto/adapter.proto, written and read a part at a time.

One call has whole messages in it, of any size, and protobuf's own classes would hold them all in memory.
"""

import io
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

from adm.messages.message import Message
from shared.errors import ContactError
from shared.stubs import adapter_pb2 as api

_NUMBER, _BYTES = 0, 2  # Protobuf's wire types.
_FIXED_SIZES = {1: 8, 5: 4}
_LONGEST_ID = 200
_UNREADABLE = "its answer cannot be read. Check that this is an adapter's address."


class Request:
    """An `ExchangeADUsRequest`."""

    def __init__(self, client: str, received: int, messages: Sequence[Message]) -> None:
        self._start = api.ExchangeADUsRequest(clientId=client, lastADUIdReceived=received).SerializeToString()
        self._adus = [(_head_of(each), each) for each in messages]
        self.size = len(self._start) + sum(len(head) + each.size for head, each in self._adus)

    def __iter__(self) -> Iterator[bytes]:
        yield self._start
        for head, message in self._adus:
            yield head
            yield from message.chunks()


class Part(io.RawIOBase):
    """A stretch of a file, to be read once."""

    def __init__(self, file: IO[bytes], start: int, end: int) -> None:
        self._file, self._at, self._end = file, start, end

    def read(self, size: int = -1) -> bytes:
        left = self._end - self._at
        self._file.seek(self._at)
        data = self._file.read(left if size < 0 else min(size, left))
        self._at += len(data)
        return data

    def fields(self) -> Iterator[tuple[int, "int | Part"]]:
        """Reads it as a protobuf message: each field's number and value."""
        while self._at < self._end:
            field, kind = divmod(self._number(), 8)
            if kind == _NUMBER:
                yield field, self._number()
                continue
            size = self._number() if kind == _BYTES else _FIXED_SIZES.get(kind, -1)
            if not 0 <= size <= self._end - self._at:
                raise ContactError(_UNREADABLE)
            self._at += size
            if kind == _BYTES:
                yield field, Part(self._file, self._at - size, self._at)

    def _number(self) -> int:
        value = 0
        for shift in range(0, 70, 7):
            if not (byte := self.read(1)):
                break
            value |= (byte[0] & 0x7F) << shift
            if byte[0] < 0x80:
                return (value + 2**63) % 2**64 - 2**63
        raise ContactError(_UNREADABLE)


def framed(size: int, parts: Iterable[bytes]) -> Iterator[bytes]:
    """As gRPC sends a message that is not compressed."""
    yield b"\0" + size.to_bytes(4)
    yield from parts


def unframed(file: IO[bytes]) -> Part:
    """The one message that a file has."""
    end = file.seek(0, io.SEEK_END)
    if Part(file, 0, 5).read() != b"\0" + ((end - 5) % 2**32).to_bytes(4):
        raise ContactError(_UNREADABLE)
    return Part(file, 5, end)


def response(message: Part) -> tuple[dict[int, Part | bytes], int]:
    """Of an `ExchangeADUsResponse`: each ADU's data by its id, and the last id that the adapter has."""
    adus: dict[int, Part | bytes] = {}
    last = 0
    for field, value in message.fields():
        if field == api.ExchangeADUsResponse.LASTADUIDRECEIVED_FIELD_NUMBER and isinstance(value, int):
            last = value
        elif field == api.ExchangeADUsResponse.ADUS_FIELD_NUMBER and isinstance(value, Part):
            adu = dict(value.fields())
            number = adu.get(api.AppDataUnit.ADUID_FIELD_NUMBER, 0)
            data = adu.get(api.AppDataUnit.DATA_FIELD_NUMBER, b"")
            if isinstance(number, Part) or isinstance(data, int):
                raise ContactError(_UNREADABLE)
            adus[number] = data
    return adus, last


def pending(message: Part) -> list[str]:
    """The clients in a `PendingDataCheckResponse`."""
    return [
        value.read(_LONGEST_ID).decode(errors="replace")
        for field, value in message.fields()
        if field == api.PendingDataCheckResponse.CLIENTID_FIELD_NUMBER and isinstance(value, Part)
    ]


def _head_of(message: Message) -> bytes:
    """All of an ADU that stands before its data."""
    inner = api.AppDataUnit(aduId=message.seq).SerializeToString()
    inner += _opening(api.AppDataUnit.DATA_FIELD_NUMBER, message.size)
    return _opening(api.ExchangeADUsRequest.ADUS_FIELD_NUMBER, len(inner) + message.size) + inner


def _opening(field: int, size: int) -> bytes:
    written = bytearray([field * 8 + _BYTES])
    while size >= 0x80:
        written.append(size & 0x7F | 0x80)
        size >>= 7
    return bytes([*written, size])
