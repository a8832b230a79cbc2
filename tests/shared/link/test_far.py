"""A far link has a wide window and rare pings, and is no worse for either."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import repeat

import pytest

from experiments.harness.proxy import Proxy
from shared.errors import ContactError
from shared.link import tuning
from shared.link.answering import first_and_data, streamed
from shared.stubs.carrier_pb2 import Range, Receipt, Upload
from tests.mixes import STACKS
from tests.shared.link.ends import BLOCK, BROKE, IN_HAND, SILENT, Source, Waiter, greet, linked, served


@pytest.fixture
def through_a_proxy(stack):
    def make(address, is_far=True, allow=None, silently=False):
        proxy = stack.enter_context(closing(Proxy(str(address))))
        proxy.allow(allow, silently=silently)
        return stack.enter_context(linked(proxy.address, is_far=is_far)), proxy

    return make


@pytest.mark.network(*STACKS[2:])
def test_sender_runs_ahead_by_the_wide_window_either_way(stack):
    up, down, sizes = Source(), Source(), []
    methods = {
        "Fetch": lambda _, caller: streamed(down, caller),
        "Hand": lambda requests, _: (
            (next(requests) and sizes.extend([up.settled(), down.settled()])) or Receipt()
        ),
    }
    link = stack.enter_context(linked(stack.enter_context(served(**methods)), is_far=True))
    next(stack.enter_context(closing(link.download("Fetch", Range()))))
    link.upload("Hand", Upload(id="first"), up)
    assert [tuning.FAR_WINDOW <= size <= tuning.FAR_WINDOW + IN_HAND for size in sizes] == [True, True]


@pytest.mark.network("grpcio", "grpclib")
@pytest.mark.parametrize("way", ["up", "down"])
def test_cut_keeps_what_crossed_though_none_of_it_had_been_read(stack, through_a_proxy, until, way):
    crossed, kept = 1_500_000, []

    def read_late(chunks):
        size = len(next(chunks))
        until(lambda: not proxy._left)
        time.sleep(0.15)
        try:
            for chunk in chunks:
                size += len(chunk)
        finally:
            kept.append(size)

    methods = {
        "Fetch": lambda _, caller: streamed(repeat(BLOCK), caller),
        "Hand": lambda requests, _: read_late(first_and_data(requests)[1]),
    }
    link, proxy = through_a_proxy(stack.enter_context(served(**methods)), allow=crossed)
    with pytest.raises(ContactError, match=BROKE):
        link.upload("Hand", Upload(), repeat(BLOCK)) if way == "up" else read_late(
            link.download("Fetch", Range())
        )
    assert crossed - 3 * len(BLOCK) < until(lambda: kept)[0] < crossed


@pytest.mark.network(*STACKS[2:])
def test_only_a_far_call_that_follows_waits_for_the_rare_pings(stack, through_a_proxy, tune, until):
    tune(SILENCE_SECONDS=0.6, PING_SECONDS=0.3, PING_ANSWER_SECONDS=0.6, FAR_PING_SECONDS=60)
    waiter = Waiter()
    address = stack.enter_context(served(Greet=waiter.greet, Fetch=waiter.fetch))
    (far, _), (near, _), (thinking, _), (dying, proxy) = (
        through_a_proxy(address, is_far) for is_far in (True, False, True, True)
    )
    for link in (far, near):
        next(stack.enter_context(closing(link.follow("Fetch", Range()))))
    with ThreadPoolExecutor(2) as callers:
        slow, dead = callers.submit(greet, thinking, seconds=1.5), callers.submit(greet, dying, seconds=600)
        until(lambda: len(waiter.came) == 4)
        proxy._left, proxy._silently = 0, True
        with pytest.raises(ContactError, match=SILENT):
            dead.result()
        costs = far.cost, near.cost
        with pytest.raises(ContactError, match=SILENT):
            slow.result()
    assert until(lambda: near.cost > costs[1])
    assert far.cost == costs[0]
    assert [each for each in waiter.left if isinstance(each, Range)] == []


@pytest.mark.network("grpcio", "grpclib")
def test_rare_pings_keep_a_call_and_end_it_at_both_ends_when_the_link_dies(
    stack, through_a_proxy, tune, until
):
    tune(PING_SECONDS=0.1, PING_ANSWER_SECONDS=0.6, FAR_PING_SECONDS=0.4)
    healthy, dying = Waiter(), Waiter()
    link, _ = through_a_proxy(stack.enter_context(served(Fetch=healthy.fetch)))
    next(stack.enter_context(closing(link.follow("Fetch", Range()))))
    link, _ = through_a_proxy(stack.enter_context(served(Fetch=dying.fetch)), allow=100_000, silently=True)
    with pytest.raises(ContactError, match=SILENT):
        list(link.follow("Fetch", Range(end=2)))
    until(lambda: dying.left)
    assert healthy.left == []


@pytest.mark.network("grpcio", "grpclib")
def test_cost_is_what_crossed_both_ways_and_a_little_for_headers(stack, through_a_proxy):
    link, proxy = through_a_proxy(stack.enter_context(served()))
    greet(link, BLOCK * 8)
    assert 1.03 < link.cost / (2**62 - proxy._left) < 1.1


def test_connection_that_ended_before_the_first_call_is_made_again(stack, through_a_proxy, until):
    link, proxy = through_a_proxy(stack.enter_context(served()))
    until(lambda: len(proxy.log) == 2 and link._line._early)
    proxy.allow(None)
    assert greet(link) == b"hello"
