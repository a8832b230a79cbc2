"""The steps from each layout of the tables' records to the next. The lists only ever grow."""

from collections.abc import Callable

from bundle_apps.kit.public_api import Records


def _first(records: Records) -> None:
    """There is nothing to do. It is counted, so that a store with a later layout refuses this program."""


CLIENT: list[Callable[[Records], None]] = [_first]
SERVER: list[Callable[[Records], None]] = [_first]
