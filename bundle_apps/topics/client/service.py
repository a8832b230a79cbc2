"""In the client app's service: acts on what arrives, and serves this network while its switch is on."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

from bundle_apps.kit import workers
from bundle_apps.kit.public_api import Client
from bundle_apps.topics.client.topics import Topics, node_of


def is_direct(topics: Topics) -> bool:
    return bool(node_of(topics).store.read(lambda records: records.get(("direct",))))


def set_direct(topics: Topics, is_on: bool) -> None:
    node_of(topics).store.write(lambda records: records.put(("direct",), is_on))


@contextmanager
def running(
    client: Client, awake: Callable[[], AbstractContextManager[object]], tell: Callable[[int], object]
) -> Iterator[None]:
    """Calls `tell` with the number of unread items, when it has grown."""
    topics, networks, unread = Topics(client), list[str](), None

    def step() -> None:
        nonlocal networks, unread
        topics.settle()
        before = unread
        unread = node_of(topics).store.read(lambda records: sum(1 for _ in records.scan(("unread",))))
        if before is not None and unread > before:
            tell(unread)
        if (wanted := _networks(topics)) != networks:
            serving.close()
            networks = []
            if wanted:
                serving.enter_context(awake())
                serving.enter_context(topics.serve())
            networks = wanted

    with ExitStack() as serving, workers.repeating(step):
        yield


def _networks(topics: Topics) -> list[str]:
    if not is_direct(topics):
        return []
    from bundle_apps.topics.client.sync.discovery import own_hosts

    return own_hosts()
