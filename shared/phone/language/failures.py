"""Failures, in words for somebody who has never seen a terminal. The log has the exact cause."""

import errno
from enum import Enum, auto

from shared.errors import (
    ContactError,
    DamagedError,
    DeadEndError,
    DiskFullError,
    Error,
    FullError,
    RefusedError,
    StorageError,
    UnreadableError,
)
from shared.phone.language.words import _


class Failure(Enum):
    NOBODY_NEAR = auto()
    BROKEN_OFF = auto()
    CARRIER_FULL = auto()
    REFUSED = auto()
    DISK_FULL = auto()
    STORAGE = auto()
    NO_STICK = auto()
    WRONG_STICK = auto()
    STICK_FAILED = auto()
    SHUT_OUT = auto()
    DEAD_END = auto()
    STICK_DAMAGED = auto()
    DAMAGED = auto()
    MESSAGE_LOST = auto()
    OTHER = auto()

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        if isinstance(error, ExplainedError):
            return error.failure
        if isinstance(error, DiskFullError) or getattr(error, "errno", None) == errno.ENOSPC:
            return cls.DISK_FULL
        kinds = {
            DeadEndError: cls.DEAD_END,
            DamagedError: cls.DAMAGED,
            UnreadableError: cls.MESSAGE_LOST,
            FullError: cls.CARRIER_FULL,
            RefusedError: cls.REFUSED,
            ContactError: cls.BROKEN_OFF,
            StorageError: cls.STORAGE,
            OSError: cls.STORAGE,
        }
        return next((failure for kind, failure in kinds.items() if isinstance(error, kind)), cls.OTHER)

    def sentence(self) -> str:
        return {
            Failure.NOBODY_NEAR: _("No carrier is near. Your messages will go by themselves when one comes."),
            Failure.BROKEN_OFF: _("The connection broke. Nothing is lost: the rest will go next time."),
            Failure.CARRIER_FULL: _("That carrier is full. Nothing is lost: the rest will go next time."),
            Failure.REFUSED: _("That carrier cannot take your messages. They will go with another."),
            Failure.DISK_FULL: _("There is no space left. Delete some photos or videos, and try again."),
            Failure.STORAGE: _("A file could not be read or written. Try again."),
            Failure.NO_STICK: _("There is no DDD stick there. Plug it in, and choose it again."),
            Failure.WRONG_STICK: _("That stick belongs to another service. Use one from yours."),
            Failure.STICK_FAILED: _("The stick is full, locked or was pulled out. Nothing is lost."),
            Failure.SHUT_OUT: _("The service does not accept this carrier. Ask for a new invitation."),
            Failure.DEAD_END: _(
                "The service no longer accepts that carrier or stick. Your messages wait for another."
            ),
            Failure.STICK_DAMAGED: _(
                "Part of that stick cannot be read. Nothing is lost. Tell whoever brought it."
            ),
            Failure.DAMAGED: _("A file that DDD needs is damaged."),
            Failure.MESSAGE_LOST: _("A message was damaged on this phone, and is lost. Ask for it again."),
            Failure.OTHER: _(
                "Something went wrong. If it goes on, save the log in Settings and ask for help."
            ),
        }[self]


class ExplainedError(Error):
    """An error whose raiser knows which `Failure` to tell the user of."""

    def __init__(self, failure: Failure, cause: object) -> None:
        super().__init__(str(cause))
        self.failure = failure


class DocumentError(Error):
    """One of the user's own files cannot be read whole. Its name is for the screen, and not for the log."""

    def __init__(self, name: str) -> None:
        super().__init__("a chosen file could not be read, or changed meanwhile.")
        self.name = name


def sentence_for(error: Exception) -> str:
    if isinstance(error, DocumentError):
        sentence = _("“{name}” cannot be read, or is still being saved. Try again, or leave it out.")
        return sentence.format(name=error.name[-80:])
    return Failure.of(error).sentence()
