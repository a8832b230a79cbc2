"""How protobuf messages are put in a stream, with room for a body behind them."""

from collections.abc import Iterable
from itertools import chain
from typing import IO, BinaryIO

from google.protobuf.message import Message

from bundle_apps.kit import pieces
from bundle_apps.topics.rules.sealing import TAG_SIZE, ForgedError, M, parsed
from shared.stubs.topics_pb2 import Letter, Note

APP = "ddd-topics"
LARGEST = 8 * 1024 * 1024
LONGEST_NOTE = 16_000


def frame(message: Message) -> bytes:
    data = message.SerializeToString()
    return len(data).to_bytes(4) + data


def pack(message: Message, body: Iterable[bytes] = ()) -> BinaryIO:
    return pieces.joined(chain([frame(message)], body))


def body_size(letter: Letter) -> int:
    size = parsed(Note, letter.note.text).size * letter.has_body
    return size + TAG_SIZE * -(-size // pieces.SIZE)


def read(kind: type[M], file: IO[bytes], most: int = LARGEST) -> M:
    head = file.read(4)
    size = int.from_bytes(head)
    if len(head) < 4 or size > most or len(data := file.read(size)) < size:
        raise ForgedError("it is cut short, or too long.")
    return parsed(kind, data)
