"""`ddd transport`."""

from pathlib import Path

import click

import ddd
from ddd.cli import messages, options, terminal
from shared.text.figures import ago, counted, size

listen = click.option("--listen", metavar="HOST:PORT", type=options.TEXT, help="Default: 0.0.0.0:7734.")
wifi = click.option("--wifi", is_flag=True, help="This network is free: do not count it as mobile data.")


@click.group()
def commands() -> None:
    """A phone, laptop or USB stick that carries bundles."""


@commands.command()
@options.invite
@options.home
def join(invite: tuple[str, ...], home: Path | None) -> None:
    """Make a transport's home, offline, and print its id. It may be on a stick.

    INVITE is the ddd:// line. - reads it from standard input.
    """
    print(ddd.Transport.join(options.invite_text(invite), home).id)


@commands.command()
@listen
@click.option(
    "--sync-every",
    metavar="SECONDS",
    type=click.FloatRange(0),
    default=60,
    help="How often to try while the server is out of reach, or cannot announce news. Default: 60. "
    "0: never sync.",
)
@wifi
@options.home
def run(listen: str | None, sync_every: float, wifi: bool, home: Path | None) -> None:
    """Serve clients, and sync with the server whenever there is news."""
    from bundle_transport.transport import node_of

    with terminal.until_stopped() as stack:
        transport = ddd.Transport(home)
        address = stack.enter_context(transport.serve(listen, sync_every=sync_every, wifi=wifi))
        stack.checks.append(node_of(transport).shelf.is_refused)  # It raises once the home is not this one's.
        print(f"listening on {address}")


@commands.command()
@wifi
@options.home
def sync(wifi: bool, home: Path | None) -> None:
    """Exchange bundles with the server, once."""
    from bundle_transport.mobile_data import LARGE_WAIT

    with terminal.progress_bar() as progress:
        transport = ddd.Transport(home)
        contact = transport.sync(progress=progress, wifi=wifi)
    print(f"synced with the server: sent {size(contact.sent)}, received {size(contact.received)}")
    if transport.status().waits_for_wifi:
        print(LARGE_WAIT)


@commands.command()
@options.as_json
@options.home
def status(as_json: bool, home: Path | None) -> None:
    """Show what it carries, its mobile data, and when it last reached the server."""
    from bundle_transport.mobile_data import LARGE_WAIT, USED_UP

    found = ddd.Transport(home).status()
    if as_json:
        messages.print_json(found)
        return
    print(f"transport {found.id}")
    if found.refusal:
        print(f"  cannot deliver: {found.refusal}")
    print(f"  carries {counted(found.to_server, 'bundle')} to the server and {found.to_client} to clients")
    print(f"  uses {size(found.bytes)} of {size(found.storage_limit)}")
    if found.turned_away:
        print(f"  has had no room for all of {counted(found.turned_away, 'bundle')}")
    used, limit = found.mobile_data, found.mobile_data_limit
    print(f"  mobile data this month: {size(used)}" + (f" of {size(limit)}" if limit else ", with no limit"))
    if limit and used >= limit:
        print(f"  {USED_UP}")
    elif found.waits_for_wifi:
        print(f"  {LARGE_WAIT}")
    if not found.synced_at:
        print("  has not reached the server yet")
    elif not found.refusal:
        print(f"  last reached the server {ago(found.synced_at)}")


@commands.command("app")
@click.argument("invite", metavar="[INVITE]", nargs=-1)
@listen
@options.home
def open_app(invite: tuple[str, ...], listen: str | None, home: Path | None) -> None:
    """Open the phone app in a window."""
    from ddd.cli import window

    window.open_app("transport", home, invite, listen)
