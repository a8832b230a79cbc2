"""The certificates that Java adapters have and accept: self-signed, P-256, and named by their own key."""

import base64
import hmac
import warnings
from datetime import UTC, datetime

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, PublicFormat

from bundle_server.home.keys import ServerKeys
from shared.crypto.tls import Identity


def name_of(public_key: bytes) -> str:
    """The common name that goes with a SubjectPublicKeyInfo."""
    return base64.urlsafe_b64encode(public_key).decode().rstrip("=")


def identity_of(keys: ServerKeys) -> Identity:
    """The same, byte for byte, wherever and whenever these keys are. So it is never stored."""
    seed = hmac.digest(keys.secret, b"ddd/1 adapter key", "sha256")
    key = ec.derive_private_key(1 + int.from_bytes(seed) % 2**255, ec.SECP256R1())
    common = name_of(key.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo))
    with warnings.catch_warnings():  # X.509 allows a common name 64 characters, and this has 122.
        warnings.filterwarnings("ignore", "Attribute's length")
        name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, common, _validate=False)])
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), serial_number=1)
        .not_valid_before(datetime(1970, 1, 1, tzinfo=UTC))
        .not_valid_after(datetime(9999, 12, 31, tzinfo=UTC))
        .sign(key, hashes.SHA256(), ecdsa_deterministic=True)
    )
    pem = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    return Identity(pem.decode(), certificate.public_bytes(Encoding.PEM).decode())
