"""What `ddd bundle inspect` shows."""

from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import BinaryIO

from adm.bundles.inspection import Opened, open_bundle
from adm.messages.end import DATABASE
from adm.storage.database import Database
from bundle_client import membership
from bundle_server.home import setup
from shared.codec import envelope, listing
from shared.codec.envelope import Head
from shared.crypto import ids
from shared.crypto.keys import KeyPair
from shared.errors import BundleError, InputError
from shared.storage import disk
from shared.storage.home import Home, default_path, role_at
from shared.text.figures import counted, size


def describe(file: Path, home: Path | None, extract: Path | None) -> Iterator[str]:
    """Without `home`, the default homes are tried, and it is no error if none of them is the receiver."""
    try:
        with disk.explained(f"read {file}"):
            source = file.open("rb")
        with source:
            head = Head.read(source)
            listed = listing.decode(head.first_piece)
            form = head.format if listed is None else max(head.format, 2)
            yield f"bundle {head.id}, revision {head.revision}, format {form}"
            pieces = counted(count := sum(1 for _ in envelope.all_pieces(source)), "sealed piece")
            yield f"  {size(file.stat().st_size)}: a sealed header of {size(len(head.header))}, and {pieces}"
            if listed and (absent := len(listed) + 1 - count) > 0:
                yield f"  leaves out {counted(absent, 'piece')}: another file or another carrier has those"
            opened = _open(head, home) if home else _open_by_default(head)
            if opened:
                yield from _contents(opened)
                yield from _verify(opened, source, extract)
            elif extract:
                raise InputError("only its receiver can open the payload. Name that home with --home.")
    except BundleError as error:
        raise InputError(f"cannot open {file}: {error}.") from error


def _open_by_default(head: Head) -> Opened | None:
    for home in (default_path("client"), default_path("server")):
        if role_at(home) in ("client", "server"):
            with suppress(BundleError):
                return _open(head, home)
    return None


def _open(head: Head, home: Path) -> Opened | None:
    role = role_at(home)
    if role == "transport":
        return None
    if role == "server":
        server_keys, database = setup.open_home(Home("server", home))
        with closing(database):
            sender, header = head.unseal(server_keys.sealing)
            return open_bundle(database, server_keys.sealing, ids.id_of("client", sender), head, header)
    if role != "client" or not disk.find(home, DATABASE).exists():
        raise InputError(f"{home} is not the home of a client or a server. Name the receiver's.")
    with closing(Database(disk.find(home, DATABASE))) as database:
        with database.reading() as tx:
            member = membership.current(tx)
        keys = KeyPair(member.private_key)
        sender, header = head.unseal(keys)
        if sender != member.peer.public_key:
            raise BundleError("it does not come from this client's server")
        return open_bundle(database, keys, member.peer.client, head, header)


def _contents(opened: Opened) -> Iterator[str]:
    header, record = opened.header, opened.opening.plan.record
    yield f"{'from' if header.token else 'to'} client {opened.client}, handed to transport {header.transport}"
    yield f"  counter {header.stamp.counter}, epoch {header.stamp.epoch}"
    yield "  acknowledges " + (
        "bundle {}, revision {}".format(*record.received) if record.received else "nothing (HB)"
    )
    for app, mark in record.marks.items():
        yield f"  has app {app} up to ADU {mark.adu}"
    for app in sorted({run.app for run in opened.opening.plan.runs}):
        runs = [run for run in opened.opening.plan.runs if run.app == app]
        total = size(sum(run.size for run in runs))
        yield f"  carries app {app}, ADUs {runs[0].first} to {runs[-1].last} ({total})"


def _verify(opened: Opened, source: BinaryIO, extract: Path | None) -> Iterator[str]:
    if extract is None:
        yield f"  payload verified: {size(sum(map(len, opened.payload(source))))}"
        return
    target = extract / "payload.jar"
    with disk.explained(f"write {target}"):
        extract.mkdir(parents=True, exist_ok=True)
    disk.write_whole(target, opened.payload(source))
    yield f"wrote {target}"
