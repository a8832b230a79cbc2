"""The limits of a link, the same on both stacks. They are read when a connection or a call begins.

A caller may declare its link *far*: one that may be long, and paid for by the byte. Both ends then keep a
wide window and ping rarely.
"""

from shared.rules import limits

CONNECT_SECONDS = 15.0
HANDSHAKE_SECONDS = 120.0
SILENCE_SECONDS = 40.0
"""With round trips of 2 seconds, TCP has repeated a lost packet three times by then."""
SLOWEST = 1500
"""The bytes a second that are reckoned with, for a peer that does not say what has reached it."""

# Calls that wait for news may be silent. Pings make the other end say something, and any byte is an answer.
PING_SECONDS = 30.0
FAR_PING_SECONDS = 240.0
"""On a far link each ping costs mobile data, and wakes a radio. Few routers forget a connection sooner."""
PING_ANSWER_SECONDS = 60.0
STACK_PING_SECONDS = 3600.0
"""What grpcio is told instead. It wants the ping's own answer, which waits behind all the data."""

IDLE_SECONDS = 600.0
"""A server closes a connection that has had no call for so long."""
GRACE_SECONDS = 2.0
"""What a server that stops gives its calls to finish."""

LARGEST_MESSAGE = 8 * limits.HEAD_SIZE
WINDOW = 256 * 1024
"""How far a sender may run ahead of the message that is being read. The first release has no other."""
FAR_WINDOW = 3 * 1024 * 1024
"""grpcio opens it again once half has been read. That half fills 20 Mbit/s at round trips of 600 ms."""

WORKERS = 192
MOST_CALLS = 3 * WORKERS
"""With those that wait for a worker. A server refuses any more."""


def window(is_far: bool) -> int:
    return FAR_WINDOW if is_far else WINDOW


def ping_seconds(is_far: bool) -> float:
    return FAR_PING_SECONDS if is_far else PING_SECONDS
