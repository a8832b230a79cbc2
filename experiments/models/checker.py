"""Judges what apps were given against what they sent. It shares no code with DDD."""

import hashlib
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass


class BreachError(Exception):
    """A guarantee is broken."""


@dataclass
class _Sent:
    place: int
    deliveries: int = 0
    withdrawn: bool = False  # It need not arrive.
    recalled: bool = False  # It must not.
    in_senders_backup: bool = False
    before_senders_restore: bool = False
    before_receivers_restore: bool = False

    @property
    def is_forgotten(self) -> bool:
        return self.before_senders_restore and not self.in_senders_backup


class Checker:
    """A stream is anything hashable. Within one, no two messages may have the same content."""

    def __init__(self) -> None:
        self._sent: dict[Hashable, dict[bytes, _Sent]] = defaultdict(dict)
        self._reached: dict[Hashable, int] = defaultdict(lambda: -1)

    def sent(self, stream: Hashable, content: bytes) -> None:
        self._sent[stream][_key(content)] = _Sent(len(self._sent[stream]))

    def withdrawn(self, stream: Hashable, content: bytes, *, for_sure: bool = False) -> None:
        message = self._sent[stream][_key(content)]
        can_know = not message.before_senders_restore  # Else it has forgotten whether the message has left.
        message.withdrawn, message.recalled = True, message.recalled or (for_sure and can_know)

    def sender_backed_up(self, stream: Hashable) -> None:
        for message in self._sent[stream].values():
            message.in_senders_backup = True

    def sender_restored(self, stream: Hashable) -> None:
        """What it sent since its backup may be lost. Any may arrive again, marked as a possible repeat."""
        for message in self._sent[stream].values():
            message.before_senders_restore, message.recalled = True, False

    def receiver_restored(self, stream: Hashable) -> None:
        """What was sent so far may now be read again, or be lost if that is reported as a gap."""
        for message in self._sent[stream].values():
            message.before_receivers_restore = True

    def delivered(self, stream: Hashable, content: bytes, *, possible_repeat: bool = False) -> None:
        message = self._sent[stream].get(_key(content))
        if message is None:
            raise BreachError(f"integrity: {stream} was given {len(content)} bytes that nobody sent on it")
        what = f"message {message.place + 1} of {stream}"
        excused = message.before_receivers_restore or (message.before_senders_restore and possible_repeat)
        if message.recalled and not (message.deliveries and excused):
            raise BreachError(f"withdrawal: {what} arrived, though its sender was told that it would not")
        if message.deliveries and not excused:
            raise BreachError(f"exactly once: {what} arrived again")
        if message.place < self._reached[stream] and not (excused and self._only_old_arrived(stream)):
            raise BreachError(f"order: {what} arrived after a later one")
        if any(_owed(earlier) for earlier in list(self._sent[stream].values())[: message.place]):
            raise BreachError(f"order: {what} arrived before an earlier one")
        message.deliveries += 1
        self._reached[stream] = max(self._reached[stream], message.place)

    def all_arrived(self, gaps: frozenset[Hashable] = frozenset()) -> None:
        """Call once faults have stopped and traffic has settled. `gaps` are the streams that reported one."""
        for stream, messages in self._sent.items():
            for message in messages.values():
                may_vanish = message.deliveries or message.withdrawn or message.is_forgotten
                if not may_vanish and not (message.before_receivers_restore and stream in gaps):
                    raise BreachError(f"delivery: message {message.place + 1} of {stream} never arrived")

    def _only_old_arrived(self, stream: Hashable) -> bool:
        latest = list(self._sent[stream].values())[self._reached[stream]]
        return latest.before_senders_restore or latest.before_receivers_restore


def _owed(message: _Sent) -> bool:
    return not (
        message.deliveries or message.withdrawn or message.is_forgotten or message.before_receivers_restore
    )


def _key(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()
