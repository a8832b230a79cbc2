from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Greeting(_message.Message):
    __slots__ = ("wishes", "secret")
    class Wish(_message.Message):
        __slots__ = ("id", "revision")
        ID_FIELD_NUMBER: _ClassVar[int]
        REVISION_FIELD_NUMBER: _ClassVar[int]
        id: str
        revision: int
        def __init__(self, id: _Optional[str] = ..., revision: _Optional[int] = ...) -> None: ...
    WISHES_FIELD_NUMBER: _ClassVar[int]
    SECRET_FIELD_NUMBER: _ClassVar[int]
    wishes: _containers.RepeatedCompositeFieldContainer[Greeting.Wish]
    secret: bytes
    def __init__(self, wishes: _Optional[_Iterable[_Union[Greeting.Wish, _Mapping]]] = ..., secret: _Optional[bytes] = ...) -> None: ...

class Held(_message.Message):
    __slots__ = ("name", "id", "revision", "slot", "length", "whole", "digest", "head_length", "start", "in_pieces", "absent")
    NAME_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    SLOT_FIELD_NUMBER: _ClassVar[int]
    LENGTH_FIELD_NUMBER: _ClassVar[int]
    WHOLE_FIELD_NUMBER: _ClassVar[int]
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    HEAD_LENGTH_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    IN_PIECES_FIELD_NUMBER: _ClassVar[int]
    ABSENT_FIELD_NUMBER: _ClassVar[int]
    name: str
    id: str
    revision: int
    slot: str
    length: int
    whole: bool
    digest: bytes
    head_length: int
    start: bytes
    in_pieces: bool
    absent: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, name: _Optional[str] = ..., id: _Optional[str] = ..., revision: _Optional[int] = ..., slot: _Optional[str] = ..., length: _Optional[int] = ..., whole: bool = ..., digest: _Optional[bytes] = ..., head_length: _Optional[int] = ..., start: _Optional[bytes] = ..., in_pieces: bool = ..., absent: _Optional[_Iterable[int]] = ...) -> None: ...

class Lack(_message.Message):
    __slots__ = ("name", "pieces", "begun")
    class BegunEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: int
        value: int
        def __init__(self, key: _Optional[int] = ..., value: _Optional[int] = ...) -> None: ...
    NAME_FIELD_NUMBER: _ClassVar[int]
    PIECES_FIELD_NUMBER: _ClassVar[int]
    BEGUN_FIELD_NUMBER: _ClassVar[int]
    name: str
    pieces: _containers.RepeatedScalarFieldContainer[int]
    begun: _containers.ScalarMap[int, int]
    def __init__(self, name: _Optional[str] = ..., pieces: _Optional[_Iterable[int]] = ..., begun: _Optional[_Mapping[int, int]] = ...) -> None: ...

class Holdings(_message.Message):
    __slots__ = ("server", "for_client", "from_client", "notice", "refused", "takes_pieces", "pieces")
    class Piece(_message.Message):
        __slots__ = ("hash", "begun")
        HASH_FIELD_NUMBER: _ClassVar[int]
        BEGUN_FIELD_NUMBER: _ClassVar[int]
        hash: bytes
        begun: int
        def __init__(self, hash: _Optional[bytes] = ..., begun: _Optional[int] = ...) -> None: ...
    SERVER_FIELD_NUMBER: _ClassVar[int]
    FOR_CLIENT_FIELD_NUMBER: _ClassVar[int]
    FROM_CLIENT_FIELD_NUMBER: _ClassVar[int]
    NOTICE_FIELD_NUMBER: _ClassVar[int]
    REFUSED_FIELD_NUMBER: _ClassVar[int]
    TAKES_PIECES_FIELD_NUMBER: _ClassVar[int]
    PIECES_FIELD_NUMBER: _ClassVar[int]
    server: str
    for_client: _containers.RepeatedCompositeFieldContainer[Held]
    from_client: _containers.RepeatedCompositeFieldContainer[Held]
    notice: bytes
    refused: bool
    takes_pieces: bool
    pieces: _containers.RepeatedCompositeFieldContainer[Holdings.Piece]
    def __init__(self, server: _Optional[str] = ..., for_client: _Optional[_Iterable[_Union[Held, _Mapping]]] = ..., from_client: _Optional[_Iterable[_Union[Held, _Mapping]]] = ..., notice: _Optional[bytes] = ..., refused: bool = ..., takes_pieces: bool = ..., pieces: _Optional[_Iterable[_Union[Holdings.Piece, _Mapping]]] = ...) -> None: ...

class Range(_message.Message):
    __slots__ = ("name", "start", "end")
    NAME_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    END_FIELD_NUMBER: _ClassVar[int]
    name: str
    start: int
    end: int
    def __init__(self, name: _Optional[str] = ..., start: _Optional[int] = ..., end: _Optional[int] = ...) -> None: ...

class Chunk(_message.Message):
    __slots__ = ("data",)
    DATA_FIELD_NUMBER: _ClassVar[int]
    data: bytes
    def __init__(self, data: _Optional[bytes] = ...) -> None: ...

class Upload(_message.Message):
    __slots__ = ("secret", "id", "length", "start", "data", "head_length", "lack")
    SECRET_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    LENGTH_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    HEAD_LENGTH_FIELD_NUMBER: _ClassVar[int]
    LACK_FIELD_NUMBER: _ClassVar[int]
    secret: bytes
    id: str
    length: int
    start: int
    data: bytes
    head_length: int
    lack: Lack
    def __init__(self, secret: _Optional[bytes] = ..., id: _Optional[str] = ..., length: _Optional[int] = ..., start: _Optional[int] = ..., data: _Optional[bytes] = ..., head_length: _Optional[int] = ..., lack: _Optional[_Union[Lack, _Mapping]] = ...) -> None: ...

class Receipt(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...
