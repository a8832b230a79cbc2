"""Acts on what the server sends."""

from bundle_apps.kit.core import Client, Message, Records
from bundle_apps.tables.client.conflicts import Conflicts
from bundle_apps.tables.client.edits import Edits
from bundle_apps.tables.client.replica import Copy
from bundle_apps.tables.rules import values
from shared.stubs.tables_pb2 import Update


def take(client: Client, message: Message, records: Records) -> None:
    update = values.decoded(Update, message.size, message.read)
    if message.missed:
        renew_all(client, records)
    copy = Copy(client, records, update.table)
    state, edits = copy.state, Edits(copy)
    if not state.copy:  # It was for the client that this one has replaced.
        return
    if update.HasField("answer"):
        state.description.SetInParent()
        if edits.take(update.answer, update.copy) and update.copy == state.copy and not state.is_renewing:
            copy.renew()
    elif update.clears:
        copy.clear()
        copy.report(f"table {copy.name} was dropped, or your right to read it was taken away.")
    elif update.copy != state.copy:
        return
    elif update.HasField("mark"):
        was_renewing = state.is_renewing
        if copy.take_mark(update.mark) and was_renewing:
            Conflicts(copy).review()
    elif update.HasField("description"):
        state.description.CopyFrom(update.description)
    elif update.HasField("uncovers"):
        state.ranges.pop(update.uncovers, None)
    for row in update.rows:
        copy.keep(row.key, row, copy=update.copy)
    copy.save()


def renew_all(client: Client, records: Records) -> None:
    for (name,), _ in records.scan(("table",)):
        copy = Copy(client, records, name)
        copy.renew()
        copy.save()
