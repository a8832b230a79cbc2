"""What may be a table's name, a key, a row and a right. Both ends check alike."""

import json
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from google.protobuf.message import DecodeError

from bundle_apps.kit.errors import InputError
from bundle_apps.predicates import evaluation, language
from shared.stubs.tables_pb2 import NONE, WRITE, Alteration, Request, Right, Update, Wishes, Write

Wire = TypeVar("Wire", Request, Update)

EVERYONE = "everyone"

LARGEST_ROW = 50_000
LONGEST_KEY = 200
LONGEST_NAME = 100
MOST_COLUMNS = 1000
MOST_MEMBERS = 2000
MOST_FOLLOWS = 50
MOST_WRITES = 250  # In one request.
MOST_READS = 100

_DEEPEST = 20
_LARGEST_MESSAGE = 16_000_000
_CLIENT = re.compile(r"[a-z2-7]{32}")

spelt = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False, allow_nan=False).encode


def table_name(typed: str) -> str:
    name = unicodedata.normalize("NFC", typed.strip().lower())
    if not (0 < len(name) <= LONGEST_NAME and name.isprintable()):
        raise InputError(f"a table's name has from 1 to {LONGEST_NAME} printable characters.")
    return name


def key(typed: str) -> str:
    if not isinstance(typed, str) or not 0 < len(typed) <= LONGEST_KEY or "\0" in typed:
        raise InputError(f"a key is a text of 1 to {LONGEST_KEY} characters.")
    return _text(typed, "a key")


def column(typed: str) -> str:
    if not isinstance(typed, str) or not 0 < len(typed) <= LONGEST_NAME:
        raise InputError(f"a column's name is a text of 1 to {LONGEST_NAME} characters.")
    return _text(typed, "a column's name")


def row(value: Mapping[str, Any]) -> str:
    if not isinstance(value, Mapping):
        raise InputError('a row is a JSON object, such as {"count": 12}.')
    named = {column(name): each for name, each in value.items()}
    if len(named) < len(value) or len(named) > MOST_COLUMNS:
        raise InputError(f"a row has {MOST_COLUMNS:,} columns at most, each with a name of its own.")
    _check_depth(named.values(), 1)
    try:
        size = len((text := spelt(named)).encode())
    except (TypeError, ValueError) as error:
        raise InputError(f"a row holds only texts, finite numbers and JSON's other kinds: {error}.") from None
    if size > LARGEST_ROW:
        raise InputError(f"a row can have {LARGEST_ROW:,} bytes at most, and this has {size:,}.")
    return text


def parsed_row(text: str) -> dict[str, Any]:
    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            raise InputError("the JSON names a column twice.")
        return found

    try:
        value: dict[str, Any] = json.loads(text, object_pairs_hook=once_each)
    except (ValueError, RecursionError) as error:
        cause = str(error) if isinstance(error, ValueError) else "it is nested too deeply"
        example = '{"name": "gauze", "count": 12}'
        raise InputError(f"that is not JSON: {cause}. A row looks like {example}.") from None
    row(value)
    return value


def predicate(typed: str) -> str:
    language.parse(text := _text(typed.strip(), "a predicate"))
    return text


def writer_predicate(typed: str) -> str:
    """A predicate with which a row's writer limits who sees it."""
    if (text := predicate(typed)) and not any(map(is_about_reader, evaluation.columns(language.parse(text)))):
        raise InputError(
            "who sees a row depends on `reader.NAME`, which is vouched for, or on `claimed.NAME`."
        )
    return text


def is_about_reader(name: str) -> bool:
    return name.startswith(("reader.", "claimed."))


def member(typed: str) -> str:
    meant = "".join(typed.split()).lower()
    if meant != EVERYONE and not _CLIENT.fullmatch(meant):
        raise InputError(
            f"{typed[:60]!r} is neither a client's id, as `ddd client status` shows it, nor {EVERYONE!r}."
        )
    return meant


def alteration(
    rights: Mapping[str, str | None] | None,
    add: Iterable[str] = (),
    drop: Iterable[str] = (),
    rename: Mapping[str, str] | None = None,
) -> Alteration:
    made = Alteration(add=map(column, add), drop=map(column, drop))
    made.rename.update({column(old): column(new) for old, new in (rename or {}).items()})
    for who, right in (rights or {}).items():
        if right not in ("read", "write", "admin", None):
            raise InputError(f"{right!r} is not a right. There are 'read', 'write', 'admin' and None.")
        made.rights[member(who)] = Right.Value(right.upper()) if right else NONE  # type: ignore[assignment]
    check_alteration(made)
    return made


def right_name(right: int) -> str | None:
    return Right.Name(right).lower() if right else None


def check_size(members: int, columns: int) -> None:
    if members > MOST_MEMBERS or columns > MOST_COLUMNS:
        raise InputError(f"a table has {MOST_MEMBERS:,} members and {MOST_COLUMNS:,} columns at most.")


def check_alteration(given: Alteration) -> None:
    names = [*given.add, *given.drop, *given.rename, *given.rename.values()]
    check_size(len(given.rights), len(names))
    if len(set(map(column, names))) < len(names):
        raise InputError("a column is named twice.")
    if any(member(who) != who or right not in Right.values() for who, right in given.rights.items()):
        raise InputError("its rights are malformed.")
    if given.rights.get(EVERYONE, NONE) > WRITE:
        raise InputError(f"{EVERYONE} may read or write, but not administer.")


def check_write(write: Write) -> None:
    key(write.key)
    writer_predicate(write.visible_to)
    writer_predicate(write.was_visible_to)
    for field in ("value", "merge_from"):
        if write.HasField(field):
            setattr(write, field, row(parsed_row(getattr(write, field))))


def check_wishes(wishes: Wishes) -> None:
    if len(wishes.follows) > MOST_FOLLOWS:
        raise InputError(f"a client follows {MOST_FOLLOWS} predicates of a table at most. Join some with OR.")
    for each in wishes.follows:
        predicate(each)
    parsed_row(wishes.claimed or "{}")


def decoded(kind: type[Wire], size: int, read: Callable[[], bytes]) -> Wire:
    if size > _LARGEST_MESSAGE:
        raise InputError("it is too large.")
    try:
        found = kind.FromString(read())
    except DecodeError:
        raise InputError("it is malformed.") from None
    found.table = table_name(found.table)
    return found


def _text(typed: str, what: str) -> str:
    try:
        typed.encode()
    except UnicodeEncodeError:
        raise InputError(f"{what} has bytes that are not UTF-8.") from None
    return unicodedata.normalize("NFC", typed)


def _check_depth(parts: Iterable[Any], depth: int) -> None:
    for each in parts:
        if isinstance(each, dict | list | tuple):
            if depth == _DEEPEST:
                raise InputError(f"a row can be nested {_DEEPEST} deep at most.")
            _check_depth(each.values() if isinstance(each, dict) else each, depth + 1)
