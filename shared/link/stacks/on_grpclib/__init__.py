"""The stack of phones, in pure Python.

It stands on grpclib's connections and streams, and not on its `Channel` and `Server`. Those buffer a message
of any size, drop what has arrived when a stream is reset, and break every call when a server says goodbye.

Each channel and each server has an event loop in a thread of its own, which alone touches grpclib and h2.
Other threads post work to it, and wait only on their own call.

Start with `ends`. It runs a `connection` on a `loop`, and each connection carries `calls`.
"""

from shared.link.stacks.on_grpclib.ends import connect, listen

__all__ = ["connect", "listen"]
