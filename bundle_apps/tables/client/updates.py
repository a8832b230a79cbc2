"""Acts on what the server sends."""

from bundle_apps.kit.public_api import Client, Message, Records
from bundle_apps.tables.client.conflicts import Conflicts
from bundle_apps.tables.client.edits import Edits
from bundle_apps.tables.client.replica import Replica
from bundle_apps.tables.rules import values
from shared.stubs.tables_pb2 import Update


def take(client: Client, message: Message, records: Records) -> None:
    update = values.decoded(Update, message.size, message.read)
    if message.missed:
        renew_all(client, records)
    replica = Replica(client, records, update.table)
    state, edits = replica.state, Edits(replica)
    if not state.copy:  # It was for the client that this one has replaced.
        return
    if update.HasField("answer"):
        state.description.SetInParent()
        if edits.take(update.answer, update.copy) and update.copy == state.copy and not state.is_renewing:
            replica.renew()
    elif update.clears:
        replica.clear()
        replica.report(f"table {replica.name} was dropped, or your right to read it was taken away.")
    elif update.copy != state.copy:
        return
    elif update.HasField("mark"):
        was_renewing = state.is_renewing
        if replica.take_mark(update.mark) and was_renewing:
            Conflicts(replica).review()
    elif update.HasField("description"):
        state.description.CopyFrom(update.description)
    elif update.HasField("uncovers"):
        state.ranges.pop(update.uncovers, None)
    for row in update.rows:
        replica.keep(row.key, row, copy=update.copy)
    replica.save()


def renew_all(client: Client, records: Records) -> None:
    for (name,), _ in records.scan(("table",)):
        replica = Replica(client, records, name)
        replica.renew()
        replica.save()
