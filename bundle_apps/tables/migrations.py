"""The steps from each layout of the records to the next. The lists only ever grow."""

from collections.abc import Callable

from bundle_apps.kit.core import Records


def _first(records: Records) -> None:
    """Starts empty. Counting it makes a later layout's store refuse this program."""


CLIENT: list[Callable[[Records], None]] = [_first]
SERVER: list[Callable[[Records], None]] = [_first]
