"""In the client app's service: serves a mail app for as long as the screen's switch is on."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from bundle_apps.kit import workers
from bundle_apps.kit.public_api import Client, InputError
from bundle_apps.mail.client.account import Account


@contextmanager
def running(client: Client) -> Iterator[None]:
    account, is_serving = Account(client), False

    def start() -> str:
        from bundle_apps.mail.client.serving import serving

        # Once a mail app may know the ports, others would only send its password to whoever has those.
        anywhere = [] if account.get("places") else [(("127.0.0.1", 0),) * 2]
        for places in [(None, None), *anywhere]:
            try:
                servers.enter_context(serving(account, *places))
            except InputError:
                continue
            return "serving"
        return "blocked"

    def follow_switch() -> None:
        nonlocal is_serving
        if account.get("on", False) != is_serving:
            servers.close()
            if account.get("state") == "serving":  # Left by a service that was killed, and starting may fail.
                account.set("state", "off")
            state = "off" if is_serving else start()
            is_serving = state == "serving"
            account.set("state", state)

    with ExitStack() as servers, workers.repeating(follow_switch):
        yield
