"""A client and a transport, each in a process of its own app."""

from contextlib import ExitStack
from pathlib import Path

_running = ExitStack()  # Never closed: Android ends a process by killing it.
_own = {}


def start_transport(invite, home):
    """Returns where it listens. As the app's service does, it leaves announcing itself to the radio."""
    from bundle_transport.transport import Transport

    transport = _own["transport"] = Transport.join(invite, home)
    return str(_running.enter_context(transport._node.listening("127.0.0.1:0")))


def visit_server():
    _own["transport"].sync()


def start_client(invite, home):
    from ddd import Client

    client = _own["client"] = Client.join(invite, home)
    return client.id


def visit_transport(via):
    _own["client"].sync(via)


def send(app, file):
    return _own["client"].send(app, Path(file), name=Path(file).name)


def save(app, folder):
    return [str(path) for _, path in _own["client"].save(app, folder)]


def unacknowledged():
    return _own["client"].status().unacknowledged


def serve_mail():
    """Returns where a mail app finds SMTP and IMAP, and its password."""
    from bundle_apps.mail.client.account import Account
    from bundle_apps.mail.client.serving import serving

    account, anywhere = Account(_own["client"]), ("127.0.0.1", 0)
    return *_running.enter_context(serving(account, anywhere, anywhere)), account.get("password")


def topics(method, *arguments, **named):
    """Calls a method of `Topics`. Returns its answer if that is a text."""
    from ddd import Topics

    answer = getattr(Topics(_own["client"]), method)(*arguments, **named)
    return answer if isinstance(answer, str) else None


def read_topic(topic):
    from ddd import Topics

    return [item.read() for item in Topics(_own["client"]).receive(topic)]
