"""The predicates whose rows a reader is sent, and the lane of each. No I/O."""

from bundle_apps.predicates import language, meaning
from bundle_apps.tables.rules import verdicts
from shared.stubs.tables_pb2 import Reader, Wishes


def lanes(reader: Reader) -> dict[str, int]:
    followed = {text: _lane(fresh) for text, fresh in sorted(reader.wishes.follows.items())}
    return dict.fromkeys(reader.cached, cache_lane(reader.wishes)) | followed


def wanting(reader: Reader, key: str, value: str) -> dict[str, int]:
    """Those that match the row."""
    row = verdicts.matchable(key, value) if reader.cached or reader.wishes.follows else {}
    return {text: lane for text, lane in lanes(reader).items() if meaning.matches(language.parse(text), row)}


def cache_lane(wishes: Wishes) -> int:
    return _lane(wishes.cache_fresh) + 1


def is_cache(lane: int) -> bool:
    return lane % 2 == 1


def _lane(fresh: int) -> int:
    """Half of the time is left for the road. It is even, which tells it from the cache's."""
    return fresh // 4 * 2
