"""`ddd transport`."""

from typing import Annotated

import typer

import ddd
from ddd.cli import messages, terminal
from ddd.cli.options import Home, Invite, Json, group, invite_text
from ddd.cli.terminal import ago, counted, size

app = group("A phone, laptop or USB stick that carries bundles.")


@app.command()
def join(invite: Invite, home: Home = None) -> None:
    """Make a transport's home, offline, and print its id. It may be on a stick."""
    print(ddd.Transport.join(invite_text(invite), home).id)


@app.command()
def run(
    listen: Annotated[
        str | None, typer.Option("--listen", metavar="HOST:PORT", help="Default: 0.0.0.0:7734.")
    ] = None,
    sync_every: Annotated[
        float, typer.Option("--sync-every", metavar="SECONDS", min=0, help="0: never.")
    ] = 60,
    home: Home = None,
) -> None:
    """Serve clients, and sync with the server whenever it is in reach."""
    terminal.serve_until_stopped(ddd.Transport(home).serve(listen, sync_every=sync_every))


@app.command()
def sync(home: Home = None) -> None:
    """Exchange bundles with the server, once."""
    with terminal.progress_bar() as progress:
        contact = ddd.Transport(home).sync(progress=progress)
    print(f"synced with the server: sent {size(contact.sent)}, received {size(contact.received)}")


@app.command()
def status(as_json: Json = False, home: Home = None) -> None:
    """Show what it carries, and when it last reached the server."""
    found = ddd.Transport(home).status()
    if as_json:
        messages.print_json(found)
        return
    print(f"transport {found.id}")
    print(f"  carries {counted(found.to_server, 'bundle')} to the server and {found.to_client} to clients")
    print(f"  uses {size(found.bytes)} of {size(found.storage_limit)}")
    if found.turned_away:
        print(f"  has had no room for all of {counted(found.turned_away, 'bundle')}")
    print(
        f"  last reached the server {ago(found.synced_at)}"
        if found.synced_at
        else "  has not reached the server yet"
    )
