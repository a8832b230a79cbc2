"""What a user does, through the public API alone. The released program runs this file as a script."""

import pickle
import sys
from contextlib import ExitStack
from pathlib import Path

import ddd

_serving = {}


def _open(home):
    return {"server": ddd.Server, "carrier": ddd.Transport}.get(Path(home).name, ddd.Client)(home)


def create(home):
    ddd.Server.create(home).close()


def join(home, invite):
    if Path(home).name == "carrier":
        return ddd.Transport.join(invite, home).id
    with ddd.Client.join(invite, home) as client:
        return client.id


def serve(home, address):
    stack, opened = _serving.setdefault(home, ExitStack()), _open(home)
    if isinstance(opened, ddd.Transport):
        return stack.enter_context(opened.serve(address, sync_every=0))
    return stack.enter_context(stack.enter_context(opened).serve(address))


def stop(home):
    _serving.pop(home, ExitStack()).close()


def call(home, method, *arguments, **options):
    if isinstance(opened := _open(home), ddd.Transport):
        return getattr(opened, method)(*arguments, **options)
    with opened:
        return getattr(opened, method)(*arguments, **options)


def take(home):
    found = []
    with _open(home) as end:
        for each in end.receive("A"):
            found.append((each.client, each.read(), each.possible_repeat, each.missed))
            each.acknowledge()
    return found


def troubles(home):
    """How many messages wait, and how many reports there are."""
    status = call(home, "status")
    ends = getattr(status, "clients", [status])
    return sum(each.unacknowledged for each in ends), sum(len(each.reports) for each in ends)


def moved(home, *via):
    contact = call(home, "sync", *via)
    contact = contact[0] if isinstance(contact, list) else contact
    return contact.sent + contact.received


def stored(home):
    return call(home, "status").bytes


def restore(home, backup):
    ddd.Server.restore(backup, home).close()


if __name__ == "__main__":
    while order := sys.stdin.buffer.peek(1) and pickle.load(sys.stdin.buffer):
        name, arguments, options = order
        try:
            result = globals()[name](*arguments, **options)
        except Exception as error:
            result = RuntimeError(f"the released program: {error!r}")
        pickle.dump(result, sys.stdout.buffer)
        sys.stdout.buffer.flush()
