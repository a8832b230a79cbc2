"""cryptography's Rust, on the OpenSSL that comes with Python."""

import pytest

from tests.apk.qemu.emulator import PhoneError
from tests.apk.qemu.on_phone import ciphers

h = bytes.fromhex

KNOWN = {
    "FIPS 180-2, B.1": (
        (ciphers.sha256, b"abc"),
        "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",
    ),
    "RFC 5869, A.1": (
        (ciphers.hkdf, b"\x0b" * 22, bytes(range(13)), bytes(range(0xF0, 0xFA))),
        "3cb25f25faacd57a90434f64d0362f2a2d2d0a90cf1a5a4c5db02d56ecc4c5bf34007208d5b887185865",
    ),
    "GCM, test case 14": (
        (ciphers.aes_gcm, "encrypt", bytes(32), bytes(12), bytes(16)),
        "cea7403d4d606b6e074ec5d3baf39d18d0d1c8a799996bf0265b98b5d48ab919",
    ),
    "RFC 7748, 6.1": (
        (
            ciphers.x25519,
            h("77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a"),
            h("de9edb7d7b7dc1b4d35b61c2ece435373f8343c85b78674dadfc7e146f882b4f"),
        ),
        "4a5d9d5ba4ce2de1728e3bf480350f25e07e21c947d19e3376f09b3c1e161742",
    ),
    "RFC 8032, 7.1": (
        (ciphers.ed25519, h("9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60"), b""),
        "e5564300c360ac729086e2cc806e828a84877f1eb8e5d974d873e06522490155"
        "5fb8821590a33bacc61e39701cf9b46bd25bf5f0595bbe24655141438e7a100b",
    ),
}


@pytest.mark.parametrize("source", KNOWN)
def test_answer_is_the_published_one(phone, source):
    question, answer = KNOWN[source]
    assert phone.call(*question).hex() == answer


def test_forgery_is_an_exception(phone):
    with pytest.raises(PhoneError, match="InvalidTag"):
        phone.call(ciphers.aes_gcm, "decrypt", bytes(32), bytes(12), bytes(32))


def test_panic_in_rust_unwinds_into_an_exception_and_the_process_lives(phone):
    with pytest.raises(PhoneError, match=r"PanicException: .* divisor of zero"):
        phone.call(ciphers.panic)
    assert len(phone.call(ciphers.sha256, b"")) == 32


def test_c_calls_back_into_python(phone):
    assert phone.call(ciphers.through_a_callback, 2**40, 0.5) == 2**40 + 0.5
