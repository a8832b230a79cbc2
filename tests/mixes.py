"""Who meets whom in a test marked `network`: which gRPC stacks, and which role is the released program.

The marker names the mixes that `make test` has time for; with none, it runs on what is installed.
`released` names the roles that the test runs as processes, in homes of those names. `--every-mix` runs each
test on all stacks, and with each of those roles released.
"""

from dataclasses import dataclass

import pytest

from experiments.harness import processes
from experiments.results.trial import UnavailableError
from shared.link.stacks.choice import FORCED
from tests import released

STACKS = (
    "grpcio",
    "grpclib",
    "grpcio/grpclib",
    "grpclib/grpcio",
)  # The one that calls, and the one that answers.
ROLES = "client", "transport", "server"


@dataclass(frozen=True)
class Mix:
    stacks: str | None = None
    released: str | None = None

    def apply(self, monkeypatch):
        """To this process, and to those that it starts."""
        if self.stacks:
            monkeypatch.setenv(FORCED, self.stacks)
        if self.released:
            try:
                monkeypatch.setitem(processes.PROGRAMS, self.released, released.command())
            except UnavailableError as error:
                pytest.skip(f"needs {error}")

    def __str__(self):
        return f"{self.stacks}+released-{self.released}" if self.released else self.stacks


def with_released(roles=ROLES):
    return [Mix(stack, role) for role in roles for stack in STACKS[:2]]


def chosen(is_every, *usual, released=()):
    mixes = [each if isinstance(each, Mix) else Mix(each) for each in usual]
    if is_every and not any(each.released for each in mixes):
        return [*map(Mix, STACKS), *with_released(released)]
    return mixes
