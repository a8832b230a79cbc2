"""Python's half of the ContentProvider. `MessageProvider.java` has checked who is calling."""

import io
import json
import os
import select
import stat
from typing import TYPE_CHECKING

from shared.errors import Error, InputError
from shared.phone.device import Mailbox

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

SILENCE_SECONDS = 30  # A sender that stalls must not hold one of Binder's few threads for ever.


def answer(mailbox: Mailbox, app: str, request: str, number: int, name: str, descriptor: int) -> str:
    """JSON, with a `result`, or the text of the caller's `mistake` or of our own `failure`.

    `number` is a body's size, or -1 if none was given, or else a message's id. The descriptor is borrowed.
    """
    result: object
    try:
        match request:
            case "send":
                with io.BufferedReader(_Body(descriptor, number)) as body:
                    result = mailbox.send(app, body, name or None)
            case "list":
                result = mailbox.list(app, number)
            case "read":
                with os.fdopen(descriptor, "wb", closefd=False) as out:
                    mailbox.copy(app, number, out)
                result = True
            case "acknowledge":
                result = mailbox.acknowledge(app, number)
            case _:
                raise InputError(f"there is no request named {request}.")
    except InputError as error:
        return json.dumps({"mistake": str(error)})
    except (Error, OSError) as error:
        return json.dumps({"failure": str(error)})
    return json.dumps({"result": result})


class _Body(io.RawIOBase):
    """Ends only after exactly the promised bytes. To a pipe's reader, a sender that died looks just like
    one that finished, so a pipe must come with a size."""

    def __init__(self, descriptor: int, size: int) -> None:
        status = os.fstat(descriptor)
        if stat.S_ISREG(status.st_mode):
            os.lseek(descriptor, 0, os.SEEK_SET)
            size = status.st_size if size < 0 else size
        elif size < 0:
            raise InputError("a body that is not a file needs its size. Nothing was sent.")
        self._descriptor, self._left = descriptor, size
        self._poll = select.poll()
        self._poll.register(descriptor, select.POLLIN)

    def readable(self) -> bool:
        return True

    def fileno(self) -> int:
        """By this, `send` notices a file that is saved again while it is read."""
        return self._descriptor

    def readinto(self, buffer: "WriteableBuffer") -> int:
        if not self._poll.poll(SILENCE_SECONDS * 1000):
            raise InputError("the body's writer fell silent without closing it. Nothing was sent.")
        count = os.readv(self._descriptor, [buffer])
        self._left -= count
        if self._left < 0 or (self._left and not count):
            raise InputError(
                f"the body is {'longer' if count else 'shorter'} than its size. Nothing was sent."
            )
        return count
