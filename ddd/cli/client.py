"""`ddd client`."""

from functools import partial
from typing import Annotated

import typer

import ddd
from ddd.cli import messages, terminal
from ddd.cli.options import App, ExpiresIn, Files, Home, Invite, Json, Key, Name, Out, Seq, group, invite_text
from ddd.cli.terminal import ago, size

app = group("The end with no internet.")


@app.command()
def join(
    invite: Invite,
    afresh: Annotated[bool, typer.Option("--afresh", help="Take a new id, and keep the messages.")] = False,
    home: Home = None,
) -> None:
    """Join a server, offline, and print this client's id."""
    with ddd.Client.join(invite_text(invite), home, afresh=afresh) as client:
        print(client.id)


@app.command()
def send(
    files: Files,
    app: App,
    name: Name = None,
    key: Key = None,
    expires_in: ExpiresIn = None,
    home: Home = None,
) -> None:
    """Queue files for the server: all of them, or none."""
    with ddd.Client(home) as client:
        messages.send(partial(client.send_all, app), files, name, key, expires_in)


@app.command()
def recv(app: App, out: Out, as_json: Json = False, home: Home = None) -> None:
    """Write the messages that have arrived as files, then mark them read."""
    with ddd.Client(home) as client:
        messages.recv(client, app, out, as_json, with_client=False)


@app.command()
def sync(
    via: Annotated[
        str | None, typer.Option("--via", metavar="HOST:PORT|DIR", help="A transport, or a stick.")
    ] = None,
    direct: Annotated[bool, typer.Option("--direct", help="The server itself.")] = False,
    home: Home = None,
) -> None:
    """Exchange bundles: by default, with each transport on this network."""
    if direct and via is not None:
        raise typer.BadParameter("give --via or --direct, not both.")
    with ddd.Client(home) as client:
        with terminal.progress_bar() as progress:
            contacts = client.sync(via, direct=direct, progress=progress)
        for contact in contacts:
            peer = "the server" if direct else f"transport {contact.peer}"
            print(f"synced with {peer}: sent {size(contact.sent)}, received {size(contact.received)}")


@app.command()
def status(as_json: Json = False, home: Home = None) -> None:
    """Show what waits, what is in flight, and when each carrier was last seen."""
    with ddd.Client(home) as client:
        found = client.status()
    if as_json:
        messages.print_json(found)
        return
    print(f"client {found.id}")
    if found.refusal:
        print(f"  refused: {found.refusal}")
    messages.print_apps(found.apps, found.reports)
    for carrier in found.carriers:
        print(f"{'server' if carrier.direct else 'transport'} {carrier.id}: last seen {ago(carrier.seen_at)}")
    if not found.carriers:
        print("no transport seen yet")


@app.command()
def cancel(seq: Seq, app: App, home: Home = None) -> None:
    """Withdraw a message that still waits."""
    with ddd.Client(home) as client:
        messages.cancelled(seq, client.cancel(app, seq))
