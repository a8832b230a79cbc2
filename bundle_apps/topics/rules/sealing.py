"""A device's keys, and all the cryptography of topics: Ed25519, HPKE's auth mode (RFC 9180) and AES-GCM."""

import hashlib
import hmac
import os
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import IO, TypeVar

from cryptography.exceptions import InvalidSignature, InvalidTag
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from google.protobuf.message import DecodeError, Message
from pyhpke import AEADId, CipherSuite, KDFId, KEMId, KEMKey, PyHPKEError

from bundle_apps.kit import pieces
from bundle_apps.kit.errors import InputError
from shared.stubs.topics_pb2 import Letter, Signed, Ticket

M = TypeVar("M", bound=Message)

ID_SIZE = 16

_SUITE = CipherSuite.new(KEMId.DHKEM_X25519_HKDF_SHA256, KDFId.HKDF_SHA256, AEADId.AES256_GCM)
_TICKET = b"ddd/1 topics ticket"
_ONCE = bytes(12)  # The nonce of a key that seals one text.
TAG_SIZE = 16


class ForgedError(InputError):
    """It is not what its sender sent."""


def digest(purpose: str, *parts: bytes) -> bytes:
    return hashlib.sha256(b"".join([f"ddd/1 topics {purpose}\0".encode(), *parts])).digest()[:ID_SIZE]


def device_id(public: bytes) -> bytes:
    return digest("device", public)


def parsed(kind: type[M], data: bytes) -> M:
    try:
        return kind.FromString(data)
    except (DecodeError, UnicodeError) as error:
        raise ForgedError("it is malformed.") from error


class Keys:
    def __init__(self, private: bytes) -> None:
        self._private = private
        self._signing = Ed25519PrivateKey.from_private_bytes(private[:32])
        self._opening = X25519PrivateKey.from_private_bytes(private[32:])
        self.public = b"".join(key.public_key().public_bytes_raw() for key in (self._signing, self._opening))
        self.id = device_id(self.public)

    def secret(self, purpose: str, data: bytes = b"") -> bytes:
        return hmac.digest(self._private, f"{purpose}\0".encode() + data, "sha256")[:ID_SIZE]

    def shared_with(self, public: bytes) -> bytes:
        return digest("pair", self._opening.exchange(X25519PublicKey.from_public_bytes(public[32:])))

    def sign(self, message: Message, context: bytes = b"") -> Signed:
        text = message.SerializeToString()
        signature = self._signing.sign(_signed(type(message), context, text))
        return Signed(text=text, signer=self.id, signature=signature)

    def seal(
        self, letter: Letter, tickets: Iterable[tuple[bytes, Ticket]], person: bytes
    ) -> tuple[bytes, list[bytes]]:
        """Returns the *box* (the letter, encrypted once), and for each device a ticket that opens it."""
        key, sealed = os.urandom(32), []
        box = AESGCM(key).encrypt(_ONCE, letter.SerializeToString(), None)
        box_hash, own = hashlib.sha256(box).digest(), KEMKey.from_pyca_cryptography_key(self._opening)
        for public, ticket in tickets:
            theirs = _SUITE.kem.deserialize_public_key(public[32:])
            encapsulation, context = _SUITE.create_sender_context(theirs, _TICKET + self.id + person, sks=own)
            whole = Ticket(key=key, box_hash=box_hash)
            whole.MergeFrom(ticket)
            sealed.append(encapsulation + context.seal(whole.SerializeToString()))
        return box, sealed

    def open(self, sender: bytes, sealed: bytes, box: bytes, person: bytes) -> tuple[Ticket, Letter]:
        """`sender` is the public keys of the device that it is said to come from, as that `person`'s."""
        own = KEMKey.from_pyca_cryptography_key(self._opening)
        theirs, info = _SUITE.kem.deserialize_public_key(sender[32:]), _TICKET + device_id(sender) + person
        try:
            context = _SUITE.create_recipient_context(sealed[:32], own, info, pks=theirs)
            ticket = parsed(Ticket, context.open(sealed[32:]))
            if ticket.box_hash != hashlib.sha256(box).digest():
                raise InvalidTag
            return ticket, parsed(Letter, AESGCM(ticket.key).decrypt(_ONCE, box, None))
        except (PyHPKEError, InvalidTag, ValueError) as error:
            raise ForgedError("it was forged or altered on the way.") from error


@lru_cache(maxsize=1024)
def loaded(private: bytes) -> Keys:
    return Keys(private)


def is_usable(public: bytes) -> bool:
    """Some strings of the right length are keys that nothing can be sealed to."""
    try:
        return len(public) == 64 and bool(loaded(bytes(range(64))).shared_with(public))
    except ValueError:
        return False


def verified(kind: type[M], signed: Signed, public: bytes, context: bytes = b"") -> M:
    try:
        key = Ed25519PublicKey.from_public_bytes(public[:32])
        key.verify(signed.signature, _signed(kind, context, signed.text))
    except (InvalidSignature, ValueError) as error:
        raise ForgedError("its signature is false.") from error
    return parsed(kind, signed.text)


def sealed_body(key: bytes, file: IO[bytes]) -> Iterator[bytes]:
    """The key is one item's, so sealing it again gives the same bytes."""
    cipher = AESGCM(key)
    for number, piece in enumerate(pieces.split(file)):
        yield cipher.encrypt(number.to_bytes(12), piece, None)


def opened_body(key: bytes, size: int, wanted_digest: bytes, file: IO[bytes]) -> Iterator[bytes]:
    """Raises at the end, unless it was the body that the note was signed for."""
    hashed = hashlib.sha256()
    try:
        cipher = AESGCM(key)
        for number, at in enumerate(range(0, size, pieces.SIZE)):
            sealed = file.read(min(pieces.SIZE, size - at) + TAG_SIZE)
            piece = cipher.decrypt(number.to_bytes(12), sealed, None)
            hashed.update(piece)
            yield piece
        if hashed.digest() != wanted_digest:
            raise InvalidTag
    except (InvalidTag, ValueError) as error:
        raise ForgedError("its content was forged or altered on the way.") from error


def _signed(kind: type[Message], context: bytes, text: bytes) -> bytes:
    return f"ddd/1 topics {kind.__name__}\0".encode() + context + text
