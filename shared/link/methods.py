"""A service's methods, read from the descriptor of its .proto file."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from google.protobuf.descriptor import ServiceDescriptor
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass

from shared.link.statuses import Status, StatusError


@dataclass(frozen=True, slots=True)
class Method:
    path: str
    request: type[Message]
    response: type[Message]
    streams_requests: bool
    streams_responses: bool


@cache
def methods_of(service: ServiceDescriptor) -> dict[str, Method]:
    return {
        each.name: Method(
            f"/{service.full_name}/{each.name}",
            GetMessageClass(each.input_type),
            GetMessageClass(each.output_type),
            each.client_streaming,
            each.server_streaming,
        )
        for each in service.methods
    }


def parsed(kind: type[Message], data: bytes) -> Any:
    try:
        return kind.FromString(data)
    except Exception as error:  # The pure-Python parser raises more than DecodeError.
        raise StatusError(Status.INTERNAL, "a message cannot be read.") from error
