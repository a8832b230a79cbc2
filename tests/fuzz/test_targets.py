from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shared.errors import Error
from tests.fuzz.targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_well_formed_input_is_accepted(name):
    function, seeds = TARGETS[name]
    for seed in seeds:
        function(seed)


@pytest.mark.parametrize("name", TARGETS)
@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.data())
def test_damaged_input_raises_only_our_errors(name, data):
    function, seeds = TARGETS[name]
    seed = data.draw(st.sampled_from(seeds))
    at = data.draw(st.integers(0, len(seed)))
    with suppress(Error):
        function(seed[:at] + data.draw(st.binary(max_size=8)) + seed[at + data.draw(st.integers(0, 8)) :])
