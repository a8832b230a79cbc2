"""The two servers that a mail app connects to."""

import ipaddress
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from bundle_apps.kit.listening import Place, listening, spelt
from bundle_apps.kit.public_api import InputError
from bundle_apps.mail import smtp
from bundle_apps.mail.client.account import Account
from bundle_apps.mail.client.imap import connection
from bundle_apps.mail.client.submission import Submission

FIRST_PLACES = ("127.0.0.1", 1587), ("127.0.0.1", 1143)


@contextmanager
def serving(
    account: Account, for_smtp: Place | None = None, for_imap: Place | None = None
) -> Iterator[list[Place]]:
    """Gives the places at which SMTP and IMAP listen.

    The account remembers them for the next time, unless another program serves it already.
    """
    known = account.get("places", FIRST_PLACES)
    places = [given or (host, port) for given, (host, port) in zip((for_smtp, for_imap), known, strict=True)]
    for place in places:
        if not _is_loopback(place[0]):
            raise InputError(f"{spelt(place)} would put mail on the network unencrypted. Use 127.0.0.1.")
    warnings.filterwarnings("ignore", "Requiring AUTH while not requiring TLS")
    submission = Submission(account)
    login = {"authenticator": submission.authenticate, "auth_required": True, "auth_require_tls": False}
    protocols = (
        smtp.protocol(submission, account.client.home, hostname="localhost", **login),
        connection.protocol(account),
    )
    first = FileLock(account.client.home / "ddd-mail.lock", mode=0o600, thread_local=False)
    with listening(list(zip(places, protocols, strict=True))) as bound, ExitStack() as stack:
        with suppress(Timeout):
            try:
                stack.enter_context(first.acquire(blocking=False))
            except PermissionError:  # It was left by `sudo`.
                Path(first.lock_file).unlink()
                stack.enter_context(first.acquire(blocking=False))
            account.set("places", [list(place) for place in bound])
        yield bound


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host.lower() == "localhost"
