"""What the apps' commands say when something has changed under them."""

import logging
from collections.abc import Callable
from contextlib import suppress

import ddd
from ddd.cli.terminal import Running
from shared.errors import DamagedError, ReplacedError

log = logging.getLogger("ddd")


def client(stack: Running, opened: "ddd.Client") -> None:
    """Ends the program if its home goes, and warns when the server begins to refuse the client."""
    from bundle_client.client import node_of

    known = None

    def check() -> None:
        nonlocal known
        refusal = node_of(opened).membership().refusal
        if refusal and refusal is not known:
            log.warning("%s", refusal.value)
        known = refusal

    stack.checks.append(lambda: _if_lasting(check))


def server(stack: Running, opened: "ddd.Server") -> None:
    """Ends the program if its home goes, or its database is no longer the one in use."""
    from bundle_server.server import node_of

    node = node_of(opened)

    def check() -> None:
        if not node.home.path.is_dir():
            raise ReplacedError(f"{node.home.path} was deleted or moved. Start this program again.")
        node.database.read(node.check)

    stack.checks.append(lambda: _if_lasting(check))


def _if_lasting(check: Callable[[], None]) -> None:
    """A database that is only busy or out of reach comes back, and the work itself reports that."""
    with suppress(ddd.StorageError):
        try:
            check()
        except (ReplacedError, DamagedError) as error:
            raise ddd.Error(str(error)) from error
