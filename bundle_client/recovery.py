"""What a client does when the server tells it, or shows, that something is wrong."""

from adm.rules import conversation as rules
from adm.state import inbox, peers
from adm.state.peers import Peer
from adm.storage.transaction import Transaction
from bundle_client import membership
from bundle_client.membership import Refusal
from shared.codec.header import Notice, Reason
from shared.rules.windows import Stamp

_REFUSALS = {
    Reason.OVER_QUOTA: Refusal.OVER_QUOTA,
    Reason.INVITE_REFUSED: Refusal.INVITE_REFUSED,
    Reason.REVOKED: Refusal.REVOKED,
}


def heed(tx: Transaction, peer: Peer, token: bytes, notice: Notice) -> None:
    """A notice counts only for a bundle that this client still stands by, so a replayed one does nothing."""
    peers.lock(tx, peer)
    if not peers.sent_as(tx, peer, notice.answers) or notice.token != token:
        return
    if notice.reason in _REFUSALS:
        membership.set_refusal(tx, peer, _REFUSALS[notice.reason])
    elif notice.reason is Reason.OUT_OF_STEP and peers.sent_as(tx, peer, notice.displaced):
        membership.set_refusal(tx, peer, Refusal.COPIED)
    elif notice.reason is Reason.OUT_OF_STEP or (
        notice.reason is Reason.LATE and not peers.sent_as(tx, peer, notice.heard)
    ):
        answer(tx, peer, notice.epoch, notice.challenge, notice.heard)


def answer(tx: Transaction, peer: Peer, epoch: int, challenge: bytes, heard: Stamp | None) -> None:
    """Starts a new epoch. The arguments are the server's: its epoch, its challenge, what it has heard."""
    made = peers.sent_as(tx, peer, heard) is not None
    conversation = rules.answering(peers.lock(tx, peer), epoch, challenge, heard, made=made)
    peers.begin_epoch(tx, peer, conversation)
    if conversation.displaces:
        inbox.mark_repeats(tx, peer)
        what = "this home was restored from a backup, or copied. What it sent after the backup may be lost"
    else:
        what = "the server was restored from a backup"
    peers.report(tx, peer, f"{what}. Traffic resumes by itself.")
