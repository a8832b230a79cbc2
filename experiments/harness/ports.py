"""Loopback ports for programs that bind late, or that are killed and come back at the same address."""

import socket

from experiments.results.trial import UnavailableError

# Systems give ports from 32768 up to whoever connects, or listens on port 0. One that was merely seen to be
# free there can be gone a moment later.
_PORTS = range(20000, 32768)

_claims: list[socket.socket] = []


def reserve_port() -> int:
    """Returns a free TCP port, which no other caller gets while this process lives."""
    for port in _PORTS:
        claim = socket.socket(type=socket.SOCK_DGRAM)  # The UDP port of the same number serves as a lock.
        try:
            claim.bind(("127.0.0.1", port))
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            claim.close()
        else:
            _claims.append(claim)
            return port
    raise UnavailableError(f"a free port below {_PORTS.stop}")
