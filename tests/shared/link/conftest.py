import threading
from contextlib import ExitStack, closing

import pytest

from experiments.harness.proxy import Proxy
from shared.link import tuning
from tests.shared.link.ends import (
    linked,
    served,
)


@pytest.fixture
def stack(capfd, caplog, until):
    """Whatever a test does, its links and servers leave no thread behind, and print and log nothing."""
    before = set(threading.enumerate())
    with ExitStack() as made:
        yield made
    assert until(lambda: not set(threading.enumerate()) - before)
    assert capfd.readouterr().err == ""
    assert [each.getMessage() for each in caplog.get_records("call") + caplog.records] == []


@pytest.fixture
def connect(stack):
    """Serves those methods, and links to them. With `allow`, through a proxy that carries so many bytes."""

    def make(allow=None, silently=False, **methods):
        address = stack.enter_context(served(**methods))
        if allow:
            proxy = stack.enter_context(closing(Proxy(str(address))))
            proxy.allow(allow, silently=silently)
            address = proxy.address
        return stack.enter_context(linked(address))

    return make


@pytest.fixture
def tune(monkeypatch):
    return lambda **values: [monkeypatch.setattr(tuning, name, value) for name, value in values.items()]
