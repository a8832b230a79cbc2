from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adm.rules.packing import COSTS, QUANTUM, Backlog, Part, pack
from shared.rules import limits

both_formats = pytest.mark.parametrize("costs", COSTS.values(), ids=["format-1", "format-2"])


def backlog(app, lengths, first=1, ends=()):
    parts = [Part(n, n, length, is_end=n in ends) for n, length in enumerate(lengths, 1)]
    return Backlog(app, sum(lengths), parts[first - 1 :])


@both_formats
def test_apps_are_interleaved_with_the_least_to_send_first(costs):
    backlogs = [backlog("a-video", [QUANTUM] * 3), backlog("photo", [QUANTUM] * 2), backlog("text", [9, 9])]
    runs = pack(backlogs, 10**8, costs)
    assert [run.app for run in runs] == ["text", "photo", "a-video", "photo", "a-video", "a-video"]


@both_formats
def test_seat_that_one_app_leaves_empty_goes_to_the_others(costs):
    backlogs = [backlog("a", [QUANTUM] * 50), backlog("b", [QUANTUM] * 50), backlog("c", [QUANTUM])]
    runs = pack(backlogs, 21 * QUANTUM + 20_000, costs)
    assert Counter(run.app for run in runs) == {"a": 10, "b": 10, "c": 1}


@both_formats
@given(st.lists(st.lists(st.integers(1, QUANTUM), max_size=12), max_size=5), st.integers(0, 20 * QUANTUM))
def test_each_app_gets_a_prefix_within_the_room(costs, lengths, room):
    runs = pack([backlog(str(app), own) for app, own in enumerate(lengths)], room, costs)
    assert sum(run.size for run in runs) <= room
    for app, own in enumerate(lengths):
        packed = [adu for run in runs if run.app == str(app) for adu in range(run.first, run.last + 1)]
        assert packed == list(range(1, len(packed) + 1))
        assert sum(run.size for run in runs if run.app == str(app)) == sum(own[: len(packed)])


@given(st.lists(st.integers(3, 40_000), min_size=2, max_size=60), st.data())
def test_mark_and_new_messages_change_only_the_runs_that_they_touch(lengths, data):
    known = data.draw(st.integers(1, len(lengths)))
    mark = data.draw(st.integers(0, known))
    *closed, _ = pack([backlog("A", lengths[:known])], 10**8, COSTS[2])
    later = backlog("A", lengths, mark + 1, {run.last for run in closed})
    runs = pack([later, backlog("B", [20_000] * 30)], 10**8, COSTS[2])
    assert {run for run in closed if run.first > mark} <= set(runs)


def test_long_names_and_many_pieces_leave_the_rest_for_the_next_bundle():
    def bare(in_head):
        return Backlog("A", 1, (Part(n, n, limits.RUN_SIZE, in_head) for n in range(1, 9000)))

    assert len(pack([bare(9)], 10**9, COSTS[2])) == limits.LISTED_PIECES
    assert 300 < len(pack([bare(1035)], 10**9, COSTS[2])) < limits.HEAD_SIZE / 2 / 1035
