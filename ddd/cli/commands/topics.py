"""`ddd contact`, `ddd device` and `ddd topic`."""

import logging
import re
import sys
import tempfile
import unicodedata
from contextlib import ExitStack
from functools import wraps
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO, cast

import click

import ddd
from ddd.cli import messages, options, terminal
from ddd.cli.commands import watching
from ddd.cli.terminal import printable
from shared.text.figures import ago, counted, size

log = logging.getLogger("ddd")

card = click.argument("card", metavar="CARD", nargs=-1, required=True)
name = click.argument("name", metavar="NAME")
which = click.argument("which", metavar="TOPIC")


def _with_topics(command: options.Command) -> options.Command:
    """Adds --home. The command gets that client's `Topics` as its first argument."""

    @options.opens("Client")
    @wraps(command)
    def run(client: "ddd.Client", **given: object) -> None:
        command(ddd.Topics(client), **given)

    return run


@click.group()
def contact() -> None:
    """The people who may write to you."""


@contact.command("card")
@_with_topics
def show_card(topics: "ddd.Topics") -> None:
    """Print your own card, for others to add."""
    _hand_out(topics.card())


@contact.command("add")
@card
@click.option("--name", metavar="NAME", required=True, help="What you call them.")
@_with_topics
def add_contact(topics: "ddd.Topics", card: tuple[str, ...], name: str) -> None:
    """Add somebody's card, which white-lists them. - reads it from standard input."""
    topics.add_contact(options.invite_text(card), name)


@contact.command("remove")
@name
@_with_topics
def remove_contact(topics: "ddd.Topics", name: str) -> None:
    """Take somebody off your white list, and out of your topics."""
    topics.remove_contact(name)


@contact.command("list")
@_with_topics
def list_contacts(topics: "ddd.Topics") -> None:
    """Print your contacts' names."""
    for each in topics.contacts():
        print(each)


@click.group()
def device() -> None:
    """Your other phones and computers."""


@device.command()
@_with_topics
def request(topics: "ddd.Topics") -> None:
    """1. On the new device: print its request."""
    _hand_out(topics.request_pairing())


@device.command("add")
@click.argument("request", metavar="REQUEST", nargs=-1, required=True)
@click.option("--name", metavar="NAME", required=True, help="To revoke it by, if it is lost.")
@_with_topics
def add_device(topics: "ddd.Topics", request: tuple[str, ...], name: str) -> None:
    """2. On an old device: make the new one yours, and print your card for it."""
    _hand_out(topics.add_device(options.invite_text(request), name))


@device.command()
@card
@_with_topics
def join(topics: "ddd.Topics", card: tuple[str, ...]) -> None:
    """3. On the new device: take that card. Contacts, topics and history follow."""
    topics.join(options.invite_text(card))


@device.command()
@name
@_with_topics
def revoke(topics: "ddd.Topics", name: str) -> None:
    """Shut out a lost device, for good."""
    topics.revoke_device(name)


@device.command("list")
@_with_topics
def list_devices(topics: "ddd.Topics") -> None:
    """Print your devices' names."""
    for place, each in enumerate(topics.devices()):
        print(each + " (this one)" * (place == 0))


@device.command()
@_with_topics
def repair(topics: "ddd.Topics") -> None:
    """Ask everybody for what this device has missed."""
    topics.repair()


@click.group()
def topic() -> None:
    """Private topics. TOPIC is one of your own, or NAME/TOPIC for a contact's."""


@topic.command()
@which
@click.option("--subscriber", "subscribers", metavar="NAME", multiple=True, help="A contact who reads it.")
@click.option("--publisher", "publishers", metavar="NAME", multiple=True, help="A contact who writes in it.")
@click.option("--local", is_flag=True, help="It passes only directly between its members' devices.")
@_with_topics
def create(topics: "ddd.Topics", which: str, **members: Any) -> None:
    """Make a topic of your own, or add members to it."""
    topics.create(which, **members)


@topic.command()
@which
@name
@_with_topics
def remove(topics: "ddd.Topics", which: str, name: str) -> None:
    """Take a member out of your topic."""
    topics.remove(which, name)


@topic.command("filter")
@which
@click.argument("predicate", metavar="[PREDICATE]", default="")
@click.option(
    "--notify-above", metavar="BYTES", type=click.IntRange(0), help="Of larger items, only a notice."
)
@_with_topics
def set_filter(topics: "ddd.Topics", which: str, predicate: str, notify_above: int | None) -> None:
    """Ask the publishers to send only what matches, in place of what you asked before."""
    topics.filter(which, predicate, notify_above=notify_above)
    _warn_if_unknown(topics, which)


@topic.command()
@which
@options.files
@click.option(
    "--attr", "pairs", metavar="KEY=VALUE", type=options.TEXT, multiple=True, help="For filters to match."
)
@options.sending
@options.home
def publish(
    which: str, files: tuple[str, ...], pairs: tuple[str, ...], home: Path | None, **chosen: Any
) -> None:
    """Publish files, each as one item: all of them, or none. - is standard input."""
    from adm.messages.content import parts

    attributes = dict(map(_attribute, pairs))
    if len(attributes) < len(pairs):
        raise click.UsageError("--attr gives one KEY twice.")
    with ExitStack() as stack:
        client = stack.enter_context(ddd.Client(home))
        items = list(messages.outgoing(files, **chosen))
        if "-" in files:  # The database must not wait for whoever is typing.
            spool = stack.enter_context(tempfile.TemporaryFile(dir=client.home))
            spool.writelines(part for part, _ in parts(sys.stdin.buffer))
            spool.seek(0)
            items[files.index("-")] = ddd.Outgoing(cast(BinaryIO, spool), **chosen)
        for item in ddd.Topics(client).publish_all(which, items, attributes=attributes):
            whom = counted(len(item.receipts()), "subscriber")
            print(f"published {item.id[:12]}: {printable(item.name or 'standard input')}, for {whom}")


@topic.command()
@which
@options.out
@options.as_json
@_with_topics
def recv(topics: "ddd.Topics", which: str, out: Path, as_json: bool) -> None:
    """Write the items that have arrived as files, then mark them read."""
    from adm.messages import saving
    from bundle_apps.topics.client.item import Unread
    from bundle_apps.topics.client.topics import node_of
    from bundle_client.client import node_of as client_node

    node, item = node_of(topics), None
    with client_node(node.client).home.lock("saving-topics"), terminal.progress_bar() as progress:
        for item, path in saving.save(Unread(node.store, node.topic_id(which)), out, progress):
            if as_json:
                messages.print_json(_described(which, item) | {"path": str(path)})
            else:
                print(f"{printable(str(path))} ({size(item.size)}, from {item.publisher})")
        if item is None and not as_json:
            log.info("no items wait in %s.", which)
            _warn_if_unknown(topics, which)
        if notices := sum(not each.is_here for each in islice(topics.history(which), 1000)):
            log.info("%s of larger items: see `ddd topic items` and `retrieve`.", counted(notices, "notice"))


@topic.command()
@which
@options.as_json
@_with_topics
def items(topics: "ddd.Topics", which: str, as_json: bool) -> None:
    """List a topic's items, newest first, with notices, and who has received yours."""
    for item in topics.history(which):
        receipts = sorted(item.receipts().items())
        have, lack = [who for who, has in receipts if has], [who for who, has in receipts if not has]
        if as_json:
            state = {"is_here": item.is_here, "received_by": have, "not_received_by": lack}
            messages.print_json(_described(which, item) | state)
            continue
        parts = [f"{item.id[:12]} {item.name or ''}: {size(item.size)}", f"from {item.publisher}"]
        parts += [f"received by {', '.join(have)}"] * bool(have)
        parts += [f"not by {', '.join(lack)}" if have else "not received yet"] * bool(lack)
        parts += ["notice only"] * (not item.is_here)
        print(printable(", ".join(parts)))


@topic.command()
@which
@click.argument("ids", metavar="ID...", nargs=-1, required=True)
@_with_topics
def retrieve(topics: "ddd.Topics", which: str, ids: tuple[str, ...]) -> None:
    """Ask for items of which only a notice has come."""
    failure = None
    for each in ids:
        try:
            topics.retrieve(which, each)
        except ddd.InputError as error:
            if failure and str(failure) != str(error):
                log.error("%s", failure)
            failure = error
    if failure:
        raise failure


@topic.command()
@which
@click.option("--keep", metavar="N", type=click.IntRange(0, 2**31 - 1), default=0, help="Keep the newest N.")
@click.option("--unreceived", is_flag=True, help="Also your own items that a subscriber still lacks.")
@_with_topics
def forget(topics: "ddd.Topics", which: str, keep: int, unreceived: bool) -> None:
    """Delete this device's copies of the items that it has read or published."""
    count = topics.forget(which, keep=keep, unreceived=unreceived)
    print(f"forgot {counted(count, 'item')}, and kept {sum(1 for _ in topics.history(which))}")


@topic.command("list")
@options.as_json
@_with_topics
def list_topics(topics: "ddd.Topics", as_json: bool) -> None:
    """Show the topics and their members, and anything false that the server has passed on."""
    found, reports = topics.status(), topics.reports()
    for each in found:
        if as_json:
            messages.print_json(each)
            continue
        print(f"{each.name}{' (local)' * each.is_local}: {each.unread} unread")
        print(f"  publishers: {', '.join(each.publishers)}\n  subscribers: {', '.join(each.subscribers)}")
        if each.filter:
            print(f"  filter: {printable(each.filter)}")
        if each.notify_above is not None:
            print(f"  notices only above {size(each.notify_above)}")
    for at, text in reports:
        log.warning("%s: %s", ago(at), text)


@topic.command()
@click.option(
    "--listen", metavar="HOST:PORT", default="0.0.0.0:0", help="Default: any port, on every network."
)
@options.home
def serve(listen: str, home: Path | None) -> None:
    """Exchange items directly with contacts and your own devices on this network."""
    host, port = options.place(listen)
    with terminal.until_stopped() as stack:
        topics = ddd.Topics(client := stack.enter_context(ddd.Client(home)))
        watching.client(stack, client)
        print(f"listening on {host}:{stack.enter_context(topics.serve(host, port))}")


def _warn_if_unknown(topics: "ddd.Topics", which: str) -> None:
    from bundle_apps.topics.client.topics import node_of

    identity = node_of(topics).topic_id(which)
    if not node_of(topics).read(lambda device: device.facts.topic(identity).owner):
        log.warning("no word of %s has come yet. Check its name, or wait for a carrier.", which)


def _hand_out(text: str) -> None:
    terminal.show_qr_code(text.upper())  # Capitals make a smaller code.
    print(text)


def _attribute(pair: str) -> tuple[str, object]:
    from bundle_apps.predicates.evaluation import number

    key, equals, value = (each.strip() for each in unicodedata.normalize("NFC", pair).partition("="))
    if not (key and equals):
        raise click.UsageError(f"{pair!r} is not KEY=VALUE.")
    found = number(spelt := f"0{value}" if re.fullmatch(r"\.[0-9]+", value) else value)
    return key, found if found is not None and str(found) == spelt else value  # 1.10 may be a version.


def _described(which: str, item: "ddd.Item") -> dict[str, object]:
    shown = "id", "seq", "publisher", "name", "size", "attributes"
    return {"topic": which} | {field: getattr(item, field) for field in shown}
