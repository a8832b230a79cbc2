from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from adm.rules.packing import QUANTUM, Backlog, pack


def backlog(app, lengths):
    return Backlog(app, sum(lengths), [(number, number, length) for number, length in enumerate(lengths, 1)])


def test_apps_are_interleaved_with_the_least_to_send_first():
    runs = pack(
        [backlog("a-video", [QUANTUM] * 3), backlog("photo", [QUANTUM] * 2), backlog("text", [9, 9])], 10**8
    )
    assert [run.app for run in runs] == ["text", "photo", "a-video", "photo", "a-video", "a-video"]


def test_seat_that_one_app_leaves_empty_goes_to_the_others():
    runs = pack(
        [backlog("a", [QUANTUM] * 50), backlog("b", [QUANTUM] * 50), backlog("c", [QUANTUM])],
        21 * QUANTUM + 20_000,
    )
    assert Counter(run.app for run in runs) == {"a": 10, "b": 10, "c": 1}


@given(st.lists(st.lists(st.integers(1, QUANTUM), max_size=12), max_size=5), st.integers(0, 20 * QUANTUM))
def test_each_app_gets_a_prefix_within_the_room(lengths, room):
    runs = pack([backlog(str(app), own) for app, own in enumerate(lengths)], room)
    assert sum(run.size for run in runs) <= room
    for app, own in enumerate(lengths):
        packed = [adu for run in runs if run.app == str(app) for adu in range(run.first, run.last + 1)]
        assert packed == list(range(1, len(packed) + 1))
        assert sum(run.size for run in runs if run.app == str(app)) == sum(own[: len(packed)])
