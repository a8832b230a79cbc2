"""The rules between one client and the server that concern whole bundles.

Each end remembers the newest header that it has *heard* from the other, and the newest bundle that it has
*received* whole. Anything not newer than the latter is discarded. Every header says what its sender has
heard, and an end that does not find that among the bundles it has sent knows that one of the two was
restored from a backup, or copied.

They then start a new *epoch*, with new counters and keys. Old bundles can be replayed at will, so none
of them can start one: the client has to repeat the server's challenge, which is good for one epoch only.
"""

from dataclasses import dataclass, field, replace
from enum import Enum, auto

from shared.rules import limits, windows
from shared.rules.windows import Stamp

_EPOCH_STEP = 2**40


@dataclass(frozen=True, slots=True)
class Conversation:
    epoch: int = 0
    # At the server, what a client must repeat to start a new epoch. At a client, its answer, until the
    # server has accepted it.
    challenge: bytes = b""
    displaces: bool = False  # At a client: goes with the answer.
    displaced: Stamp | None = None  # At the server: the last word of the copy that lost its place.

    heard: Stamp | None = None
    offer_key: bytes = b""  # That header's offer, and how many bundles have been sealed to it.
    offer_seed: bytes = field(default=b"", repr=False)
    step: int = 0
    received: Stamp | None = None
    floor: Stamp | None = None  # What the received bundle had heard. No later one can name an older.

    last: Stamp | None = None  # This end's own newest bundle, and a hash of all that is in it.
    content: bytes = b""
    acknowledged: int = -1  # The largest counter that the peer has received whole.
    window: int = 0
    reads: int = 1  # The newest format that the peer has said, in this epoch, that it reads.
    owes_reply: bool = False

    @property
    def writes(self) -> int:
        return max(1, min(self.reads, limits.READS))


class Standing(Enum):
    NEWEST = auto()  # Its record is the latest word from the peer.
    OPEN = auto()  # Not the first of its kind, but not yet stored whole either: its ADUs are of use.
    SPENT = auto()  # Not newer than the largest received.
    STRANGE = auto()  # Of another epoch, or a second bundle with the numbers of the one heard.


def standing(conversation: Conversation, stamp: Stamp) -> Standing:
    heard = conversation.heard
    if stamp.epoch != conversation.epoch or (heard and stamp.position == heard.position and stamp != heard):
        return Standing.STRANGE
    if stamp.is_after(heard):
        return Standing.NEWEST
    return Standing.OPEN if stamp.is_after(conversation.received) else Standing.SPENT


def hearing(
    conversation: Conversation, stamp: Stamp, *, acknowledges: int, reads: int, needs_reply: bool
) -> Conversation:
    """On the record of the newest bundle. `acknowledges` is the counter that it names, or -1."""
    acknowledged = max(conversation.acknowledged, acknowledges)
    return replace(
        conversation, heard=stamp, step=0, acknowledged=acknowledged, reads=reads, owes_reply=needs_reply
    )


def receiving(conversation: Conversation, stamp: Stamp, its_heard: Stamp | None) -> Conversation:
    """Once all the ADUs of a bundle are stored, whichever bundles they came in."""
    if standing(conversation, stamp) is not Standing.OPEN:
        return conversation
    return replace(conversation, received=stamp, floor=its_heard)


def server_speaks(conversation: Conversation, *, unacknowledged: bool) -> bool:
    """An acknowledgement needs no answer. Otherwise the ends would acknowledge each other for ever."""
    return unacknowledged or conversation.owes_reply


def sending(conversation: Conversation, content: bytes, *, windowed: bool) -> Conversation:
    """The same content keeps its stamp; any change makes a new bundle."""
    if content == conversation.content:
        return conversation
    window = conversation.window if windowed else None
    counter, revision = windows.next_number(conversation.last, conversation.acknowledged, window)
    return replace(
        conversation,
        last=Stamp(conversation.epoch, counter, revision, windows.random_tag()),
        content=content,
        step=min(conversation.step + 1, limits.RATCHET_STEPS),
    )


def is_answer(conversation: Conversation, stamp: Stamp, challenge: bytes) -> bool:
    return stamp.epoch != conversation.epoch and challenge == conversation.challenge


def answering(
    conversation: Conversation, servers_epoch: int, challenge: bytes, heard: Stamp | None, *, made: bool
) -> Conversation:
    """A client's new epoch. The server has `heard` that bundle last; `made` if this client still knows it.

    An epoch counts up, so that an end can tell who is behind, and is partly random, so that two copies of
    one client never pick the same.
    """
    number = max(conversation.epoch, servers_epoch) // _EPOCH_STEP + 1
    server_is_behind = servers_epoch // _EPOCH_STEP < conversation.epoch // _EPOCH_STEP or (
        heard is not None
        and heard.epoch == conversation.epoch
        and conversation.floor is not None
        and conversation.floor.is_after(heard)
    )
    return Conversation(
        epoch=number * _EPOCH_STEP + windows.random_tag() % _EPOCH_STEP,
        challenge=challenge,
        displaces=heard is not None and not made and not server_is_behind,
        window=conversation.window,
    )


def answered(conversation: Conversation, epoch: int, challenge: bytes, *, displaces: bool) -> Conversation:
    """The server's side of a new epoch, with the `challenge` for the one after."""
    displaced = conversation.heard if displaces else conversation.displaced
    return Conversation(epoch=epoch, challenge=challenge, displaced=displaced, window=conversation.window)
