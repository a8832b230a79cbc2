from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class AppDataUnit(_message.Message):
    __slots__ = ("aduId", "data")
    ADUID_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    aduId: int
    data: bytes
    def __init__(self, aduId: _Optional[int] = ..., data: _Optional[bytes] = ...) -> None: ...

class ExchangeADUsRequest(_message.Message):
    __slots__ = ("clientId", "adus", "lastADUIdReceived")
    CLIENTID_FIELD_NUMBER: _ClassVar[int]
    ADUS_FIELD_NUMBER: _ClassVar[int]
    LASTADUIDRECEIVED_FIELD_NUMBER: _ClassVar[int]
    clientId: str
    adus: _containers.RepeatedCompositeFieldContainer[AppDataUnit]
    lastADUIdReceived: int
    def __init__(self, clientId: _Optional[str] = ..., adus: _Optional[_Iterable[_Union[AppDataUnit, _Mapping]]] = ..., lastADUIdReceived: _Optional[int] = ...) -> None: ...

class ExchangeADUsResponse(_message.Message):
    __slots__ = ("adus", "lastADUIdReceived")
    ADUS_FIELD_NUMBER: _ClassVar[int]
    LASTADUIDRECEIVED_FIELD_NUMBER: _ClassVar[int]
    adus: _containers.RepeatedCompositeFieldContainer[AppDataUnit]
    lastADUIdReceived: int
    def __init__(self, adus: _Optional[_Iterable[_Union[AppDataUnit, _Mapping]]] = ..., lastADUIdReceived: _Optional[int] = ...) -> None: ...

class PendingDataCheckRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class PendingDataCheckResponse(_message.Message):
    __slots__ = ("clientId",)
    CLIENTID_FIELD_NUMBER: _ClassVar[int]
    clientId: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, clientId: _Optional[_Iterable[str]] = ...) -> None: ...
