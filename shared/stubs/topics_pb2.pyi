from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Person(_message.Message):
    __slots__ = ("first_device", "changes")
    FIRST_DEVICE_FIELD_NUMBER: _ClassVar[int]
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    first_device: bytes
    changes: _containers.RepeatedCompositeFieldContainer[Signed]
    def __init__(self, first_device: _Optional[bytes] = ..., changes: _Optional[_Iterable[_Union[Signed, _Mapping]]] = ...) -> None: ...

class Signed(_message.Message):
    __slots__ = ("text", "signer", "signature")
    TEXT_FIELD_NUMBER: _ClassVar[int]
    SIGNER_FIELD_NUMBER: _ClassVar[int]
    SIGNATURE_FIELD_NUMBER: _ClassVar[int]
    text: bytes
    signer: bytes
    signature: bytes
    def __init__(self, text: _Optional[bytes] = ..., signer: _Optional[bytes] = ..., signature: _Optional[bytes] = ...) -> None: ...

class Change(_message.Message):
    __slots__ = ("added", "revoked", "kept")
    ADDED_FIELD_NUMBER: _ClassVar[int]
    REVOKED_FIELD_NUMBER: _ClassVar[int]
    KEPT_FIELD_NUMBER: _ClassVar[int]
    added: bytes
    revoked: bytes
    kept: _containers.RepeatedScalarFieldContainer[bytes]
    def __init__(self, added: _Optional[bytes] = ..., revoked: _Optional[bytes] = ..., kept: _Optional[_Iterable[bytes]] = ...) -> None: ...

class Card(_message.Message):
    __slots__ = ("person", "server")
    PERSON_FIELD_NUMBER: _ClassVar[int]
    SERVER_FIELD_NUMBER: _ClassVar[int]
    person: Person
    server: str
    def __init__(self, person: _Optional[_Union[Person, _Mapping]] = ..., server: _Optional[str] = ...) -> None: ...

class Upload(_message.Message):
    __slots__ = ("device", "secret", "hello", "post")
    DEVICE_FIELD_NUMBER: _ClassVar[int]
    SECRET_FIELD_NUMBER: _ClassVar[int]
    HELLO_FIELD_NUMBER: _ClassVar[int]
    POST_FIELD_NUMBER: _ClassVar[int]
    device: bytes
    secret: bytes
    hello: Signed
    post: Post
    def __init__(self, device: _Optional[bytes] = ..., secret: _Optional[bytes] = ..., hello: _Optional[_Union[Signed, _Mapping]] = ..., post: _Optional[_Union[Post, _Mapping]] = ...) -> None: ...

class Hello(_message.Message):
    __slots__ = ("person", "secret_hash", "allowed", "blocked")
    PERSON_FIELD_NUMBER: _ClassVar[int]
    SECRET_HASH_FIELD_NUMBER: _ClassVar[int]
    ALLOWED_FIELD_NUMBER: _ClassVar[int]
    BLOCKED_FIELD_NUMBER: _ClassVar[int]
    person: Person
    secret_hash: bytes
    allowed: _containers.RepeatedScalarFieldContainer[bytes]
    blocked: _containers.RepeatedScalarFieldContainer[bytes]
    def __init__(self, person: _Optional[_Union[Person, _Mapping]] = ..., secret_hash: _Optional[bytes] = ..., allowed: _Optional[_Iterable[bytes]] = ..., blocked: _Optional[_Iterable[bytes]] = ...) -> None: ...

class Post(_message.Message):
    __slots__ = ("copies", "box", "supersedes", "sent_at", "lifetime", "is_item")
    class Copy(_message.Message):
        __slots__ = ("device", "key")
        DEVICE_FIELD_NUMBER: _ClassVar[int]
        KEY_FIELD_NUMBER: _ClassVar[int]
        device: bytes
        key: bytes
        def __init__(self, device: _Optional[bytes] = ..., key: _Optional[bytes] = ...) -> None: ...
    COPIES_FIELD_NUMBER: _ClassVar[int]
    BOX_FIELD_NUMBER: _ClassVar[int]
    SUPERSEDES_FIELD_NUMBER: _ClassVar[int]
    SENT_AT_FIELD_NUMBER: _ClassVar[int]
    LIFETIME_FIELD_NUMBER: _ClassVar[int]
    IS_ITEM_FIELD_NUMBER: _ClassVar[int]
    copies: _containers.RepeatedCompositeFieldContainer[Post.Copy]
    box: bytes
    supersedes: bytes
    sent_at: int
    lifetime: int
    is_item: bool
    def __init__(self, copies: _Optional[_Iterable[_Union[Post.Copy, _Mapping]]] = ..., box: _Optional[bytes] = ..., supersedes: _Optional[bytes] = ..., sent_at: _Optional[int] = ..., lifetime: _Optional[int] = ..., is_item: bool = ...) -> None: ...

class Delivery(_message.Message):
    __slots__ = ("sender", "box", "person", "turned_away", "is_unknown", "sender_person", "is_item")
    SENDER_FIELD_NUMBER: _ClassVar[int]
    BOX_FIELD_NUMBER: _ClassVar[int]
    PERSON_FIELD_NUMBER: _ClassVar[int]
    TURNED_AWAY_FIELD_NUMBER: _ClassVar[int]
    IS_UNKNOWN_FIELD_NUMBER: _ClassVar[int]
    SENDER_PERSON_FIELD_NUMBER: _ClassVar[int]
    IS_ITEM_FIELD_NUMBER: _ClassVar[int]
    sender: bytes
    box: bytes
    person: Person
    turned_away: _containers.RepeatedScalarFieldContainer[bytes]
    is_unknown: bool
    sender_person: bytes
    is_item: bool
    def __init__(self, sender: _Optional[bytes] = ..., box: _Optional[bytes] = ..., person: _Optional[_Union[Person, _Mapping]] = ..., turned_away: _Optional[_Iterable[bytes]] = ..., is_unknown: bool = ..., sender_person: _Optional[bytes] = ..., is_item: bool = ...) -> None: ...

class Ticket(_message.Message):
    __slots__ = ("key", "box_hash", "number", "total", "fleeting")
    KEY_FIELD_NUMBER: _ClassVar[int]
    BOX_HASH_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    FLEETING_FIELD_NUMBER: _ClassVar[int]
    key: bytes
    box_hash: bytes
    number: int
    total: int
    fleeting: Fleeting
    def __init__(self, key: _Optional[bytes] = ..., box_hash: _Optional[bytes] = ..., number: _Optional[int] = ..., total: _Optional[int] = ..., fleeting: _Optional[_Union[Fleeting, _Mapping]] = ...) -> None: ...

class Fleeting(_message.Message):
    __slots__ = ("total", "steps")
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    total: int
    steps: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, total: _Optional[int] = ..., steps: _Optional[_Iterable[int]] = ...) -> None: ...

class Letter(_message.Message):
    __slots__ = ("facts", "note", "has_body", "is_again", "summary", "asks", "answers", "wants", "greets", "nonce", "waits", "gone")
    FACTS_FIELD_NUMBER: _ClassVar[int]
    NOTE_FIELD_NUMBER: _ClassVar[int]
    HAS_BODY_FIELD_NUMBER: _ClassVar[int]
    IS_AGAIN_FIELD_NUMBER: _ClassVar[int]
    SUMMARY_FIELD_NUMBER: _ClassVar[int]
    ASKS_FIELD_NUMBER: _ClassVar[int]
    ANSWERS_FIELD_NUMBER: _ClassVar[int]
    WANTS_FIELD_NUMBER: _ClassVar[int]
    GREETS_FIELD_NUMBER: _ClassVar[int]
    NONCE_FIELD_NUMBER: _ClassVar[int]
    WAITS_FIELD_NUMBER: _ClassVar[int]
    GONE_FIELD_NUMBER: _ClassVar[int]
    facts: _containers.RepeatedCompositeFieldContainer[Fact]
    note: Signed
    has_body: bool
    is_again: bool
    summary: _containers.RepeatedCompositeFieldContainer[Mark]
    asks: _containers.RepeatedCompositeFieldContainer[Mark]
    answers: _containers.RepeatedCompositeFieldContainer[Mark]
    wants: _containers.RepeatedScalarFieldContainer[bytes]
    greets: bool
    nonce: bytes
    waits: bool
    gone: _containers.RepeatedScalarFieldContainer[bytes]
    def __init__(self, facts: _Optional[_Iterable[_Union[Fact, _Mapping]]] = ..., note: _Optional[_Union[Signed, _Mapping]] = ..., has_body: bool = ..., is_again: bool = ..., summary: _Optional[_Iterable[_Union[Mark, _Mapping]]] = ..., asks: _Optional[_Iterable[_Union[Mark, _Mapping]]] = ..., answers: _Optional[_Iterable[_Union[Mark, _Mapping]]] = ..., wants: _Optional[_Iterable[bytes]] = ..., greets: bool = ..., nonce: _Optional[bytes] = ..., waits: bool = ..., gone: _Optional[_Iterable[bytes]] = ...) -> None: ...

class Knock(_message.Message):
    __slots__ = ("nonce", "tags")
    NONCE_FIELD_NUMBER: _ClassVar[int]
    TAGS_FIELD_NUMBER: _ClassVar[int]
    nonce: bytes
    tags: bytes
    def __init__(self, nonce: _Optional[bytes] = ..., tags: _Optional[bytes] = ...) -> None: ...

class Fact(_message.Message):
    __slots__ = ("version", "person", "name", "topic", "member", "filter")
    class Name(_message.Message):
        __slots__ = ("subject", "text", "is_device")
        SUBJECT_FIELD_NUMBER: _ClassVar[int]
        TEXT_FIELD_NUMBER: _ClassVar[int]
        IS_DEVICE_FIELD_NUMBER: _ClassVar[int]
        subject: bytes
        text: str
        is_device: bool
        def __init__(self, subject: _Optional[bytes] = ..., text: _Optional[str] = ..., is_device: bool = ...) -> None: ...
    class Topic(_message.Message):
        __slots__ = ("owner", "name", "is_local")
        OWNER_FIELD_NUMBER: _ClassVar[int]
        NAME_FIELD_NUMBER: _ClassVar[int]
        IS_LOCAL_FIELD_NUMBER: _ClassVar[int]
        owner: bytes
        name: str
        is_local: bool
        def __init__(self, owner: _Optional[bytes] = ..., name: _Optional[str] = ..., is_local: bool = ...) -> None: ...
    class Member(_message.Message):
        __slots__ = ("topic", "person", "reads", "writes", "has_written")
        TOPIC_FIELD_NUMBER: _ClassVar[int]
        PERSON_FIELD_NUMBER: _ClassVar[int]
        READS_FIELD_NUMBER: _ClassVar[int]
        WRITES_FIELD_NUMBER: _ClassVar[int]
        HAS_WRITTEN_FIELD_NUMBER: _ClassVar[int]
        topic: bytes
        person: bytes
        reads: bool
        writes: bool
        has_written: bool
        def __init__(self, topic: _Optional[bytes] = ..., person: _Optional[bytes] = ..., reads: bool = ..., writes: bool = ..., has_written: bool = ...) -> None: ...
    class Filter(_message.Message):
        __slots__ = ("topic", "person", "predicate", "notify_above")
        TOPIC_FIELD_NUMBER: _ClassVar[int]
        PERSON_FIELD_NUMBER: _ClassVar[int]
        PREDICATE_FIELD_NUMBER: _ClassVar[int]
        NOTIFY_ABOVE_FIELD_NUMBER: _ClassVar[int]
        topic: bytes
        person: bytes
        predicate: str
        notify_above: int
        def __init__(self, topic: _Optional[bytes] = ..., person: _Optional[bytes] = ..., predicate: _Optional[str] = ..., notify_above: _Optional[int] = ...) -> None: ...
    VERSION_FIELD_NUMBER: _ClassVar[int]
    PERSON_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    TOPIC_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    FILTER_FIELD_NUMBER: _ClassVar[int]
    version: int
    person: Person
    name: Fact.Name
    topic: Fact.Topic
    member: Fact.Member
    filter: Fact.Filter
    def __init__(self, version: _Optional[int] = ..., person: _Optional[_Union[Person, _Mapping]] = ..., name: _Optional[_Union[Fact.Name, _Mapping]] = ..., topic: _Optional[_Union[Fact.Topic, _Mapping]] = ..., member: _Optional[_Union[Fact.Member, _Mapping]] = ..., filter: _Optional[_Union[Fact.Filter, _Mapping]] = ...) -> None: ...

class Note(_message.Message):
    __slots__ = ("topic", "author", "name", "size", "digest", "body_key", "attributes", "key", "published_at", "lifetime")
    TOPIC_FIELD_NUMBER: _ClassVar[int]
    AUTHOR_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    BODY_KEY_FIELD_NUMBER: _ClassVar[int]
    ATTRIBUTES_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AT_FIELD_NUMBER: _ClassVar[int]
    LIFETIME_FIELD_NUMBER: _ClassVar[int]
    topic: bytes
    author: bytes
    name: str
    size: int
    digest: bytes
    body_key: bytes
    attributes: str
    key: bytes
    published_at: int
    lifetime: int
    def __init__(self, topic: _Optional[bytes] = ..., author: _Optional[bytes] = ..., name: _Optional[str] = ..., size: _Optional[int] = ..., digest: _Optional[bytes] = ..., body_key: _Optional[bytes] = ..., attributes: _Optional[str] = ..., key: _Optional[bytes] = ..., published_at: _Optional[int] = ..., lifetime: _Optional[int] = ...) -> None: ...

class Mark(_message.Message):
    __slots__ = ("topic", "device", "through", "have")
    TOPIC_FIELD_NUMBER: _ClassVar[int]
    DEVICE_FIELD_NUMBER: _ClassVar[int]
    THROUGH_FIELD_NUMBER: _ClassVar[int]
    HAVE_FIELD_NUMBER: _ClassVar[int]
    topic: bytes
    device: bytes
    through: int
    have: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, topic: _Optional[bytes] = ..., device: _Optional[bytes] = ..., through: _Optional[int] = ..., have: _Optional[_Iterable[int]] = ...) -> None: ...

class Head(_message.Message):
    __slots__ = ("through", "total", "have", "relayed", "asked", "fleeting")
    THROUGH_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    HAVE_FIELD_NUMBER: _ClassVar[int]
    RELAYED_FIELD_NUMBER: _ClassVar[int]
    ASKED_FIELD_NUMBER: _ClassVar[int]
    FLEETING_FIELD_NUMBER: _ClassVar[int]
    through: int
    total: int
    have: _containers.RepeatedScalarFieldContainer[int]
    relayed: int
    asked: int
    fleeting: Fleeting
    def __init__(self, through: _Optional[int] = ..., total: _Optional[int] = ..., have: _Optional[_Iterable[int]] = ..., relayed: _Optional[int] = ..., asked: _Optional[int] = ..., fleeting: _Optional[_Union[Fleeting, _Mapping]] = ...) -> None: ...

class Entry(_message.Message):
    __slots__ = ("item", "total", "key", "expires_at", "is_notice", "fleeting")
    ITEM_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    EXPIRES_AT_FIELD_NUMBER: _ClassVar[int]
    IS_NOTICE_FIELD_NUMBER: _ClassVar[int]
    FLEETING_FIELD_NUMBER: _ClassVar[int]
    item: bytes
    total: int
    key: bytes
    expires_at: int
    is_notice: bool
    fleeting: Fleeting
    def __init__(self, item: _Optional[bytes] = ..., total: _Optional[int] = ..., key: _Optional[bytes] = ..., expires_at: _Optional[int] = ..., is_notice: bool = ..., fleeting: _Optional[_Union[Fleeting, _Mapping]] = ...) -> None: ...

class Kept(_message.Message):
    __slots__ = ("note", "body", "serial", "number", "receivers", "was_relayed", "is_forgotten", "saving_as")
    class Receiver(_message.Message):
        __slots__ = ("person", "number")
        PERSON_FIELD_NUMBER: _ClassVar[int]
        NUMBER_FIELD_NUMBER: _ClassVar[int]
        person: bytes
        number: int
        def __init__(self, person: _Optional[bytes] = ..., number: _Optional[int] = ...) -> None: ...
    NOTE_FIELD_NUMBER: _ClassVar[int]
    BODY_FIELD_NUMBER: _ClassVar[int]
    SERIAL_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    RECEIVERS_FIELD_NUMBER: _ClassVar[int]
    WAS_RELAYED_FIELD_NUMBER: _ClassVar[int]
    IS_FORGOTTEN_FIELD_NUMBER: _ClassVar[int]
    SAVING_AS_FIELD_NUMBER: _ClassVar[int]
    note: Signed
    body: bytes
    serial: int
    number: int
    receivers: _containers.RepeatedCompositeFieldContainer[Kept.Receiver]
    was_relayed: bool
    is_forgotten: bool
    saving_as: bytes
    def __init__(self, note: _Optional[_Union[Signed, _Mapping]] = ..., body: _Optional[bytes] = ..., serial: _Optional[int] = ..., number: _Optional[int] = ..., receivers: _Optional[_Iterable[_Union[Kept.Receiver, _Mapping]]] = ..., was_relayed: bool = ..., is_forgotten: bool = ..., saving_as: _Optional[bytes] = ...) -> None: ...
