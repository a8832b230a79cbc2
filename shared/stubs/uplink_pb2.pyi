from shared.stubs import carrier_pb2 as _carrier_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class ChallengeRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Nonce(_message.Message):
    __slots__ = ("value",)
    VALUE_FIELD_NUMBER: _ClassVar[int]
    value: bytes
    def __init__(self, value: _Optional[bytes] = ...) -> None: ...

class Credentials(_message.Message):
    __slots__ = ("public_key", "token", "nonce", "signature")
    PUBLIC_KEY_FIELD_NUMBER: _ClassVar[int]
    TOKEN_FIELD_NUMBER: _ClassVar[int]
    NONCE_FIELD_NUMBER: _ClassVar[int]
    SIGNATURE_FIELD_NUMBER: _ClassVar[int]
    public_key: bytes
    token: bytes
    nonce: bytes
    signature: bytes
    def __init__(self, public_key: _Optional[bytes] = ..., token: _Optional[bytes] = ..., nonce: _Optional[bytes] = ..., signature: _Optional[bytes] = ...) -> None: ...

class Ticket(_message.Message):
    __slots__ = ("value",)
    VALUE_FIELD_NUMBER: _ClassVar[int]
    value: bytes
    def __init__(self, value: _Optional[bytes] = ...) -> None: ...

class Delivery(_message.Message):
    __slots__ = ("head", "start", "data")
    HEAD_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    head: bytes
    start: int
    data: bytes
    def __init__(self, head: _Optional[bytes] = ..., start: _Optional[int] = ..., data: _Optional[bytes] = ...) -> None: ...

class Verdict(_message.Message):
    __slots__ = ("outcome", "start", "end", "reason", "notice", "vouched", "least_end")
    class Outcome(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = ()
        OUTCOME_UNSPECIFIED: _ClassVar[Verdict.Outcome]
        STORED: _ClassVar[Verdict.Outcome]
        WANTED: _ClassVar[Verdict.Outcome]
        REFUSED: _ClassVar[Verdict.Outcome]
        ANSWERED: _ClassVar[Verdict.Outcome]
    OUTCOME_UNSPECIFIED: Verdict.Outcome
    STORED: Verdict.Outcome
    WANTED: Verdict.Outcome
    REFUSED: Verdict.Outcome
    ANSWERED: Verdict.Outcome
    OUTCOME_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    END_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    NOTICE_FIELD_NUMBER: _ClassVar[int]
    VOUCHED_FIELD_NUMBER: _ClassVar[int]
    LEAST_END_FIELD_NUMBER: _ClassVar[int]
    outcome: Verdict.Outcome
    start: int
    end: int
    reason: str
    notice: bytes
    vouched: bool
    least_end: int
    def __init__(self, outcome: _Optional[_Union[Verdict.Outcome, str]] = ..., start: _Optional[int] = ..., end: _Optional[int] = ..., reason: _Optional[str] = ..., notice: _Optional[bytes] = ..., vouched: bool = ..., least_end: _Optional[int] = ...) -> None: ...

class Names(_message.Message):
    __slots__ = ("names",)
    NAMES_FIELD_NUMBER: _ClassVar[int]
    names: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, names: _Optional[_Iterable[str]] = ...) -> None: ...

class Lacks(_message.Message):
    __slots__ = ("lacks",)
    LACKS_FIELD_NUMBER: _ClassVar[int]
    lacks: _containers.RepeatedCompositeFieldContainer[_carrier_pb2.Lack]
    def __init__(self, lacks: _Optional[_Iterable[_Union[_carrier_pb2.Lack, _Mapping]]] = ...) -> None: ...

class NewsRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class News(_message.Message):
    __slots__ = ("slots",)
    SLOTS_FIELD_NUMBER: _ClassVar[int]
    slots: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, slots: _Optional[_Iterable[str]] = ...) -> None: ...

class Bundles(_message.Message):
    __slots__ = ("bundles",)
    BUNDLES_FIELD_NUMBER: _ClassVar[int]
    bundles: _containers.RepeatedScalarFieldContainer[bytes]
    def __init__(self, bundles: _Optional[_Iterable[bytes]] = ...) -> None: ...

class Verdicts(_message.Message):
    __slots__ = ("verdicts",)
    VERDICTS_FIELD_NUMBER: _ClassVar[int]
    verdicts: _containers.RepeatedCompositeFieldContainer[Verdict]
    def __init__(self, verdicts: _Optional[_Iterable[_Union[Verdict, _Mapping]]] = ...) -> None: ...

class Inventory(_message.Message):
    __slots__ = ("held", "thrifty", "takes_pieces", "small_only", "only")
    HELD_FIELD_NUMBER: _ClassVar[int]
    THRIFTY_FIELD_NUMBER: _ClassVar[int]
    TAKES_PIECES_FIELD_NUMBER: _ClassVar[int]
    SMALL_ONLY_FIELD_NUMBER: _ClassVar[int]
    ONLY_FIELD_NUMBER: _ClassVar[int]
    held: _containers.RepeatedCompositeFieldContainer[_carrier_pb2.Held]
    thrifty: bool
    takes_pieces: bool
    small_only: bool
    only: News
    def __init__(self, held: _Optional[_Iterable[_Union[_carrier_pb2.Held, _Mapping]]] = ..., thrifty: bool = ..., takes_pieces: bool = ..., small_only: bool = ..., only: _Optional[_Union[News, _Mapping]] = ...) -> None: ...

class Orders(_message.Message):
    __slots__ = ("offers", "deletion_set", "sighting", "address")
    class Offer(_message.Message):
        __slots__ = ("name", "id", "revision", "slot", "length", "start", "head_length", "in_pieces", "head", "withheld")
        NAME_FIELD_NUMBER: _ClassVar[int]
        ID_FIELD_NUMBER: _ClassVar[int]
        REVISION_FIELD_NUMBER: _ClassVar[int]
        SLOT_FIELD_NUMBER: _ClassVar[int]
        LENGTH_FIELD_NUMBER: _ClassVar[int]
        START_FIELD_NUMBER: _ClassVar[int]
        HEAD_LENGTH_FIELD_NUMBER: _ClassVar[int]
        IN_PIECES_FIELD_NUMBER: _ClassVar[int]
        HEAD_FIELD_NUMBER: _ClassVar[int]
        WITHHELD_FIELD_NUMBER: _ClassVar[int]
        name: str
        id: str
        revision: int
        slot: str
        length: int
        start: int
        head_length: int
        in_pieces: bool
        head: bytes
        withheld: _containers.RepeatedScalarFieldContainer[int]
        def __init__(self, name: _Optional[str] = ..., id: _Optional[str] = ..., revision: _Optional[int] = ..., slot: _Optional[str] = ..., length: _Optional[int] = ..., start: _Optional[int] = ..., head_length: _Optional[int] = ..., in_pieces: bool = ..., head: _Optional[bytes] = ..., withheld: _Optional[_Iterable[int]] = ...) -> None: ...
    OFFERS_FIELD_NUMBER: _ClassVar[int]
    DELETION_SET_FIELD_NUMBER: _ClassVar[int]
    SIGHTING_FIELD_NUMBER: _ClassVar[int]
    ADDRESS_FIELD_NUMBER: _ClassVar[int]
    offers: _containers.RepeatedCompositeFieldContainer[Orders.Offer]
    deletion_set: _containers.RepeatedScalarFieldContainer[str]
    sighting: bytes
    address: str
    def __init__(self, offers: _Optional[_Iterable[_Union[Orders.Offer, _Mapping]]] = ..., deletion_set: _Optional[_Iterable[str]] = ..., sighting: _Optional[bytes] = ..., address: _Optional[str] = ...) -> None: ...
