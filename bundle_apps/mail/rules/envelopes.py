"""What travels between a client and the gateway: an envelope, as one line of JSON, and then the mail."""

import json
from collections.abc import Iterable
from itertools import chain
from typing import Any, BinaryIO

from bundle_apps.kit import pieces
from bundle_apps.kit.errors import InputError

STORE = "ddd-mail"
LANES = SHORT_LANE, LONG_LANE = "ddd-mail", "ddd-mail-long"
"""Mail travels as two DDD apps. Apps share a bundle fairly, so short mail never waits behind long mail."""

LARGEST = 40_000_000  # A file of 25 MiB, in base64, is 36 MB.
MOST_RECIPIENTS = 100

_SHORT = 100_000
_LONGEST_LINE = 200_000


def lane(size: int) -> str:
    return SHORT_LANE if size <= _SHORT else LONG_LANE


def pack(envelope: dict[str, Any], chunks: Iterable[bytes] = ()) -> BinaryIO:
    return pieces.joined(chain([json.dumps(envelope).encode() + b"\n"], chunks))


def unpack(chunks: Iterable[bytes]) -> tuple[dict[str, Any], BinaryIO]:
    file = pieces.joined(chunks)
    try:
        envelope = json.loads(file.readline(_LONGEST_LINE))
    except (ValueError, RecursionError):
        envelope = None
    if not isinstance(envelope, dict):
        raise InputError("it is not a mail.")
    return envelope, file
