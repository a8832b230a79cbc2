"""All of the encryption: HPKE (RFC 9180) for headers and payload keys, AES-GCM for pieces.

Headers are sealed to long-term keys, so that an end which has lost everything else can still read them.
Payloads are sealed to an *offer*: a public key and a seed that the receiver made for one of its own
bundles. The receiver forgets the private key once the sender has moved to a later offer, and ratchets
the seed past each payload as soon as it has stored it. Old payloads then stay shut, even in a
conversation that has gone quiet.
"""

from dataclasses import dataclass, field

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from pyhpke import AEADId, CipherSuite, KDFId, KEMId, KEMKey, KEMKeyInterface, PyHPKEError

from shared.crypto.ids import keyed_hash
from shared.crypto.keys import KeyPair
from shared.errors import BundleError

TAG_SIZE = 16
SEED_SIZE = 32

_SUITE = CipherSuite.new(KEMId.DHKEM_X25519_HKDF_SHA256, KDFId.HKDF_SHA256, AEADId.AES256_GCM)
_KEY_SIZE = 32
_PAYLOAD = b"ddd/1 payload"


@dataclass(frozen=True, slots=True)
class Offer:
    key: bytes
    seed: bytes = field(default=b"", repr=False)  # Empty only where a long-term key has to do.


def seal(sender: KeyPair, receiver: bytes, purpose: bytes, text: bytes) -> bytes:
    """Auth mode proves who sent the text; base mode around it hides that from everybody else."""
    receiver_key = _public(receiver)
    inner, proving = _SUITE.create_sender_context(receiver_key, purpose, sks=_private(sender))
    outer, hiding = _SUITE.create_sender_context(receiver_key, purpose)
    return outer + hiding.seal(sender.public + inner + proving.seal(text))


def unseal(receiver: KeyPair, purpose: bytes, sealed: bytes) -> tuple[bytes, bytes]:
    """Returns the sender's proven public key, and the text."""
    key = _private(receiver)
    try:
        opened = _SUITE.create_recipient_context(sealed[:_KEY_SIZE], key, purpose).open(sealed[_KEY_SIZE:])
        sender, inner, text = opened[:_KEY_SIZE], opened[_KEY_SIZE : 2 * _KEY_SIZE], opened[2 * _KEY_SIZE :]
        return sender, _SUITE.create_recipient_context(inner, key, purpose, pks=_public(sender)).open(text)
    except (PyHPKEError, ValueError) as error:
        raise BundleError("its header is damaged, or sealed for another server or client") from error


def check_public_key(key: bytes) -> None:
    """Some 32-byte strings are keys that nothing can be sealed to."""
    try:
        _SUITE.kem.encap(_public(key))
    except ValueError as error:
        raise BundleError("it offers a key that cannot be used") from error


def ratchet(seed: bytes, steps: int) -> bytes:
    for _ in range(steps if seed else 0):
        seed = keyed_hash(seed, "ratchet")
    return seed


def new_payload_key(offer: Offer, step: int) -> tuple[bytes, bytes]:
    """Returns a key that has never been used, and the encapsulation from which the offer's owner gets it."""
    psk = ratchet(offer.seed, step)
    encapsulation, context = _SUITE.create_sender_context(
        _public(offer.key), _PAYLOAD, psk=psk, psk_id=_PAYLOAD if psk else b""
    )
    return context.export(_PAYLOAD, _KEY_SIZE), encapsulation


def payload_key(offered: KeyPair, psk: bytes, encapsulation: bytes) -> bytes:
    try:
        context = _SUITE.create_recipient_context(
            encapsulation, _private(offered), _PAYLOAD, psk=psk, psk_id=_PAYLOAD if psk else b""
        )
    except (PyHPKEError, ValueError) as error:
        raise BundleError("its payload key is malformed") from error
    return context.export(_PAYLOAD, _KEY_SIZE)


class PieceCipher:
    """Seals a payload piece by piece. The nonce binds each piece to its place, and marks the last.

    The caller must never seal two different texts as the same piece under the same key.
    """

    def __init__(self, key: bytes, pieces: int) -> None:
        self._cipher = AESGCM(key)
        self._pieces = pieces

    def seal(self, number: int, text: bytes) -> bytes:
        return self._cipher.encrypt(self._nonce(number), text, None)

    def open(self, number: int, sealed: bytes | memoryview) -> bytes:
        try:
            return self._cipher.decrypt(self._nonce(number), sealed, None)
        except InvalidTag as error:
            raise BundleError(f"piece {number} is damaged") from error

    def _nonce(self, number: int) -> bytes:
        return number.to_bytes(11) + bytes([number == self._pieces - 1])


def _public(key: bytes) -> KEMKeyInterface:
    return _SUITE.kem.deserialize_public_key(key)


def _private(pair: KeyPair) -> KEMKeyInterface:
    return KEMKey.from_pyca_cryptography_key(pair.loaded)
