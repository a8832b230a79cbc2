from itertools import pairwise

import pytest

from bundle_transport.agenda import ALL, DAY, HOUR, Agenda


@pytest.fixture
def agenda():
    made = Agenda()
    assert made.take(0) == {ALL}
    return made


def visits(agenda, seconds, each_turn=lambda _: None):
    for now in range(5, int(seconds) + 1, 5):
        each_turn(now)
        if (slots := agenda.take(now)) is not None:
            yield now, slots


def test_idle_day_has_a_bare_visit_each_hour_and_one_whole_inventory(agenda):
    assert list(visits(agenda, DAY)) == [*((hour * HOUR, set()) for hour in range(1, 24)), (DAY, {ALL})]


def test_network_that_keeps_breaking_costs_one_whole_inventory_an_hour(agenda):
    assert list(visits(agenda, 2 * HOUR, lambda _: agenda.doubt())) == [(HOUR, {ALL}), (2 * HOUR, {ALL})]


@pytest.mark.parametrize("slots", [{"a"}, {ALL}, set()])
def test_what_keeps_failing_is_tried_ever_more_rarely_but_each_hour(agenda, slots):
    agenda.owe(slots, 0)
    times = [0]
    for now, taken in visits(agenda, 3 * HOUR):
        assert taken == slots
        agenda.owe(slots, now)
        times.append(now)
    assert [later - earlier for earlier, later in pairwise(times)] == [5, 20, 80, 320, 1280, HOUR, HOUR]


def test_news_neither_waits_for_what_has_failed_nor_pays_for_it(agenda):
    agenda.owe([ALL], 0)
    agenda.ask(["a"])
    assert (agenda.take(1), agenda.take(2)) == ({"a"}, None)
    agenda.hurry()
    assert agenda.take(3) == {ALL}
