"""Opens a connection to a peer, and learns which certificate it has."""

import socket
import ssl

from shared.crypto.tls import HOST_NAME
from shared.text.address import Address


def unchecked_context() -> ssl.SSLContext:
    """The peer proves that it has its certificate's key. Whether that is the right one, the caller checks."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    context.set_alpn_protocols(["h2"])
    return context


def fetch_certificate(address: Address, timeout: float) -> str:
    """Unchecked. grpcio cannot check a peer by its key, so the caller does, and then takes no other."""
    with (
        socket.create_connection((address.host, address.port), timeout) as plain,
        unchecked_context().wrap_socket(plain, server_hostname=HOST_NAME) as secured,
    ):
        return ssl.DER_cert_to_PEM_cert(secured.getpeercert(binary_form=True) or b"")
