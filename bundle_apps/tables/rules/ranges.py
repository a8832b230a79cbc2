"""A reader's *ranges*, the predicates whose rows it is sent, and the *lane* of each.

A lane is the number of seconds for which changes may be gathered before they are sent.
"""

from bundle_apps.predicates import evaluation, language
from bundle_apps.tables.rules import verdicts
from shared.stubs.tables_pb2 import Reader, Wishes


def lanes(reader: Reader) -> dict[str, int]:
    followed = {text: _lane(fresh) for text, fresh in sorted(reader.wishes.follows.items())}
    return dict.fromkeys(reader.cached, cache_lane(reader.wishes)) | followed


def wanting(reader: Reader, key: str, value: str) -> dict[str, int]:
    """The ranges that match the row, with their lanes."""
    row = verdicts.matchable(key, value) if reader.cached or reader.wishes.follows else {}
    return {
        text: lane for text, lane in lanes(reader).items() if evaluation.matches(language.parse(text), row)
    }


def cache_lane(wishes: Wishes) -> int:
    return _lane(wishes.cache_fresh) + 1


def is_cache(lane: int) -> bool:
    return lane % 2 == 1


def _lane(fresh: int) -> int:
    """Half of `fresh`, which leaves the rest for the journey. It is even, and the cache's lane is odd."""
    return fresh // 4 * 2
