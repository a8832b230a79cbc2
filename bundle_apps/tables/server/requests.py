"""Acts on clients' requests, and does the work that they leave behind."""

import math
import time
from functools import partial
from itertools import islice

from bundle_apps import handling
from bundle_apps.tables import APP, values
from bundle_apps.tables.server.agenda import MARK, Agenda, Job
from bundle_apps.tables.server.feed import Feed
from bundle_apps.tables.server.ledger import Ledger, successor
from ddd import FullError, InputError, Message, Records, Server, Store
from shared.stubs.tables_pb2 import ADMIN, WRITE, Answer, Outcome, Request, Update, Write

MOST_TABLES = 200
"""That one client has to do with."""

_STEP_SECONDS = 0.2
_RETRY_SECONDS = 60
_LARGEST_NUMBER = 2**62


def serve(server: Server, store: Store) -> None:
    """Does all that is due."""
    handling.drain(server, store, APP, partial(take, server, store), partial(work, server, store))
    while store.read(_is_due):
        store.write(partial(work, server, store))


def take(server: Server, store: Store, message: Message, records: Records) -> None:
    request, client = _checked(values.decoded(Request, message)), message.client
    ledger = Ledger(server, records, request.table)
    if successor(server, client) != client:
        raise InputError("its client has been revoked.")
    if not records.get(("tables of", client, ledger.name)):
        if next(islice(records.scan(("tables of", client)), MOST_TABLES - 1, None), None):
            problem = f"a client can have to do with {MOST_TABLES} tables at most."
            refused = Answer(
                number=request.number,
                outcomes=[Outcome(kind=Outcome.FORBIDDEN) for _ in request.writes],
                problem=problem,
            )
            server.send(
                client, APP, Update(table=ledger.name, copy=request.copy, answer=refused).SerializeToString()
            )
            return
        records.put(("tables of", client, ledger.name), True)
    feed = Feed(ledger, client)
    if not ledger.right_of(client) and abs(time.time() - feed.state.sought_at) > _RETRY_SECONDS:
        feed.state.sought_at = time.time()
        ledger.inherit()
    feed.refresh(request.copy)
    if request.HasField("reads"):
        feed.note(request.reads)
        feed.save()
        return
    state, answer = feed.state, Answer(number=request.number)
    is_repeat = message.possible_repeat and request.number <= state.applied
    if request.after > state.applied:
        answer.lost_since, answer.after = state.applied, request.after
    state.applied = max(state.applied, request.number + max(0, len(request.writes) - 1))
    if request.HasField("wishes"):
        feed.wish(request.wishes)
    elif request.WhichOneof("other") and not is_repeat:
        try:
            store.write(partial(_administer, server, request, client))
        except InputError as error:
            answer.problem = str(error)
        ledger.reload()
        feed.refresh()
    may_write = ledger.right_of(client) >= WRITE
    for number, write in enumerate(request.writes, request.number):
        answer.outcomes.append(_write(ledger, feed, write, number, may_write=may_write, is_repeat=is_repeat))
    feed.send(Update(answer=answer))
    feed.plan(MARK)
    feed.save()
    ledger.save()


def work(server: Server, store: Store, records: Records) -> bool:
    """Does some of what is due, and tells whether that was all."""
    deadline, agenda = time.monotonic() + _STEP_SECONDS, Agenda(records)
    while time.monotonic() < deadline:
        if altering := next(records.scan(("altering",)), None):
            table, since = altering[0]
            Ledger(server, records, table).alter_some(since)
        elif job := agenda.first_due():
            try:
                store.write(partial(_do, server, job))
            except FullError:  # The reader's quota. Meanwhile its changes gather, one for each row.
                agenda.postpone(job, _RETRY_SECONDS)
            except handling.BUGS as error:
                handling.report(f"table {job.table} cannot be sent to client {job.client}: {error!r}")
                agenda.postpone(job, _RETRY_SECONDS)
        else:
            return True
    return False


def _is_due(records: Records) -> bool:
    return bool(next(records.scan(("altering",)), None) or Agenda(records).first_due())


def _do(server: Server, job: Job, records: Records) -> None:
    feed = Feed(ledger := Ledger(server, records, job.table), job.client)
    if successor(server, job.client) != job.client:
        ledger.inherit()
        feed.forget()
        return
    feed.refresh()
    feed.do(job.kind)
    feed.save()


def _administer(server: Server, request: Request, client: str, records: Records) -> None:
    ledger = Ledger(server, records, request.table)
    if request.HasField("create"):
        request.create.rights[client] = ADMIN
        ledger.create(request.create)
    elif ledger.right_of(client) != ADMIN:
        raise InputError(f"there is no table {ledger.name} that you administer.")
    elif request.HasField("alter"):
        ledger.alter(request.alter)
        if ADMIN not in ledger.rights().values():
            raise InputError(f"table {ledger.name} was not altered, since nobody would administer it.")
    else:
        ledger.drop()


def _write(
    ledger: Ledger, feed: Feed, write: Write, number: int, *, may_write: bool, is_repeat: bool
) -> Outcome:
    if not may_write:
        return Outcome(kind=Outcome.FORBIDDEN)
    row = ledger.row(write.key)
    if not feed.viewer.may_see(row):
        return Outcome(kind=Outcome.HIDDEN)
    kind = Outcome.UNKNOWN if is_repeat else ledger.write(write, feed.client, number, row)
    outcome = Outcome(kind=kind, row=feed.give(write.key, row))
    if kind == Outcome.APPLIED:
        outcome.row.ClearField("value")
    return outcome


def _checked(request: Request) -> Request:
    """Our own client has checked the same."""
    reads = request.reads.of
    if (
        len(request.writes) > values.MOST_WRITES
        or len(reads) > values.MOST_READS
        or request.number > _LARGEST_NUMBER
    ):
        raise InputError("it is too large.")
    for write in request.writes:
        values.check_write(write)
    for text, tally in reads.items():
        values.predicate(text)
        if not math.isfinite(tally.weight):
            raise InputError("it is malformed.")
    values.check_alteration(request.create if request.HasField("create") else request.alter)
    values.check_wishes(request.wishes)
    return request
