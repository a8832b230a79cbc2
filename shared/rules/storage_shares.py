"""The rule by which a transport shares out its storage, so that nobody can crowd anybody else out.

- Bundles for clients take at most half, and so do uploads from *newcomers*: slots that the server has never
  vouched for, which may be strangers'.
- Large transfers leave the last eighth of each share to small ones, so texts and acknowledgements still fit.
- Nothing is ever pushed out to make room for somebody else.
"""

from collections.abc import Sequence
from enum import Enum, auto

LEAST_COST = 4096  # However short a file is, it takes a block of the disk.

_MOST_NEWCOMERS = 5000


class Share(Enum):
    DOWNLOAD = auto()
    UPLOAD = auto()
    NEWCOMER = auto()


def room_for(share: Share, *, small: bool, limit: int, taken: Sequence[tuple[Share, int]]) -> int:
    """The bytes that one more bundle may take, beside those `taken` by others."""

    def left(of: int, lengths: list[int]) -> int:
        return (of if small else of - of // 8) - sum(max(length, LEAST_COST) for length in lengths)

    room = left(limit, [length for _, length in taken])
    if share is Share.UPLOAD:
        return room
    alike = [length for kind, length in taken if kind is share]
    if share is Share.NEWCOMER and len(alike) >= _MOST_NEWCOMERS:
        return 0
    return min(room, left(limit // 2, alike))
