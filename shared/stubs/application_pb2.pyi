from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Optional as _Optional

DESCRIPTOR: _descriptor.FileDescriptor

class Sending(_message.Message):
    __slots__ = ("client", "idempotency_key", "name", "key", "expires_in_seconds", "data", "last")
    CLIENT_FIELD_NUMBER: _ClassVar[int]
    IDEMPOTENCY_KEY_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    EXPIRES_IN_SECONDS_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    LAST_FIELD_NUMBER: _ClassVar[int]
    client: str
    idempotency_key: str
    name: str
    key: str
    expires_in_seconds: float
    data: bytes
    last: bool
    def __init__(self, client: _Optional[str] = ..., idempotency_key: _Optional[str] = ..., name: _Optional[str] = ..., key: _Optional[str] = ..., expires_in_seconds: _Optional[float] = ..., data: _Optional[bytes] = ..., last: bool = ...) -> None: ...

class Sent(_message.Message):
    __slots__ = ("seq",)
    SEQ_FIELD_NUMBER: _ClassVar[int]
    seq: int
    def __init__(self, seq: _Optional[int] = ...) -> None: ...

class Receiving(_message.Message):
    __slots__ = ("window",)
    WINDOW_FIELD_NUMBER: _ClassVar[int]
    window: int
    def __init__(self, window: _Optional[int] = ...) -> None: ...

class Arrival(_message.Message):
    __slots__ = ("id", "client", "seq", "name", "size", "data", "possible_repeat", "missed")
    ID_FIELD_NUMBER: _ClassVar[int]
    CLIENT_FIELD_NUMBER: _ClassVar[int]
    SEQ_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    POSSIBLE_REPEAT_FIELD_NUMBER: _ClassVar[int]
    MISSED_FIELD_NUMBER: _ClassVar[int]
    id: str
    client: str
    seq: int
    name: str
    size: int
    data: bytes
    possible_repeat: bool
    missed: int
    def __init__(self, id: _Optional[str] = ..., client: _Optional[str] = ..., seq: _Optional[int] = ..., name: _Optional[str] = ..., size: _Optional[int] = ..., data: _Optional[bytes] = ..., possible_repeat: bool = ..., missed: _Optional[int] = ...) -> None: ...

class MessageId(_message.Message):
    __slots__ = ("id",)
    ID_FIELD_NUMBER: _ClassVar[int]
    id: str
    def __init__(self, id: _Optional[str] = ...) -> None: ...

class Reading(_message.Message):
    __slots__ = ("id", "offset")
    ID_FIELD_NUMBER: _ClassVar[int]
    OFFSET_FIELD_NUMBER: _ClassVar[int]
    id: str
    offset: int
    def __init__(self, id: _Optional[str] = ..., offset: _Optional[int] = ...) -> None: ...

class Content(_message.Message):
    __slots__ = ("data",)
    DATA_FIELD_NUMBER: _ClassVar[int]
    data: bytes
    def __init__(self, data: _Optional[bytes] = ...) -> None: ...

class Acknowledged(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Watching(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Confirmation(_message.Message):
    __slots__ = ("client", "seq")
    CLIENT_FIELD_NUMBER: _ClassVar[int]
    SEQ_FIELD_NUMBER: _ClassVar[int]
    client: str
    seq: int
    def __init__(self, client: _Optional[str] = ..., seq: _Optional[int] = ...) -> None: ...
