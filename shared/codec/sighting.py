"""The server's signed note of when it last saw a transport. The transport shows it to clients.

    8 bytes    seconds since 1970, by the server's clock
    33 bytes   the server's TLS key, as a compressed point; an invite has only its hash
    the rest   its ECDSA signature over "ddd/1 sighting", those 8 bytes and the transport's id

It only helps a client to choose. One from the client's future is as good as any: its own clock may be wrong.
"""

from shared.crypto import tls

LONGEST = 120


def sign(server: tls.Identity, transport: str, now: float) -> bytes:
    moment = int(now).to_bytes(8, signed=True)
    return moment + tls.compressed(server.public_key) + server.sign(_text(moment, transport))


def read(sighting: bytes, pin: bytes, transport: str) -> int | None:
    """The time in it, if the server with that pin signed it for that transport."""
    moment, key = sighting[:8], tls.uncompressed(sighting[8:41])
    if tls.pin_of(key) != pin or not tls.verify(key, _text(moment, transport), sighting[41:]):
        return None
    return int.from_bytes(moment, signed=True)


def _text(moment: bytes, transport: str) -> bytes:
    return b"ddd/1 sighting" + moment + transport.encode()
