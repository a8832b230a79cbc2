"""Bugs planted on purpose, each of which the simulation's checker must catch."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from typing import Any, TypeAlias
from unittest import mock

from adm.bundles.receiver import Intake
from adm.bundles.sender import Sender
from adm.codec import pieces
from adm.codec.adu import Queued
from adm.messages import message, queueing
from adm.messages.message import Message
from adm.rules import conversation, streams
from adm.rules.streams import Label, Mark
from adm.state import outbox
from adm.storage.schema import outbox as outbox_table
from adm.storage.schema import outgoing
from bundle_client import recovery
from bundle_server import endpoint
from bundle_server.endpoint import Endpoint
from bundle_server.records import routes
from bundle_server.rules import sparing
from experiments.harness import parallel
from experiments.models.checker import BreachError
from experiments.results.trial import Trial
from experiments.simulated.scenario import staged
from experiments.simulated.simulation import play
from shared.codec.header import Reason
from shared.rules import limits, windows
from shared.shelf.assembly import Assembly
from shared.shelf.listed import Place

Patches: TypeAlias = list[AbstractContextManager[Any]]

_SEEDS = 400


def _around(owner: Any, name: str, wrapper: Callable[..., Any]) -> AbstractContextManager[Any]:
    """`wrapper` gets the real function, then its arguments."""
    real = getattr(owner, name)
    return mock.patch.object(owner, name, lambda *args, **kwargs: wrapper(real, *args, **kwargs))


def _acknowledge_early() -> Patches:
    def plan(real: Any, sender: Sender, tx: Any, state: Any, own: list[Any]) -> Any:
        for stream in own:  # What was handed over once counts as delivered.
            tx.run(
                outbox_table.delete().where(
                    outbox_table.c.stream == stream.id, outbox_table.c.last <= stream.packed
                )
            )
            tx.update(outgoing, {"acknowledged": stream.packed}, id=stream.id)
        own[:] = outbox.unacknowledged(tx, sender._party.peer) if own else []
        return real(sender, tx, state, own)

    return [_around(Sender, "_plan", plan)]


def _forget_routes_from_duplicates() -> Patches:
    learn = routes.learn

    def begin(real: Any, self: Endpoint, tx: Any, party: Any, head: Any, header: Any, *more: Any) -> Any:
        intake, reason = real(self, tx, party, head, header, *more)
        if intake:
            learn(tx, party.peer, header.transport)
        return intake, reason

    return [mock.patch.object(routes, "learn", lambda *_, **__: None), _around(Endpoint, "_begin", begin)]


def _run_past_the_window() -> Patches:
    return [
        _around(windows, "next_number", lambda real, last, acknowledged, _: real(last, acknowledged, None))
    ]


def _never_go_quiet() -> Patches:
    return [mock.patch.object(conversation, "server_speaks", lambda *_, **__: True)]


def _leave_adus_unanswered() -> Patches:
    return [mock.patch.object(conversation, "server_speaks", lambda _, unacknowledged: unacknowledged)]


def _delete_nothing_from_carriers() -> Patches:
    return [mock.patch.object(endpoint, "deletion_set", lambda *_: [])]


def _deliver_twice() -> Patches:
    return [mock.patch.object(message, "acknowledge", lambda *_: None)]


def _deliver_newest_first() -> Patches:
    return [_around(message, "unread", lambda real, *args: reversed(list(real(*args))))]


def _drop_the_end_of_long_messages() -> Patches:
    def chunks(real: Any, self: Message) -> Iterator[bytes]:
        yield from list(real(self))[:2]

    return [_around(Message, "chunks", chunks)]


def _only_pretend_to_cancel() -> Patches:
    def cancel(real: Any, *args: Any) -> Any:
        with mock.patch.object(outbox, "bury", lambda *_, **__: None):
            return real(*args)

    return [_around(queueing, "cancel", cancel)]


def _trust_numbers_after_a_restore() -> Patches:
    def after(real: Any, mark: Mark, adu: int, label: Label) -> Any:
        return real(mark, adu, replace(label, link=mark.tag))

    def lies_on(real: Any, mark: Mark, end: Mark, waiting: Any) -> Any:
        return mark.adu <= end.adu

    return [_around(streams, "after", after), _around(streams, "lies_on", lies_on)]


def _leave_repeats_unmarked() -> Patches:
    return [mock.patch.object(outbox, "_mark_repeats", lambda *_: None)]


def _reset_on_a_replay() -> Patches:
    def heed(real: Any, tx: Any, peer: Any, token: bytes, notice: Any) -> None:
        real(tx, peer, token, replace(notice, reason=Reason.OUT_OF_STEP))

    return [_around(recovery, "heed", heed)]


def _take_a_hole_for_a_restore() -> Patches:
    return [mock.patch.object(Intake, "_holed_before", lambda *_: set())]


def _key_a_run_by_its_first_message() -> Patches:
    return [_around(pieces, "_key", lambda real, secrets, description: real(secrets[:1], description[:2]))]


def _leave_labels_out_of_a_key() -> Patches:
    def key_of(real: Any, adus: list[Queued]) -> Any:
        return real([replace(adu, label=Label(0)) for adu in adus])

    return [_around(pieces, "key_of", key_of)]


def _write_format_2_to_everybody() -> Patches:
    return [mock.patch.object(conversation.Conversation, "writes", property(lambda _: limits.READS))]


def _spare_a_route_for_ever() -> Patches:
    return [
        mock.patch.object(
            sparing, "period_after", lambda route, now, **_: route.period or now - route.seen_at
        )
    ]


def _keep_spares_for_ever() -> Patches:
    return [mock.patch.object(Assembly, "tidy", lambda *_, **__: None)]


def _trust_the_pieces_on_a_shelf() -> Patches:
    return [mock.patch.object(Place, "check", lambda _: True)]


_BUGS = [
    *(_acknowledge_early, _forget_routes_from_duplicates, _run_past_the_window, _never_go_quiet),
    *(_leave_adus_unanswered, _delete_nothing_from_carriers, _deliver_twice, _deliver_newest_first),
    *(_drop_the_end_of_long_messages, _only_pretend_to_cancel, _trust_numbers_after_a_restore),
    *(_leave_repeats_unmarked, _reset_on_a_replay, _take_a_hole_for_a_restore),
    *(_key_a_run_by_its_first_message, _leave_labels_out_of_a_key, _write_format_2_to_everybody),
    *(_spare_a_route_for_ever, _keep_spares_for_ever, _trust_the_pieces_on_a_shelf),
]

_LIKELY = {_spare_a_route_for_ever: [82], _trust_the_pieces_on_a_shelf: [24]}
"""Few seeds expose these, so one that is known to is tried first."""


def run(trial: Trial) -> None:
    rows = []
    for bug, found in zip(_BUGS, parallel.each(_hunt, [(bug, trial.seed) for bug in _BUGS]), strict=True):
        name = bug.__name__.strip("_").replace("_", " ").replace("adus", "ADUs")
        trial.check(found, f"caught: {name}")
        rows.append((name, *(found or ("none", "not caught"))))
    trial.table("A seed that exposes each bug", ["bug", "seed", "the checker's verdict"], rows)


def _hunt(work: tuple[Callable[[], Patches], int]) -> tuple[int, str] | None:
    """A crash does not count, nor a seed that fails without the bug: the checker must see the difference."""
    bug, first = work
    with staged() as stage:
        for seed in (*_LIKELY.get(bug, ()), *range(first, first + _SEEDS)):
            with ExitStack() as stack:
                for patch in bug():
                    stack.enter_context(patch)
                _, error = play(stage, seed)
            if isinstance(error, BreachError) and play(stage, seed)[1] is None:
                return seed, str(error)
    return None
