"""The commands of `ddd server` that only an operator needs."""

import logging
import sys
from pathlib import Path

import click

import ddd
from ddd.cli import options
from ddd.cli.commands.server import commands as commands  # With these commands added.
from ddd.cli.commands.server import db
from shared.text.figures import counted
from shared.text.text_files import decode

log = logging.getLogger("ddd")


@commands.group("app")
def apps() -> None:
    """Register and revoke application servers."""


@apps.command()
@click.argument("app")
@click.option(
    "--adapter",
    metavar="[tls://]HOST:PORT",
    type=options.TEXT,
    help="Dial an adapter written for the Java server.",
)
@click.option("--address", metavar="HOST:PORT", type=options.TEXT, help="Where the app reaches this server.")
@options.opens("Server")
def add(server: "ddd.Server", app: str, adapter: str | None, address: str | None) -> None:
    """Register an application server, and print its token. Any earlier token ends."""
    print(server.add_app(app, adapter=adapter, address=address))
    if adapter:
        from bundle_server.server import node_of
        from bundle_server.services.adapters import greet

        greet(node_of(server), app)


@apps.command()
@click.argument("app")
@options.opens("Server")
def revoke(server: "ddd.Server", app: str) -> None:
    """End an app's token and its adapter. Its messages are kept."""
    server.revoke_app(app)
    print(f"revoked app {app}")


@commands.command()
@options.opens("Server")
def certificate(server: "ddd.Server") -> None:
    """Print the TLS certificate, for apps in other languages."""
    print(server.certificate, end="")


@commands.command()
@click.argument("target", metavar="ID")
@click.argument("name")
@options.opens("Server")
def name(server: "ddd.Server", target: str, name: str) -> None:
    """Name a client or a transport. An empty NAME takes it away."""
    server.name(target, name)


@commands.command()
@click.argument("size", nargs=-1, required=True)
@click.option("--client", metavar="ID")
@click.option("--app", metavar="APP")
@options.home
def quota(size: tuple[str, ...], client: str | None, app: str | None, home: Path | None) -> None:
    """Limit what one client or app has waiting, each way. SIZE is like 500MB, or `default`."""
    from shared.storage.settings import parse_size

    typed = " ".join(size)
    if (client is None) == (app is None):
        raise click.UsageError("give either --client or --app.")
    if parse_size(typed) is None and typed.lower() != "default":
        raise ddd.InputError(f"{typed!r} is not a size. Write it like 500MB, or `default`.")
    with ddd.Server(home) as server:
        server.set_quota(parse_size(typed), client=client, app=app)


@commands.command()
@click.argument("old")
@click.argument("new")
@options.opens("Server")
def replace(server: "ddd.Server", old: str, new: str) -> None:
    """Revoke a lost phone, and hand its waiting messages to the new one."""
    print(f"handed on {counted(server.replace(old, new), 'message')}")


@commands.command()
@click.argument("address", metavar="HOST:PORT")
@options.opens("Server")
def address(server: "ddd.Server", address: str) -> None:
    """Say where others reach this server from now on."""
    server.set_address(address)


@commands.command()
@options.opens("Server")
def password(server: "ddd.Server") -> None:
    """Set the dashboard's password. It asks, or reads a line from standard input."""
    if sys.stdin and sys.stdin.isatty():
        typed = click.prompt("New password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        typed = decode(sys.stdin.buffer.read(4096) if sys.stdin else b"").partition("\n")[0]
    server.set_password(typed)


@commands.command()
@click.argument("file", type=options.PATH)
@options.opens("Server")
def backup(server: "ddd.Server", file: Path) -> None:
    """Write the keys and the data to one file. Works while the server runs."""
    server.backup(file)
    print(f"wrote {file}")


@commands.command()
@click.argument("file", type=options.PATH)
@db
@click.option("--keys-only", is_flag=True, help="Put back lost keys, and leave the database as it is.")
@options.home
def restore(file: Path, db: str | None, keys_only: bool, home: Path | None) -> None:
    """Put a backup into a new home, or into this server's own once it is stopped."""
    with ddd.Server.restore(file, home, db=db, keys_only=keys_only) as server:
        print(f"restored server {server.id}")


@commands.command("move-db")
@click.argument("url", type=options.TEXT)
@options.home
def move_db(url: str, home: Path | None) -> None:
    """Copy a stopped server's data to an empty database, and use that from now on."""
    with ddd.Server.move_database(url, home) as server:
        print(f"moved {counted(len(server.status().clients), 'client')}")
