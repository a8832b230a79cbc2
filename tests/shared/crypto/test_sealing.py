import pytest

from shared.codec.header import Notice, Reason
from shared.crypto import sealing
from shared.crypto.keys import KeyPair
from shared.errors import BundleError
from shared.rules.windows import Stamp

ALICE, BOB, EVE = (KeyPair.generate() for _ in range(3))


def test_receiver_learns_who_sealed_and_nobody_else_does():
    sealed = sealing.seal(ALICE, BOB.public, b"purpose", b"text")
    assert sealing.unseal(BOB, b"purpose", sealed) == (ALICE.public, b"text")
    assert ALICE.public not in sealed
    for reader, purpose in ((EVE, b"purpose"), (ALICE, b"purpose"), (BOB, b"another")):
        with pytest.raises(BundleError):
            sealing.unseal(reader, purpose, sealed)


def test_sender_cannot_claim_another_key():
    liar = KeyPair(EVE.private)
    liar.__dict__["public"] = ALICE.public
    with pytest.raises(BundleError):
        sealing.unseal(BOB, b"purpose", sealing.seal(liar, BOB.public, b"purpose", b"text"))


def test_payload_key_needs_both_the_private_key_and_the_ratcheted_seed():
    seed = b"s" * 32
    key, encapsulation = sealing.new_payload_key(sealing.Offer(BOB.public, seed), 3)
    assert sealing.payload_key(BOB, sealing.ratchet(seed, 3), encapsulation) == key
    assert sealing.payload_key(BOB, sealing.ratchet(seed, 4), encapsulation) != key
    assert sealing.payload_key(EVE, sealing.ratchet(seed, 3), encapsulation) != key
    assert sealing.new_payload_key(sealing.Offer(BOB.public, seed), 3)[0] != key


def test_piece_opens_only_in_its_own_place():
    sealed = sealing.PieceCipher(b"k" * 32, 3).seal(1, b"text")
    assert sealing.PieceCipher(b"k" * 32, 3).open(1, sealed) == b"text"
    for pieces, number in ((3, 0), (3, 2), (2, 1)):
        with pytest.raises(BundleError):
            sealing.PieceCipher(b"k" * 32, pieces).open(number, sealed)


def test_key_that_nothing_can_be_sealed_to_is_refused():
    with pytest.raises(BundleError):
        sealing.check_public_key(bytes(32))


def test_notice_with_an_epoch_past_the_format_is_refused():
    server, client = KeyPair.generate(), KeyPair.generate()
    sealed = Notice(Reason.LATE, Stamp(0, 0, 0, 0), b"", epoch=2**64 - 1).seal(server, client.public)
    with pytest.raises(BundleError, match="past the limits"):
        Notice.unseal(client, server.public, sealed)
