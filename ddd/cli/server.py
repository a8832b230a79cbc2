"""`ddd server`."""

import logging
from functools import partial
from typing import Annotated

import typer

import ddd
from ddd.cli import messages, terminal
from ddd.cli.options import App, ExpiresIn, Files, Home, Json, Key, Name, Out, Seq, group
from ddd.cli.terminal import ago, counted

app = group("The end on the internet.")

ClientId = Annotated[str, typer.Option("--client", metavar="ID", help="As `ddd client join` printed it.")]


@app.command()
def run(
    listen: Annotated[
        str | None, typer.Option("--listen", metavar="HOST:PORT", help="At first, 0.0.0.0:7733.")
    ] = None,
    db: Annotated[
        str | None, typer.Option("--db", metavar="URL", help="At first, SQLite in the home.")
    ] = None,
    home: Home = None,
) -> None:
    """Serve transports and clients. Makes the home, which remembers both options."""
    with ddd.Server.create(home, db=db) as server:
        terminal.serve_until_stopped(server.serve(listen))


@app.command()
def invite(
    transport: Annotated[bool, typer.Option("--transport", help="For transports, not clients.")] = False,
    address: Annotated[
        str | None, typer.Option("--address", metavar="HOST:PORT", help="Default: the one listened on.")
    ] = None,
    uses: Annotated[int | None, typer.Option("--uses", metavar="N", help="Default: any number.")] = None,
    home: Home = None,
) -> None:
    """Print an invite, from which others join offline."""
    try:
        server = ddd.Server(home)
    except ddd.InputError:
        if not address:
            raise
        server = ddd.Server.create(home)  # Invites can be handed out before the server has ever run.
        logging.getLogger("ddd").warning("there was no server in %s, so a new one was made.", server.home)
    with server:
        text = server.invite(transport=transport, address=address, uses=uses)
    terminal.show_qr_code(text)
    print(text)


@app.command()
def send(
    files: Files,
    client: ClientId,
    app: App,
    name: Name = None,
    key: Key = None,
    expires_in: ExpiresIn = None,
    home: Home = None,
) -> None:
    """Queue files for a client: all of them, or none."""
    with ddd.Server(home) as server:
        messages.send(partial(server.send_all, client, app), files, name, key, expires_in)


@app.command()
def recv(app: App, out: Out, as_json: Json = False, home: Home = None) -> None:
    """Write the messages that have arrived as files, then mark them read."""
    with ddd.Server(home) as server:
        messages.recv(server, app, out, as_json, with_client=True)


@app.command()
def cancel(seq: Seq, client: ClientId, app: App, home: Home = None) -> None:
    """Withdraw a message that still waits."""
    with ddd.Server(home) as server:
        messages.cancelled(seq, server.cancel(client, app, seq))


@app.command()
def status(as_json: Json = False, home: Home = None) -> None:
    """Show clients and what waits for them, transports, and invites."""
    with ddd.Server(home) as server:
        found = server.status()
    if as_json:
        messages.print_json(found)
        return
    clients, transports = counted(len(found.clients), "client"), counted(len(found.transports), "transport")
    print(f"server {found.id}: {clients}, {transports}")
    for client in found.clients:
        print(f"client {client.id}: {'revoked' if client.revoked else f'last heard {ago(client.seen_at)}'}")
        messages.print_apps(client.apps, client.reports)
    for each in found.transports:
        seen = f"last seen {ago(each.seen_at)}, reaches {counted(len(each.clients), 'client')}"
        print(f"transport {each.id}: {'revoked' if each.revoked else seen}")
    for known in found.invites:
        use = "revoked" if known.revoked else f"used {counted(known.used, 'time')}"
        print(f"invite {known.id}: for {known.kind}s, {use}")


@app.command()
def revoke(
    target: Annotated[list[str], typer.Argument(metavar="ID", help="From `status`; or an invite itself.")],
    home: Home = None,
) -> None:
    """Shut out a client, a transport or an invite, for good."""
    with ddd.Server(home) as server:
        print(f"revoked the {server.revoke(' '.join(target))}")
