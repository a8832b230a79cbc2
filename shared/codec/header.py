"""Headers and notices: what the two ends tell each other under their long-term keys."""

from dataclasses import dataclass
from enum import IntEnum

from google.protobuf.message import DecodeError

from shared.crypto import ids, sealing
from shared.crypto.keys import KeyPair
from shared.crypto.sealing import Offer
from shared.errors import BundleError
from shared.rules import limits
from shared.rules.windows import Stamp
from shared.stubs import bundle_pb2

_NOTICE = b"ddd/1 notice"
_SHORT_FIELD = 64

_NOTHING = Stamp(0, 0, 0, 0)
"""What a header of format 2 has heard, if nothing. A server that was rolled back to the first release never
made that bundle. So it answers with a notice, where it would refuse the payload in silence."""


@dataclass(frozen=True, slots=True)
class Header:
    """proto/bundle.proto explains the fields."""

    stamp: Stamp
    transport: str
    heard: Stamp | None
    step: int
    encapsulation: bytes
    pieces: int
    offer: Offer
    challenge: bytes = b""
    reads: int = 1
    token: bytes = b""
    window: int = 0
    displaces: bool = False
    address: str = ""
    format: int = 1

    def encode(self) -> bytes:
        return bundle_pb2.Header(
            stamp=_encode_stamp(self.stamp),
            transport=ids.id_bytes(self.transport),
            heard=_encode_stamp(self.heard or (_NOTHING if self.format > 1 else None)),
            step=self.step,
            encapsulation=self.encapsulation,
            pieces=self.pieces,
            offer_key=self.offer.key,
            offer_seed=self.offer.seed,
            challenge=self.challenge,
            reads=self.reads,
            token=self.token,
            window=self.window,
            displaces=self.displaces,
            address=self.address,
            format=self.format if self.format > 1 else 0,
        ).SerializeToString()

    @classmethod
    def decode(cls, data: bytes) -> "Header":
        try:
            fields = bundle_pb2.Header.FromString(data)
        except DecodeError as error:
            raise BundleError("its header is malformed") from error
        if not (
            len(fields.transport) == ids.ID_SIZE
            and len(fields.offer_key) == 32
            and len(fields.offer_seed) == sealing.SEED_SIZE
            and max(len(fields.challenge), len(fields.token)) <= _SHORT_FIELD
            and fields.step <= limits.RATCHET_STEPS
            and 0 < fields.pieces <= limits.PIECES
            and fields.window <= limits.WINDOW
        ):
            raise BundleError("its header is past the limits of the format")
        heard = _decode_stamp(fields.heard) if fields.HasField("heard") else None
        return cls(
            stamp=_decode_stamp(fields.stamp),
            transport=ids.to_text(fields.transport),
            heard=None if heard == _NOTHING else heard,
            step=fields.step,
            encapsulation=fields.encapsulation,
            pieces=fields.pieces,
            offer=Offer(fields.offer_key, fields.offer_seed),
            challenge=fields.challenge,
            reads=min(fields.reads, 2**15),
            token=fields.token,
            window=fields.window,
            displaces=fields.displaces,
            address=fields.address[:300],
            format=fields.format or 1,
        )


class Reason(IntEnum):
    UNKNOWN = bundle_pb2.Notice.REASON_UNSPECIFIED
    LATE = bundle_pb2.Notice.LATE
    OUT_OF_STEP = bundle_pb2.Notice.OUT_OF_STEP
    OVER_QUOTA = bundle_pb2.Notice.OVER_QUOTA
    INVITE_REFUSED = bundle_pb2.Notice.INVITE_REFUSED
    REVOKED = bundle_pb2.Notice.REVOKED


@dataclass(frozen=True, slots=True)
class Notice:
    """proto/bundle.proto explains the fields."""

    reason: Reason
    answers: Stamp
    token: bytes
    epoch: int = 0
    heard: Stamp | None = None
    displaced: Stamp | None = None
    challenge: bytes = b""

    def seal(self, server: KeyPair, client: bytes) -> bytes:
        fields = bundle_pb2.Notice(
            reason=self.reason.name,
            answers=_encode_stamp(self.answers),
            token=self.token,
            epoch=self.epoch,
            heard=_encode_stamp(self.heard),
            displaced=_encode_stamp(self.displaced),
            challenge=self.challenge,
        )
        return sealing.seal(server, client, _NOTICE, fields.SerializeToString())

    @classmethod
    def unseal(cls, client: KeyPair, server: bytes, sealed: bytes) -> "Notice":
        sender, text = sealing.unseal(client, _NOTICE, sealed)
        if sender != server:
            raise BundleError("it does not come from this client's server")
        try:
            fields = bundle_pb2.Notice.FromString(text)
        except DecodeError as error:
            raise BundleError("it is malformed") from error
        if fields.epoch >= limits.NUMBER or len(fields.challenge) > _SHORT_FIELD:
            raise BundleError("it is past the limits of the format")
        return cls(
            reason=next((known for known in Reason if known.value == fields.reason), Reason.UNKNOWN),
            answers=_decode_stamp(fields.answers),
            token=fields.token,
            epoch=fields.epoch,
            heard=_decode_stamp(fields.heard) if fields.HasField("heard") else None,
            displaced=_decode_stamp(fields.displaced) if fields.HasField("displaced") else None,
            challenge=fields.challenge,
        )


def _encode_stamp(stamp: Stamp | None) -> bundle_pb2.Stamp | None:
    if stamp is None:
        return None
    return bundle_pb2.Stamp(epoch=stamp.epoch, counter=stamp.counter, revision=stamp.revision, tag=stamp.tag)


def _decode_stamp(fields: bundle_pb2.Stamp) -> Stamp:
    numbers = fields.epoch, fields.counter, fields.revision, fields.tag
    if max(numbers) >= limits.NUMBER:
        raise BundleError("its numbers are past the limits of the format")
    return Stamp(*numbers)
