"""`ddd mail`."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

import ddd
from ddd.cli import messages, options, terminal
from ddd.cli.commands import watching
from ddd.cli.commands.server import client_id
from shared.text.figures import ago, counted, size

if TYPE_CHECKING:
    import ssl

    from bundle_apps.mail.server.directory import Directory

log = logging.getLogger("ddd")

T = TypeVar("T")

name = click.argument("name", metavar="NAME")


@click.group()
def commands() -> None:
    """Email, for the mail app that people already have."""


@commands.command()
@click.option("--domain", metavar="DOMAIN", required=True, help="What follows the @ of every address.")
@click.option("--listen", metavar="HOST:PORT", required=True, help="Where mail for the domain comes in.")
@click.option("--relay", metavar="HOST:PORT", required=True, help="The mail server that sends mail on.")
@click.option(
    "--relay-security",
    type=click.Choice(["none", "starttls", "tls"], case_sensitive=False),
    help="Default: starttls with --relay-user or --relay-ca, else none.",
)
@click.option("--relay-user", metavar="USER", type=options.TEXT, help="Log in at the relay.")
@click.option("--relay-password-file", metavar="FILE", type=options.PATH, help="Holds that user's password.")
@click.option(
    "--relay-ca", metavar="FILE", type=options.PATH, help="Trust these certificates, not the system's."
)
@click.option("--certificate", metavar="FILE", type=options.PATH, help="Offer STARTTLS with this PEM chain.")
@click.option("--key", metavar="FILE", type=options.PATH, help="Its key, unless that is in the same file.")
@click.option(
    "--max-size", metavar="BYTES", type=click.IntRange(1000, 200_000_000), help="Default: 40000000."
)
@click.option(
    "--rate",
    metavar="N",
    type=click.IntRange(1, 10**9),
    help="Recipients an hour for a client. Default: 100.",
)
@options.home
def gateway(domain: str, listen: str, relay: str, home: Path | None, **chosen: Any) -> None:
    """On the server: take mail for the domain, and send clients' mail on through the relay."""
    from bundle_apps.kit import listening
    from bundle_apps.mail.rules import addressing
    from bundle_apps.mail.server.gateway import Gateway
    from bundle_apps.mail.server.relay import Relay
    from bundle_apps.mail.server.routing import Terms
    from bundle_server.server import node_of

    user, password_file, authorities = (chosen[f"relay_{each}"] for each in ("user", "password_file", "ca"))
    security: Any = chosen["relay_security"] or ("starttls" if user or authorities else "none")
    if bool(user) != bool(password_file):
        raise click.UsageError("--relay-user and --relay-password-file go together.")
    if security == "none" and (user or authorities):
        raise click.UsageError("a login or --relay-ca needs --relay-security starttls or tls.")
    if chosen["key"] and not chosen["certificate"]:
        raise click.UsageError("--key needs --certificate.")
    if not options.place(relay)[1]:
        raise click.UsageError("--relay needs the relay's own port, such as 25 or 587, not 0.")
    limits = {"largest": chosen["max_size"], "rate": chosen["rate"]}
    given = {limit: value for limit, value in limits.items() if value}
    terms = Terms(addressing.typed_domain(domain), **given)
    trust = None if security == "none" else _client_context(authorities)
    way_out = Relay(options.place(relay), security, trust, user and _login(user, password_file))
    tls = chosen["certificate"] and _server_context(chosen["certificate"], chosen["key"])
    with terminal.until_stopped() as stack:
        server = stack.enter_context(ddd.Server(home))
        terminal.structure_logs(node_of(server).settings.log_format)
        bound = stack.enter_context(Gateway(server, terms, way_out).running(options.place(listen), tls))
        watching.server(stack, server)
        print(f"listening on {listening.spelt(bound)}")


@commands.command()
@options.as_json
@options.home
def queue(as_json: bool, home: Path | None) -> None:
    """On the server: show the mail that waits for the relay, or for room in a quota."""
    from bundle_apps.mail.rules import envelopes
    from bundle_apps.mail.server.queue import entries

    with ddd.Server(home) as server:
        waiting = server.store(envelopes.STORE).read(entries)
    for entry in waiting:
        if as_json:
            shown = "id", "sender", "recipients", "size", "arrived_at", "attempts", "trouble"
            messages.print_json({field: getattr(entry, field) for field in shown})
        else:
            route = f"<{entry.sender}> to {', '.join(entry.recipients)}"
            tried = f"came {ago(entry.arrived_at)}, {counted(entry.attempts, 'attempt')}"
            print(terminal.printable(f"{entry.id}: {route}, {size(entry.size)}, {tried}. {entry.trouble}"))
    if not waiting and not as_json:
        log.info("no mail waits.")


@commands.group()
def address() -> None:
    """On the server: who has which address."""


@address.command()
@name
@client_id
@options.home
def add(name: str, client: str, home: Path | None) -> None:
    """Give a client NAME@DOMAIN."""
    print(_in_directory(home, lambda directory: directory.add(name, client)))


@address.command()
@name
@client_id
@options.home
def move(name: str, client: str, home: Path | None) -> None:
    """Give an address to another client, for mail that comes from now on.

    For a phone that is lost or put away, `ddd server replace` also moves the mail that waits.
    """
    from bundle_apps.mail.rules import addressing, envelopes

    def work(directory: "Directory") -> tuple[str | None, str]:
        return directory.owner(addressing.typed_name(name, directory.domain)), directory.move(name, client)

    before, moved = _in_directory(home, work)
    print(moved)
    with ddd.Server(home) as server:
        old = [each for each in server.status().clients if each.id == before != server.find(client)]
    lanes = [app for each in old for app in each.apps if app.app in envelopes.LANES]
    if sum(lane.waiting + lane.in_flight for lane in lanes) > 1:  # One message only tells of the move.
        log.warning(
            "mail still waits for the old phone. To move it too: ddd server replace %s %s", before, client
        )


@address.command()
@name
@options.home
def remove(name: str, home: Path | None) -> None:
    """Refuse mail for an address from now on."""
    print(f"removed {_in_directory(home, lambda directory: directory.move(name, None))}")


@address.command("list")
@options.as_json
@options.home
def list_addresses(as_json: bool, home: Path | None) -> None:
    """Show each address and its client."""
    found = _in_directory(home, lambda directory: {directory.spelt(n): c for n, c in directory.all().items()})
    for spelt, client in found.items():
        if as_json:
            messages.print_json({"address": spelt, "client": client})
        else:
            print(f"{spelt}: {client or 'its client is revoked'}")


@commands.command()
@click.option("--smtp", metavar="HOST:PORT", help="At first, 127.0.0.1:1587.")
@click.option("--imap", metavar="HOST:PORT", help="At first, 127.0.0.1:1143.")
@options.home
def serve(smtp: str | None, imap: str | None, home: Path | None) -> None:
    """On a client: serve a mail app. The home remembers both addresses, unless it is served already."""
    from bundle_apps.kit.listening import spelt
    from bundle_apps.mail.client.account import Account
    from bundle_apps.mail.client.serving import serving

    places = [None if typed is None else options.place(typed) for typed in (smtp, imap)]
    with terminal.until_stopped() as stack:
        account = Account(stack.enter_context(ddd.Client(home)))
        for_smtp, for_imap = stack.enter_context(serving(account, *places))
        watching.client(stack, account.client)
        print(f"listening on {spelt(for_smtp)} for SMTP, and {spelt(for_imap)} for IMAP")


@commands.command()
@click.option("--renew", is_flag=True, help="Make a new password. The old one stops working.")
@options.as_json
@options.home
def login(renew: bool, as_json: bool, home: Path | None) -> None:
    """On a client: show what to type into the mail app."""
    from bundle_apps.mail.client.account import USER, Account

    with ddd.Client(home) as client:
        account = Account(client)
        if renew:
            account.renew_password()
        password, addresses = account.get("password"), account.addresses()
    if as_json:
        messages.print_json({"user": USER, "password": password})
    else:
        print(f"address: {', '.join(addresses) or 'none yet. Ask the operator for one, and sync.'}")
        print(f"user: {USER}\npassword: {password}")


def _in_directory(home: Path | None, work: "Callable[[Directory], T]") -> T:
    from bundle_apps.mail.rules import envelopes
    from bundle_apps.mail.server.directory import Directory

    with ddd.Server(home) as server:
        return server.store(envelopes.STORE).write(lambda records: work(Directory(server, records)))


def _login(user: str, file: Path) -> tuple[str, str]:
    password = options.text_of(file).strip()
    if not password or not (user + password).isascii() or not password.isprintable():
        raise ddd.InputError(
            f"{file} must hold the password alone, on one line. It and the user must be ASCII."
        )
    return user, password


def _client_context(file: Path | None) -> "ssl.SSLContext":
    import ssl

    try:
        text = file and options.text_of(file, 4_000_000).encode("ascii", "ignore").decode()
        return ssl.create_default_context(cadata=(text or "none") if file else None)
    except ssl.SSLError as error:
        raise ddd.InputError(f"{file} holds no certificate. Give one in PEM.") from error


def _server_context(certificate: Path, key: Path | None) -> "ssl.SSLContext":
    import ssl

    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    for file in filter(None, (certificate, key)):
        options.text_of(file)  # OpenSSL would not say which is missing.
    try:
        context.load_cert_chain(certificate, key, password="")
    except ssl.SSLError as error:
        raise ddd.InputError(
            f"cannot use {certificate}: it and its key must be in PEM, belong together, and need no password."
        ) from error
    return context
