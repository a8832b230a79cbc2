"""`ddd client`."""

from functools import partial
from pathlib import Path
from typing import Any

import click

import ddd
from ddd.cli import messages, options, terminal
from shared.text.figures import ago, size


@click.group()
def commands() -> None:
    """The end with no internet."""


@commands.command()
@options.invite
@click.option("--afresh", is_flag=True, help="Take a new id, and keep the messages that can be read.")
@options.home
def join(invite: tuple[str, ...], afresh: bool, home: Path | None) -> None:
    """Join a server, offline, and print this client's id.

    INVITE is the ddd:// line. - reads it from standard input.
    """
    with ddd.Client.join(options.invite_text(invite), home, afresh=afresh) as client:
        print(client.id)


@commands.command()
@options.files
@options.app
@options.sending
@options.opens("Client")
def send(client: "ddd.Client", app: str, **given: Any) -> None:
    """Queue files for the server: all of them, or none.

    Each FILE is one message. - is standard input.
    """
    messages.send(partial(client.send_all, app), **given)


@commands.command()
@options.app
@options.out
@options.as_json
@options.opens("Client")
def recv(client: "ddd.Client", app: str, out: Path, as_json: bool) -> None:
    """Write the messages that have arrived as files, then mark them read."""
    messages.recv(client, app, out, as_json, with_client=False)


@commands.command()
@click.option("--via", metavar="HOST:PORT|DIR", help="A transport, or a stick.")
@click.option("--direct", is_flag=True, help="The server itself.")
@options.home
def sync(via: str | None, direct: bool, home: Path | None) -> None:
    """Exchange bundles: by default, with each transport on this network."""
    if direct and via is not None:
        raise click.UsageError("give --via or --direct, not both.")
    from bundle_client.client import node_of

    with ddd.Client(home) as client:
        with terminal.progress_bar() as progress:
            contacts = client.sync(via, direct=direct, progress=progress)
        for contact in contacts:
            peer = "the server" if direct else f"transport {contact.peer}"
            print(f"synced with {peer}: sent {size(contact.sent)}, received {size(contact.received)}")
        if node_of(client).has_store("ddd-topics"):  # So that receipts leave with the next transport.
            ddd.Topics(client).settle()


@commands.command()
@options.as_json
@options.opens("Client")
def status(client: "ddd.Client", as_json: bool) -> None:
    """Show what waits, what is in flight, and when each carrier was last seen."""
    found = client.status()
    if as_json:
        messages.print_json(found)
        return
    print(f"client {found.id}")
    if found.refusal:
        print(f"  refused: {terminal.printable(found.refusal)}")
    messages.print_apps(found.apps, found.reports)
    for carrier in found.carriers:
        print(f"{'server' if carrier.direct else 'transport'} {carrier.id}: last seen {ago(carrier.seen_at)}")
    if not found.carriers:
        print("no transport seen yet")


@commands.command()
@options.as_json
@options.opens("Client")
def queue(client: "ddd.Client", as_json: bool) -> None:
    """List each message that waits: its app, number, name, size and age."""
    from adm.messages.status import waiting
    from bundle_client.client import node_of

    node = node_of(client)
    messages.print_queue(waiting(node.database, node.membership().peer.id), as_json)


@commands.command()
@options.seq
@options.app
@options.opens("Client")
def cancel(client: "ddd.Client", seq: int, app: str) -> None:
    """Withdraw a message that still waits, by the number that `send` or `queue` printed."""
    messages.cancelled(seq, client.cancel(app, seq))


@commands.command("app")
@click.argument("invite", metavar="[INVITE]", nargs=-1)
@options.home
def open_app(invite: tuple[str, ...], home: Path | None) -> None:
    """Open the phone app in a window."""
    from ddd.cli import window

    window.open_app("client", home, invite)
