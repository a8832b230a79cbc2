"""The rules of one stream: the messages of one app, between one client and the server, in one direction.

A message is cut into consecutive ADUs, numbered from 1. The receiver keeps a *mark*: the last ADU that it
has. It takes only the ADU that comes next, and the sender repeats whatever lies past the last mark that it
has heard of. That alone gives exactly once, in order.

Numbers are not enough once an end has been restored from a backup, because it uses them again for other
messages. So every message has a random *tag*, and every ADU has a *link*: the tag that the receiver must
have seen last. A mark whose tag matches therefore vouches for the whole stream up to it.
"""

from dataclasses import dataclass
from enum import IntEnum

from shared.errors import BundleError


class OutOfStepError(Exception):
    """The two ends disagree about their past, so one was restored or copied. A new epoch mends it."""


class Kind(IntEnum):
    DATA = 0
    TOMBSTONE = 1  # Stands for all the ADUs of a message that was cancelled, expired or superseded.
    GAP = 2  # Stands for messages that a restore has lost. Rejoins the sender's stream to the receiver's.
    START = 3  # Like a gap, but nothing is lost: those messages went under the client's earlier id.

    @property
    def is_message(self) -> bool:
        return self in (Kind.DATA, Kind.TOMBSTONE)


@dataclass(frozen=True, slots=True)
class Mark:
    adu: int = 0
    seq: int = 0  # Of the last whole message.
    tag: int = 0  # Of the message that `adu` belongs to.


@dataclass(frozen=True, slots=True)
class Label:
    """What an ADU says about itself."""

    link: int
    tag: int | None = None  # On a message's first ADU only, like the name.
    last: bool = True
    kind: Kind = Kind.DATA
    count: int = 0  # The ADUs that a tombstone stands for, or the messages that a gap does.
    name: str | None = None
    possible_repeat: bool = False


@dataclass(frozen=True, slots=True)
class Span:
    """Where a waiting message lies in its stream."""

    seq: int
    first: int
    last: int
    link: int
    tag: int


def after(mark: Mark, adu: int, label: Label) -> Mark | None:
    """The receiver's mark once it has taken this ADU, or None if it has the ADU already."""
    if adu <= mark.adu:
        return None
    first = adu - label.count + 1 if label.kind is Kind.TOMBSTONE else adu
    follows = first == mark.adu + 1 and label.link == mark.tag
    buries_a_part = first <= mark.adu and label.tag == mark.tag
    if not follows and not buries_a_part:
        raise OutOfStepError
    ended = int(label.last) if label.kind.is_message else label.count
    return Mark(adu, mark.seq + ended, mark.tag if label.tag is None else label.tag)


def check_order(label: Label, *, inside_message: bool) -> None:
    if label.kind is Kind.DATA and (label.tag is None) != inside_message:
        raise BundleError("its ADUs do not make up messages")


def lies_on(mark: Mark, end: Mark, waiting: Span | None) -> bool:
    """Whether a receiver's mark is a point of the sender's stream from which the sender can go on.

    `end` is the end of that stream, and `waiting` its first waiting message with an ADU past the mark.
    """
    if waiting is None:
        return (mark.adu, mark.tag) == (end.adu, end.tag)
    if mark.adu == waiting.first - 1:
        return mark.tag == waiting.link
    return mark.adu >= waiting.first and mark.tag == waiting.tag


@dataclass(frozen=True, slots=True)
class Splice:
    """How a sender renumbers its waiting messages, to follow a mark that does not lie on its stream."""

    missing: int  # Messages that the receiver has lost, and the sender has freed.
    adu_shift: int
    seq_shift: int
    repeats_through: int  # Waiting messages up to this old seq may have arrived before.


def splice(mark: Mark, next_adu: int, next_seq: int) -> Splice:
    """`next_adu` and `next_seq` are the old numbers of the first waiting message. A gap goes before it."""
    missing = max(0, next_seq - 1 - mark.seq)
    return Splice(missing, mark.adu + 2 - next_adu, mark.seq + missing + 1 - next_seq, mark.seq)
