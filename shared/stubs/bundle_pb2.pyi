from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Stamp(_message.Message):
    __slots__ = ("epoch", "counter", "revision", "tag")
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    COUNTER_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    TAG_FIELD_NUMBER: _ClassVar[int]
    epoch: int
    counter: int
    revision: int
    tag: int
    def __init__(self, epoch: _Optional[int] = ..., counter: _Optional[int] = ..., revision: _Optional[int] = ..., tag: _Optional[int] = ...) -> None: ...

class Header(_message.Message):
    __slots__ = ("stamp", "transport", "heard", "step", "encapsulation", "pieces", "offer_key", "offer_seed", "challenge", "reads", "format", "token", "window", "displaces", "address")
    STAMP_FIELD_NUMBER: _ClassVar[int]
    TRANSPORT_FIELD_NUMBER: _ClassVar[int]
    HEARD_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    ENCAPSULATION_FIELD_NUMBER: _ClassVar[int]
    PIECES_FIELD_NUMBER: _ClassVar[int]
    OFFER_KEY_FIELD_NUMBER: _ClassVar[int]
    OFFER_SEED_FIELD_NUMBER: _ClassVar[int]
    CHALLENGE_FIELD_NUMBER: _ClassVar[int]
    READS_FIELD_NUMBER: _ClassVar[int]
    FORMAT_FIELD_NUMBER: _ClassVar[int]
    TOKEN_FIELD_NUMBER: _ClassVar[int]
    WINDOW_FIELD_NUMBER: _ClassVar[int]
    DISPLACES_FIELD_NUMBER: _ClassVar[int]
    ADDRESS_FIELD_NUMBER: _ClassVar[int]
    stamp: Stamp
    transport: bytes
    heard: Stamp
    step: int
    encapsulation: bytes
    pieces: int
    offer_key: bytes
    offer_seed: bytes
    challenge: bytes
    reads: int
    format: int
    token: bytes
    window: int
    displaces: bool
    address: str
    def __init__(self, stamp: _Optional[_Union[Stamp, _Mapping]] = ..., transport: _Optional[bytes] = ..., heard: _Optional[_Union[Stamp, _Mapping]] = ..., step: _Optional[int] = ..., encapsulation: _Optional[bytes] = ..., pieces: _Optional[int] = ..., offer_key: _Optional[bytes] = ..., offer_seed: _Optional[bytes] = ..., challenge: _Optional[bytes] = ..., reads: _Optional[int] = ..., format: _Optional[int] = ..., token: _Optional[bytes] = ..., window: _Optional[int] = ..., displaces: bool = ..., address: _Optional[str] = ...) -> None: ...

class Notice(_message.Message):
    __slots__ = ("reason", "answers", "token", "epoch", "heard", "displaced", "challenge")
    class Reason(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = ()
        REASON_UNSPECIFIED: _ClassVar[Notice.Reason]
        LATE: _ClassVar[Notice.Reason]
        OUT_OF_STEP: _ClassVar[Notice.Reason]
        OVER_QUOTA: _ClassVar[Notice.Reason]
        INVITE_REFUSED: _ClassVar[Notice.Reason]
        REVOKED: _ClassVar[Notice.Reason]
    REASON_UNSPECIFIED: Notice.Reason
    LATE: Notice.Reason
    OUT_OF_STEP: Notice.Reason
    OVER_QUOTA: Notice.Reason
    INVITE_REFUSED: Notice.Reason
    REVOKED: Notice.Reason
    REASON_FIELD_NUMBER: _ClassVar[int]
    ANSWERS_FIELD_NUMBER: _ClassVar[int]
    TOKEN_FIELD_NUMBER: _ClassVar[int]
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    HEARD_FIELD_NUMBER: _ClassVar[int]
    DISPLACED_FIELD_NUMBER: _ClassVar[int]
    CHALLENGE_FIELD_NUMBER: _ClassVar[int]
    reason: Notice.Reason
    answers: Stamp
    token: bytes
    epoch: int
    heard: Stamp
    displaced: Stamp
    challenge: bytes
    def __init__(self, reason: _Optional[_Union[Notice.Reason, str]] = ..., answers: _Optional[_Union[Stamp, _Mapping]] = ..., token: _Optional[bytes] = ..., epoch: _Optional[int] = ..., heard: _Optional[_Union[Stamp, _Mapping]] = ..., displaced: _Optional[_Union[Stamp, _Mapping]] = ..., challenge: _Optional[bytes] = ...) -> None: ...

class Index(_message.Message):
    __slots__ = ("apps", "runs", "record")
    class Run(_message.Message):
        __slots__ = ("app", "first", "last", "size", "key", "link", "label", "is_shared")
        APP_FIELD_NUMBER: _ClassVar[int]
        FIRST_FIELD_NUMBER: _ClassVar[int]
        LAST_FIELD_NUMBER: _ClassVar[int]
        SIZE_FIELD_NUMBER: _ClassVar[int]
        KEY_FIELD_NUMBER: _ClassVar[int]
        LINK_FIELD_NUMBER: _ClassVar[int]
        LABEL_FIELD_NUMBER: _ClassVar[int]
        IS_SHARED_FIELD_NUMBER: _ClassVar[int]
        app: int
        first: int
        last: int
        size: int
        key: bytes
        link: int
        label: bytes
        is_shared: bool
        def __init__(self, app: _Optional[int] = ..., first: _Optional[int] = ..., last: _Optional[int] = ..., size: _Optional[int] = ..., key: _Optional[bytes] = ..., link: _Optional[int] = ..., label: _Optional[bytes] = ..., is_shared: bool = ...) -> None: ...
    APPS_FIELD_NUMBER: _ClassVar[int]
    RUNS_FIELD_NUMBER: _ClassVar[int]
    RECORD_FIELD_NUMBER: _ClassVar[int]
    apps: _containers.RepeatedScalarFieldContainer[str]
    runs: _containers.RepeatedCompositeFieldContainer[Index.Run]
    record: bytes
    def __init__(self, apps: _Optional[_Iterable[str]] = ..., runs: _Optional[_Iterable[_Union[Index.Run, _Mapping]]] = ..., record: _Optional[bytes] = ...) -> None: ...

class Invite(_message.Message):
    __slots__ = ("address", "server_key", "pin", "token", "reads")
    ADDRESS_FIELD_NUMBER: _ClassVar[int]
    SERVER_KEY_FIELD_NUMBER: _ClassVar[int]
    PIN_FIELD_NUMBER: _ClassVar[int]
    TOKEN_FIELD_NUMBER: _ClassVar[int]
    READS_FIELD_NUMBER: _ClassVar[int]
    address: str
    server_key: bytes
    pin: bytes
    token: bytes
    reads: int
    def __init__(self, address: _Optional[str] = ..., server_key: _Optional[bytes] = ..., pin: _Optional[bytes] = ..., token: _Optional[bytes] = ..., reads: _Optional[int] = ...) -> None: ...
