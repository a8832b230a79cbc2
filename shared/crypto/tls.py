"""TLS between peers that know each other by the hash of a key, whatever their clocks say."""

import base64
import hashlib
import os
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import (
    BestAvailableEncryption,
    Encoding,
    NoEncryption,
    PrivateFormat,
    PublicFormat,
    load_der_public_key,
    load_pem_private_key,
)

HOST_NAME = "ddd"  # In every certificate. The key identifies a peer, and an address may change.

_SIGNATURE = ec.ECDSA(hashes.SHA256())


@dataclass(frozen=True)
class Identity:
    """A P-256 key and its self-signed certificate, in PEM."""

    key: str = field(repr=False)
    certificate: str

    @classmethod
    def generate(cls) -> "Identity":
        from cryptography import x509  # Slow to import, and most commands do without.

        key = ec.derive_private_key(1 + int.from_bytes(os.urandom(32)) % 2**255, ec.SECP256R1())
        name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, HOST_NAME)])
        certificate = (
            x509.CertificateBuilder(name, name, key.public_key(), serial_number=1)
            .not_valid_before(datetime(1970, 1, 1, tzinfo=UTC))
            .not_valid_after(datetime(9999, 12, 31, tzinfo=UTC))
            .add_extension(x509.SubjectAlternativeName([x509.DNSName(HOST_NAME)]), critical=False)
            .sign(key, hashes.SHA256())
        )
        pem = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
        return cls(pem.decode(), certificate.public_bytes(Encoding.PEM).decode())

    @classmethod
    def load(cls, keys: dict[str, str]) -> "Identity":
        """Raises KeyError or ValueError if what `dump` gave has been damaged."""
        identity = cls(keys["tls_key"], keys["tls_certificate"])
        _, _, encoded, _, _ = identity.certificate.split("-----")  # `ssl` and `x509` are slow to import.
        if identity.public_key not in base64.b64decode(encoded):
            raise ValueError("the key does not match the certificate")
        return identity

    def dump(self) -> dict[str, str]:
        return {"tls_key": self.key, "tls_certificate": self.certificate}

    @cached_property
    def public_key(self) -> bytes:
        return self._loaded.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)

    def sign(self, text: bytes) -> bytes:
        return self._loaded.sign(text, _SIGNATURE)

    def sealed_key(self, password: bytes) -> bytes:
        return self._loaded.private_bytes(
            Encoding.PEM, PrivateFormat.PKCS8, BestAvailableEncryption(password)
        )

    @cached_property
    def _loaded(self) -> ec.EllipticCurvePrivateKey:
        key = load_pem_private_key(self.key.encode(), None)
        if not isinstance(key, ec.EllipticCurvePrivateKey):
            raise ValueError("not a P-256 key")
        return key


def verify(public_key: bytes, text: bytes, signature: bytes) -> bool:
    try:
        key = load_der_public_key(public_key)
        if not isinstance(key, ec.EllipticCurvePublicKey):
            return False
        key.verify(signature, text, _SIGNATURE)
    except (InvalidSignature, UnsupportedAlgorithm, ValueError):
        return False
    return True


def public_key_of(certificate: str) -> bytes:
    from cryptography import x509

    key = x509.load_pem_x509_certificate(certificate.encode()).public_key()
    return key.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)


def compressed(public_key: bytes) -> bytes:
    key = load_der_public_key(public_key)
    return key.public_bytes(Encoding.X962, PublicFormat.CompressedPoint)


def uncompressed(point: bytes) -> bytes:
    """Empty if that is no point of the curve."""
    try:
        key = ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), point)
    except ValueError:
        return b""
    return key.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)


def pin_of(public_key: bytes) -> bytes:
    return hashlib.sha256(public_key).digest()
