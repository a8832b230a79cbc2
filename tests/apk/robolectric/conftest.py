from contextlib import ExitStack, closing
from functools import cache

import pytest

from experiments.harness.world import scratch_folder
from tests.apk.contents import contents
from tests.apk.robolectric.phone import LEVELS, Phone, take_in


@pytest.fixture(scope="module", params=LEVELS, ids="api-{}".format)
def level(request):
    return request.param


@pytest.fixture(scope="session")
def built():
    """Gives the app of a role, from dist/."""
    with scratch_folder() as folder:
        yield cache(lambda role: take_in(contents(role), folder / role))


@pytest.fixture
def phone(level, built):
    """Gives a new phone that has the app of a role."""
    with ExitStack() as stack:
        yield lambda role, **options: stack.enter_context(closing(Phone(level, built(role), **options)))
