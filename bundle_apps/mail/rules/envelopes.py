"""What travels between a client and the gateway: one line of JSON, and then the mail as it is."""

import json
from collections.abc import Iterable
from itertools import chain
from typing import Any, BinaryIO

from bundle_apps.kit import blobs
from bundle_apps.kit.core import InputError, Message

STORE = "ddd-mail"
LANES = SHORT_LANE, LONG_LANE = "ddd-mail", "ddd-mail-long"
"""Apps share a bundle fairly, so short mail in an app of its own never waits behind long mail."""

LARGEST = 40_000_000  # A file of 25 MiB, in base64, is 36 MB.
MOST_RECIPIENTS = 100

_SHORT = 100_000
_LONGEST_LINE = 200_000


def lane(size: int) -> str:
    return SHORT_LANE if size <= _SHORT else LONG_LANE


def pack(envelope: dict[str, Any], chunks: Iterable[bytes] = ()) -> BinaryIO:
    return blobs.joined(chain([json.dumps(envelope).encode() + b"\n"], chunks))


def unpack(message: Message) -> tuple[dict[str, Any], BinaryIO]:
    file = blobs.joined(message.chunks())
    try:
        envelope = json.loads(file.readline(_LONGEST_LINE))
    except (ValueError, RecursionError):
        envelope = None
    if not isinstance(envelope, dict):
        raise InputError("it is not a mail.")
    return envelope, file
