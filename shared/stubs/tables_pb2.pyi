from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Right(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    NONE: _ClassVar[Right]
    READ: _ClassVar[Right]
    WRITE: _ClassVar[Right]
    ADMIN: _ClassVar[Right]
NONE: Right
READ: Right
WRITE: Right
ADMIN: Right

class Request(_message.Message):
    __slots__ = ("table", "copy", "number", "after", "writes", "create", "alter", "drop", "wishes", "reads", "sender", "table_id", "creating")
    TABLE_FIELD_NUMBER: _ClassVar[int]
    COPY_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    AFTER_FIELD_NUMBER: _ClassVar[int]
    WRITES_FIELD_NUMBER: _ClassVar[int]
    CREATE_FIELD_NUMBER: _ClassVar[int]
    ALTER_FIELD_NUMBER: _ClassVar[int]
    DROP_FIELD_NUMBER: _ClassVar[int]
    WISHES_FIELD_NUMBER: _ClassVar[int]
    READS_FIELD_NUMBER: _ClassVar[int]
    SENDER_FIELD_NUMBER: _ClassVar[int]
    TABLE_ID_FIELD_NUMBER: _ClassVar[int]
    CREATING_FIELD_NUMBER: _ClassVar[int]
    table: str
    copy: int
    number: int
    after: int
    writes: _containers.RepeatedCompositeFieldContainer[Write]
    create: Alteration
    alter: Alteration
    drop: bool
    wishes: Wishes
    reads: Reads
    sender: str
    table_id: int
    creating: int
    def __init__(self, table: _Optional[str] = ..., copy: _Optional[int] = ..., number: _Optional[int] = ..., after: _Optional[int] = ..., writes: _Optional[_Iterable[_Union[Write, _Mapping]]] = ..., create: _Optional[_Union[Alteration, _Mapping]] = ..., alter: _Optional[_Union[Alteration, _Mapping]] = ..., drop: bool = ..., wishes: _Optional[_Union[Wishes, _Mapping]] = ..., reads: _Optional[_Union[Reads, _Mapping]] = ..., sender: _Optional[str] = ..., table_id: _Optional[int] = ..., creating: _Optional[int] = ...) -> None: ...

class Write(_message.Message):
    __slots__ = ("key", "value", "condition", "merge_from", "visible_to", "was_visible_to")
    KEY_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    CONDITION_FIELD_NUMBER: _ClassVar[int]
    MERGE_FROM_FIELD_NUMBER: _ClassVar[int]
    VISIBLE_TO_FIELD_NUMBER: _ClassVar[int]
    WAS_VISIBLE_TO_FIELD_NUMBER: _ClassVar[int]
    key: str
    value: str
    condition: int
    merge_from: str
    visible_to: str
    was_visible_to: str
    def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ..., condition: _Optional[int] = ..., merge_from: _Optional[str] = ..., visible_to: _Optional[str] = ..., was_visible_to: _Optional[str] = ...) -> None: ...

class Alteration(_message.Message):
    __slots__ = ("rights", "add", "drop", "rename")
    class RightsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Right
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Right, str]] = ...) -> None: ...
    class RenameEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    RIGHTS_FIELD_NUMBER: _ClassVar[int]
    ADD_FIELD_NUMBER: _ClassVar[int]
    DROP_FIELD_NUMBER: _ClassVar[int]
    RENAME_FIELD_NUMBER: _ClassVar[int]
    rights: _containers.ScalarMap[str, Right]
    add: _containers.RepeatedScalarFieldContainer[str]
    drop: _containers.RepeatedScalarFieldContainer[str]
    rename: _containers.ScalarMap[str, str]
    def __init__(self, rights: _Optional[_Mapping[str, Right]] = ..., add: _Optional[_Iterable[str]] = ..., drop: _Optional[_Iterable[str]] = ..., rename: _Optional[_Mapping[str, str]] = ...) -> None: ...

class Wishes(_message.Message):
    __slots__ = ("follows", "claimed", "budget", "cache_fresh")
    class FollowsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    FOLLOWS_FIELD_NUMBER: _ClassVar[int]
    CLAIMED_FIELD_NUMBER: _ClassVar[int]
    BUDGET_FIELD_NUMBER: _ClassVar[int]
    CACHE_FRESH_FIELD_NUMBER: _ClassVar[int]
    follows: _containers.ScalarMap[str, int]
    claimed: str
    budget: int
    cache_fresh: int
    def __init__(self, follows: _Optional[_Mapping[str, int]] = ..., claimed: _Optional[str] = ..., budget: _Optional[int] = ..., cache_fresh: _Optional[int] = ...) -> None: ...

class Reads(_message.Message):
    __slots__ = ("of", "at")
    class Tally(_message.Message):
        __slots__ = ("weight", "times")
        WEIGHT_FIELD_NUMBER: _ClassVar[int]
        TIMES_FIELD_NUMBER: _ClassVar[int]
        weight: float
        times: int
        def __init__(self, weight: _Optional[float] = ..., times: _Optional[int] = ...) -> None: ...
    class OfEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Reads.Tally
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Reads.Tally, _Mapping]] = ...) -> None: ...
    OF_FIELD_NUMBER: _ClassVar[int]
    AT_FIELD_NUMBER: _ClassVar[int]
    of: _containers.MessageMap[str, Reads.Tally]
    at: float
    def __init__(self, of: _Optional[_Mapping[str, Reads.Tally]] = ..., at: _Optional[float] = ...) -> None: ...

class Update(_message.Message):
    __slots__ = ("table", "copy", "rows", "answer", "mark", "description", "uncovers", "clears")
    TABLE_FIELD_NUMBER: _ClassVar[int]
    COPY_FIELD_NUMBER: _ClassVar[int]
    ROWS_FIELD_NUMBER: _ClassVar[int]
    ANSWER_FIELD_NUMBER: _ClassVar[int]
    MARK_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    UNCOVERS_FIELD_NUMBER: _ClassVar[int]
    CLEARS_FIELD_NUMBER: _ClassVar[int]
    table: str
    copy: int
    rows: _containers.RepeatedCompositeFieldContainer[Row]
    answer: Answer
    mark: Mark
    description: Description
    uncovers: str
    clears: bool
    def __init__(self, table: _Optional[str] = ..., copy: _Optional[int] = ..., rows: _Optional[_Iterable[_Union[Row, _Mapping]]] = ..., answer: _Optional[_Union[Answer, _Mapping]] = ..., mark: _Optional[_Union[Mark, _Mapping]] = ..., description: _Optional[_Union[Description, _Mapping]] = ..., uncovers: _Optional[str] = ..., clears: bool = ...) -> None: ...

class Row(_message.Message):
    __slots__ = ("key", "version", "value", "visible_to")
    KEY_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    VISIBLE_TO_FIELD_NUMBER: _ClassVar[int]
    key: str
    version: int
    value: str
    visible_to: str
    def __init__(self, key: _Optional[str] = ..., version: _Optional[int] = ..., value: _Optional[str] = ..., visible_to: _Optional[str] = ...) -> None: ...

class Answer(_message.Message):
    __slots__ = ("number", "outcomes", "problem", "lost_since", "after", "is_barred")
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    LOST_SINCE_FIELD_NUMBER: _ClassVar[int]
    AFTER_FIELD_NUMBER: _ClassVar[int]
    IS_BARRED_FIELD_NUMBER: _ClassVar[int]
    number: int
    outcomes: _containers.RepeatedCompositeFieldContainer[Outcome]
    problem: str
    lost_since: int
    after: int
    is_barred: bool
    def __init__(self, number: _Optional[int] = ..., outcomes: _Optional[_Iterable[_Union[Outcome, _Mapping]]] = ..., problem: _Optional[str] = ..., lost_since: _Optional[int] = ..., after: _Optional[int] = ..., is_barred: bool = ...) -> None: ...

class Outcome(_message.Message):
    __slots__ = ("kind", "row")
    class Kind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = ()
        APPLIED: _ClassVar[Outcome.Kind]
        MERGED: _ClassVar[Outcome.Kind]
        CONFLICT: _ClassVar[Outcome.Kind]
        FORBIDDEN: _ClassVar[Outcome.Kind]
        HIDDEN: _ClassVar[Outcome.Kind]
        UNKNOWN: _ClassVar[Outcome.Kind]
        LOST: _ClassVar[Outcome.Kind]
        MISTAKEN: _ClassVar[Outcome.Kind]
    APPLIED: Outcome.Kind
    MERGED: Outcome.Kind
    CONFLICT: Outcome.Kind
    FORBIDDEN: Outcome.Kind
    HIDDEN: Outcome.Kind
    UNKNOWN: Outcome.Kind
    LOST: Outcome.Kind
    MISTAKEN: Outcome.Kind
    KIND_FIELD_NUMBER: _ClassVar[int]
    ROW_FIELD_NUMBER: _ClassVar[int]
    kind: Outcome.Kind
    row: Row
    def __init__(self, kind: _Optional[_Union[Outcome.Kind, str]] = ..., row: _Optional[_Union[Row, _Mapping]] = ...) -> None: ...

class Mark(_message.Message):
    __slots__ = ("digest", "ranges")
    class RangesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    RANGES_FIELD_NUMBER: _ClassVar[int]
    digest: int
    ranges: _containers.ScalarMap[str, float]
    def __init__(self, digest: _Optional[int] = ..., ranges: _Optional[_Mapping[str, float]] = ...) -> None: ...

class Description(_message.Message):
    __slots__ = ("right", "columns", "rights", "table_id")
    class RightsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Right
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Right, str]] = ...) -> None: ...
    RIGHT_FIELD_NUMBER: _ClassVar[int]
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    RIGHTS_FIELD_NUMBER: _ClassVar[int]
    TABLE_ID_FIELD_NUMBER: _ClassVar[int]
    right: Right
    columns: _containers.RepeatedScalarFieldContainer[str]
    rights: _containers.ScalarMap[str, Right]
    table_id: int
    def __init__(self, right: _Optional[_Union[Right, str]] = ..., columns: _Optional[_Iterable[str]] = ..., rights: _Optional[_Mapping[str, Right]] = ..., table_id: _Optional[int] = ...) -> None: ...

class Definition(_message.Message):
    __slots__ = ("id", "clock", "columns")
    ID_FIELD_NUMBER: _ClassVar[int]
    CLOCK_FIELD_NUMBER: _ClassVar[int]
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    id: int
    clock: int
    columns: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, id: _Optional[int] = ..., clock: _Optional[int] = ..., columns: _Optional[_Iterable[str]] = ...) -> None: ...

class Stored(_message.Message):
    __slots__ = ("version", "value", "visible_to", "author", "writer", "number", "written", "heat", "altered")
    VERSION_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    VISIBLE_TO_FIELD_NUMBER: _ClassVar[int]
    AUTHOR_FIELD_NUMBER: _ClassVar[int]
    WRITER_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    WRITTEN_FIELD_NUMBER: _ClassVar[int]
    HEAT_FIELD_NUMBER: _ClassVar[int]
    ALTERED_FIELD_NUMBER: _ClassVar[int]
    version: int
    value: str
    visible_to: str
    author: str
    writer: str
    number: int
    written: int
    heat: float
    altered: int
    def __init__(self, version: _Optional[int] = ..., value: _Optional[str] = ..., visible_to: _Optional[str] = ..., author: _Optional[str] = ..., writer: _Optional[str] = ..., number: _Optional[int] = ..., written: _Optional[int] = ..., heat: _Optional[float] = ..., altered: _Optional[int] = ...) -> None: ...

class Reader(_message.Message):
    __slots__ = ("copy", "applied", "wishes", "table_id", "generation", "digest", "described", "reads", "cached", "marked", "credit", "credited_at", "failed_create", "viewed_as")
    COPY_FIELD_NUMBER: _ClassVar[int]
    APPLIED_FIELD_NUMBER: _ClassVar[int]
    WISHES_FIELD_NUMBER: _ClassVar[int]
    TABLE_ID_FIELD_NUMBER: _ClassVar[int]
    GENERATION_FIELD_NUMBER: _ClassVar[int]
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    DESCRIBED_FIELD_NUMBER: _ClassVar[int]
    READS_FIELD_NUMBER: _ClassVar[int]
    CACHED_FIELD_NUMBER: _ClassVar[int]
    MARKED_FIELD_NUMBER: _ClassVar[int]
    CREDIT_FIELD_NUMBER: _ClassVar[int]
    CREDITED_AT_FIELD_NUMBER: _ClassVar[int]
    FAILED_CREATE_FIELD_NUMBER: _ClassVar[int]
    VIEWED_AS_FIELD_NUMBER: _ClassVar[int]
    copy: int
    applied: int
    wishes: Wishes
    table_id: int
    generation: int
    digest: int
    described: bytes
    reads: Reads
    cached: _containers.RepeatedScalarFieldContainer[str]
    marked: _containers.RepeatedScalarFieldContainer[str]
    credit: float
    credited_at: float
    failed_create: int
    viewed_as: bytes
    def __init__(self, copy: _Optional[int] = ..., applied: _Optional[int] = ..., wishes: _Optional[_Union[Wishes, _Mapping]] = ..., table_id: _Optional[int] = ..., generation: _Optional[int] = ..., digest: _Optional[int] = ..., described: _Optional[bytes] = ..., reads: _Optional[_Union[Reads, _Mapping]] = ..., cached: _Optional[_Iterable[str]] = ..., marked: _Optional[_Iterable[str]] = ..., credit: _Optional[float] = ..., credited_at: _Optional[float] = ..., failed_create: _Optional[int] = ..., viewed_as: _Optional[bytes] = ...) -> None: ...

class Local(_message.Message):
    __slots__ = ("copy", "client", "number", "wishes", "reads", "description", "digest", "ranges", "is_renewing", "doubts", "reports", "pending", "creating")
    class Report(_message.Message):
        __slots__ = ("at", "text")
        AT_FIELD_NUMBER: _ClassVar[int]
        TEXT_FIELD_NUMBER: _ClassVar[int]
        at: float
        text: str
        def __init__(self, at: _Optional[float] = ..., text: _Optional[str] = ...) -> None: ...
    class RangesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    COPY_FIELD_NUMBER: _ClassVar[int]
    CLIENT_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    WISHES_FIELD_NUMBER: _ClassVar[int]
    READS_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    RANGES_FIELD_NUMBER: _ClassVar[int]
    IS_RENEWING_FIELD_NUMBER: _ClassVar[int]
    DOUBTS_FIELD_NUMBER: _ClassVar[int]
    REPORTS_FIELD_NUMBER: _ClassVar[int]
    PENDING_FIELD_NUMBER: _ClassVar[int]
    CREATING_FIELD_NUMBER: _ClassVar[int]
    copy: int
    client: str
    number: int
    wishes: Wishes
    reads: Reads
    description: Description
    digest: int
    ranges: _containers.ScalarMap[str, float]
    is_renewing: bool
    doubts: int
    reports: _containers.RepeatedCompositeFieldContainer[Local.Report]
    pending: int
    creating: int
    def __init__(self, copy: _Optional[int] = ..., client: _Optional[str] = ..., number: _Optional[int] = ..., wishes: _Optional[_Union[Wishes, _Mapping]] = ..., reads: _Optional[_Union[Reads, _Mapping]] = ..., description: _Optional[_Union[Description, _Mapping]] = ..., digest: _Optional[int] = ..., ranges: _Optional[_Mapping[str, float]] = ..., is_renewing: bool = ..., doubts: _Optional[int] = ..., reports: _Optional[_Iterable[_Union[Local.Report, _Mapping]]] = ..., pending: _Optional[int] = ..., creating: _Optional[int] = ...) -> None: ...

class Kept(_message.Message):
    __slots__ = ("version", "value", "copy", "number", "visible_to")
    VERSION_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    COPY_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    VISIBLE_TO_FIELD_NUMBER: _ClassVar[int]
    version: int
    value: str
    copy: int
    number: int
    visible_to: str
    def __init__(self, version: _Optional[int] = ..., value: _Optional[str] = ..., copy: _Optional[int] = ..., number: _Optional[int] = ..., visible_to: _Optional[str] = ...) -> None: ...

class Edit(_message.Message):
    __slots__ = ("base", "mine", "theirs", "after", "kind", "is_listed", "visible_to", "their_version", "was_visible_to")
    BASE_FIELD_NUMBER: _ClassVar[int]
    MINE_FIELD_NUMBER: _ClassVar[int]
    THEIRS_FIELD_NUMBER: _ClassVar[int]
    AFTER_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    IS_LISTED_FIELD_NUMBER: _ClassVar[int]
    VISIBLE_TO_FIELD_NUMBER: _ClassVar[int]
    THEIR_VERSION_FIELD_NUMBER: _ClassVar[int]
    WAS_VISIBLE_TO_FIELD_NUMBER: _ClassVar[int]
    base: str
    mine: str
    theirs: str
    after: int
    kind: Outcome.Kind
    is_listed: bool
    visible_to: str
    their_version: int
    was_visible_to: str
    def __init__(self, base: _Optional[str] = ..., mine: _Optional[str] = ..., theirs: _Optional[str] = ..., after: _Optional[int] = ..., kind: _Optional[_Union[Outcome.Kind, str]] = ..., is_listed: bool = ..., visible_to: _Optional[str] = ..., their_version: _Optional[int] = ..., was_visible_to: _Optional[str] = ...) -> None: ...
