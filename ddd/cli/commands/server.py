"""`ddd server`."""

import logging
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import click

import ddd
from ddd.cli import messages, options, terminal
from shared.text.figures import ago, counted

log = logging.getLogger("ddd")


@click.group()
def commands() -> None:
    """The end on the internet."""


db = click.option("--db", metavar="URL", type=options.TEXT, help="At first, SQLite in the home.")
client_id = click.option(
    "--client",
    metavar="ID",
    type=options.TEXT,
    required=True,
    help="As `ddd client join` printed it, or its name.",
)


@commands.command()
@click.option("--listen", metavar="HOST:PORT", type=options.TEXT, help="At first, 0.0.0.0:7733.")
@db
@click.option("--web", metavar="HOST:PORT", help="Also serve the dashboard, and /metrics.")
@options.home
def run(listen: str | None, db: str | None, web: str | None, home: Path | None) -> None:
    """Serve transports, clients and apps. Makes the home, which remembers --listen and --db."""
    from adm.storage.engines import binary_log_warning
    from bundle_server.server import node_of
    from shared.storage import settings

    _allow_open_files()
    with terminal.until_stopped() as stack:
        server = stack.enter_context(ddd.Server.create(home, db=db))
        terminal.structure_logs(node_of(server).settings.log_format)
        for variable in settings.misspelt_variables():
            log.warning("%s is not a setting, and is ignored. Is it misspelt?", variable)
        if warning := node_of(server).database.read(binary_log_warning):
            log.warning("%s", warning, extra={"event": "binary_log"})
        web = web or node_of(server).settings.web
        dashboard = web and stack.enter_context(server.serve_dashboard(web))
        stack.enter_context(ddd.host_apps(server))
        address = stack.enter_context(server.serve(listen))
        print(f"listening on {address}")
        if dashboard:
            print(f"dashboard on http://{dashboard}/")
        log.info("server %s is ready.", server.id, extra={"event": "started", "listen": address})
        stack.callback(log.info, "stopping.", extra={"event": "stopping"})
        stack.checks.append(node_of(server).raise_if_replaced)


def _allow_open_files() -> None:
    """Each carrier that is online takes three, and most systems start a program with room for 1,024."""
    if sys.platform != "win32":
        import resource

        usual, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (max(usual, most if 0 < most < 65536 else 65536), most)
            )


@commands.command()
@click.option("--transport", is_flag=True, help="For transports, not clients.")
@click.option("--address", metavar="HOST:PORT", type=options.TEXT, help="Default: the one listened on.")
@click.option("--uses", metavar="N", type=int, help="Default: any number.")
@options.home
def invite(transport: bool, address: str | None, uses: int | None, home: Path | None) -> None:
    """Print an invite, from which others join offline."""
    try:
        server = ddd.Server(home)
    except ddd.InputError:
        if not address:
            raise
        server = ddd.Server.create(home)  # Invites can be handed out before the server has ever run.
        log.warning("there was no server in %s, so a new one was made.", server.home)
    with server:
        text = server.invite(transport=transport, address=address, uses=uses)
    terminal.show_qr_code(text)
    print(text)


@commands.command()
@options.files
@client_id
@options.app
@options.sending
@options.opens("Server")
def send(server: "ddd.Server", client: str, app: str, **given: Any) -> None:
    """Queue files for a client: all of them, or none.

    Each FILE is one message. - is standard input.
    """
    messages.send(partial(server.send_all, client, app), **given)


@commands.command()
@options.app
@options.out
@options.as_json
@options.opens("Server")
def recv(server: "ddd.Server", app: str, out: Path, as_json: bool) -> None:
    """Write the messages that have arrived as files, then mark them read."""
    messages.recv(server, app, out, as_json, with_client=True)


@commands.command()
@client_id
@options.as_json
@options.opens("Server")
def queue(server: "ddd.Server", client: str, as_json: bool) -> None:
    """List each message that waits for a client: its app, number, name, size and age."""
    from bundle_server.server import node_of

    messages.print_queue(node_of(server).waiting(client), as_json)


@commands.command()
@options.seq
@client_id
@options.app
@options.opens("Server")
def cancel(server: "ddd.Server", seq: int, client: str, app: str) -> None:
    """Withdraw a message that still waits, by the number that `send` or `queue` printed."""
    messages.cancelled(seq, server.cancel(client, app, seq))


@commands.command()
@options.as_json
@options.opens("Server")
def status(server: "ddd.Server", as_json: bool) -> None:
    """Show clients and what waits for them, transports, and invites."""
    found = server.status()
    if as_json:
        messages.print_json(found)
        return
    clients, transports = counted(len(found.clients), "client"), counted(len(found.transports), "transport")
    print(f"server {found.id}: {clients}, {transports}")
    for client in found.clients:
        heard = "revoked" if client.revoked else f"last heard {ago(client.seen_at)}"
        print(f"client {_called(client.id, client.name)}: {heard}")
        messages.print_apps(client.apps, client.reports)
    for each in found.transports:
        seen = f"last seen {ago(each.seen_at)}, reaches {counted(len(each.clients), 'client')}"
        print(f"transport {_called(each.id, each.name)}: {'revoked' if each.revoked else seen}")
    for known in found.invites:
        use = "revoked" if known.revoked else f"used {counted(known.used, 'time')}"
        print(f"invite {known.id}: for {known.kind}s, {use}{f' of {known.uses}' * bool(known.uses)}")
    for app in found.apps:
        way = f"adapter at {app.adapter}" if app.adapter else "has a token" if app.has_token else "no token"
        print(f"app {app.app}: {way}, {app.instances} listening, {app.unread} unread")
        for line in [f"its key is {app.adapter_key}"] * bool(app.adapter_key) + app.warnings:
            print(f"  {line}")


def _called(identity: str, name: str | None) -> str:
    return f"{identity} ({name})" if name else identity


@commands.command()
@click.argument("target", metavar="ID", nargs=-1, required=True)
@options.opens("Server")
def revoke(server: "ddd.Server", target: tuple[str, ...]) -> None:
    """Shut out a client, a transport or an invite, for good.

    ID is from `status`, or an invite itself.
    """
    print(f"revoked the {server.revoke(' '.join(target))}")
