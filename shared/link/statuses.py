"""How our errors cross a link as gRPC's statuses, and what a caller makes of each status."""

import logging
import re
from enum import IntEnum

from shared.contact import one_line
from shared.errors import (
    ContactError,
    DiskFullError,
    Error,
    FullError,
    InputError,
    OutdatedError,
    RefusedError,
    StorageError,
    TokenError,
)

log = logging.getLogger("ddd")


class Status(IntEnum):
    OK = 0
    CANCELLED = 1
    UNKNOWN = 2
    INVALID_ARGUMENT = 3
    DEADLINE_EXCEEDED = 4
    NOT_FOUND = 5
    ALREADY_EXISTS = 6
    PERMISSION_DENIED = 7
    RESOURCE_EXHAUSTED = 8
    FAILED_PRECONDITION = 9
    ABORTED = 10
    OUT_OF_RANGE = 11
    UNIMPLEMENTED = 12
    INTERNAL = 13
    UNAVAILABLE = 14
    DATA_LOSS = 15
    UNAUTHENTICATED = 16


class StatusError(Exception):
    """A call has failed. The programs never see it: `Link` turns it into one of their errors."""

    def __init__(self, status: Status, text: str = "") -> None:
        super().__init__(status, text)
        self.status, self.text = status, text


class UnimplementedError(ContactError):
    """The peer does not have that method."""


_STATUSES: dict[type[Error], Status] = {  # A subclass stands before its base.
    FullError: Status.RESOURCE_EXHAUSTED,
    TokenError: Status.UNAUTHENTICATED,
    RefusedError: Status.PERMISSION_DENIED,
    OutdatedError: Status.NOT_FOUND,
    ContactError: Status.ABORTED,
    InputError: Status.INVALID_ARGUMENT,
}
# In gRPC's words, around which each version of grpcio puts others.
_TOO_LARGE = re.compile(r"Received message larger than max \(([0-9]{1,10}) vs\. ([0-9]{1,10})\)")


def status_of(error: Exception) -> StatusError:
    """What a caller is told of a handler's error. What is none of its business goes to the log."""
    if isinstance(error, StatusError):
        return error
    if isinstance(error, StorageError):
        log.error("%s", error)  # Its text has our paths in it.
        cause = "its disk is full" if isinstance(error, DiskFullError) else "its storage has failed"
        return StatusError(Status.ABORTED, f"{cause}. Nothing is lost: try again later.")
    for kind, status in _STATUSES.items():
        if isinstance(error, kind):
            return StatusError(status, str(error))
    log.error("a call failed with %s.", type(error).__name__, exc_info=error)
    return StatusError(Status.UNKNOWN)


def error_of(failure: StatusError, peer: str) -> Error:
    if failure.status == Status.RESOURCE_EXHAUSTED and (sizes := _TOO_LARGE.search(failure.text)):
        length, most = map(int, sizes.groups())
        return FullError(
            f"a message of {length:,} bytes is too large for the link to {peer}. The most is {most:,}."
        )
    for kind, status in _STATUSES.items():
        if failure.status == status:
            return kind(f"{peer} says: {one_line(failure.text)}")
    if failure.status == Status.UNIMPLEMENTED:
        return UnimplementedError(f"{peer} is some other program or role. Check the address.")
    is_silent = failure.status == Status.DEADLINE_EXCEEDED
    what = f"{peer} went silent" if is_silent else f"the contact with {peer} broke"
    return ContactError(f"{what}. What crossed is kept: try again.")


def cause_of(error: OSError) -> str:
    """Why a connection or a port could not be opened."""
    if isinstance(error, TimeoutError):
        return "it does not answer"
    return error.strerror.lower() if error.strerror else str(error)
