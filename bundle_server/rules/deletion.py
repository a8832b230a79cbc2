"""The rule for what a transport should throw away."""

from collections.abc import Iterable

from shared.stubs.carrier_pb2 import Held


def deletion_set(inventory: Iterable[Held], current: Iterable[Held]) -> list[str]:
    """Everything but the sound copies of the bundles that the server would send now.

    So one rule covers bundles that are acknowledged, outdated, damaged, or for a client no longer reached.
    """
    kept = {held.name for held in current}
    return [held.name for held in inventory if held.name not in kept]
