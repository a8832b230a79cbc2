"""Acts on clients' requests, and does the work that they leave behind."""

import math
from functools import partial

from bundle_apps.kit import handling, workers
from bundle_apps.kit.public_api import FullError, InputError, Message, Records, Server, Store
from bundle_apps.tables import APP
from bundle_apps.tables.rules import values
from bundle_apps.tables.server.feed import Feed
from bundle_apps.tables.server.jobs import MARK, Job, Jobs
from bundle_apps.tables.server.ledger import Ledger, tell_feeds
from shared.stubs.tables_pb2 import ADMIN, WRITE, Answer, Outcome, Request, Update, Write

_STEP_SIZES = 1_000_000, 30_000, 1  # The smaller are for a reader whose quota is tight.
_RETRY_SECONDS = 60
_LARGEST_NUMBER = 2**62


def serve(server: Server, store: Store) -> None:
    """Does all that is due."""
    handling.drain(server, store, APP, partial(take, server, store), partial(work, server, store))
    while store.read(_is_due):
        store.write(partial(work, server, store))


def take(server: Server, store: Store, message: Message, records: Records) -> None:
    request, client = _checked(values.decoded(Request, message.size, message.read)), message.client
    ledger = Ledger(server, records, request.table)
    if handling.successor(server, client) != client:
        raise InputError("its client has been revoked.")
    records.put(("tables of", client, ledger.name), True)
    feed = Feed(ledger, client)
    feed.refresh(request.copy)
    if request.HasField("reads"):
        feed.note(request.reads)
    else:
        feed.send(Update(answer=_answer(store, ledger, feed, request, may_be_repeat=message.possible_repeat)))
        feed.plan(MARK)
    feed.save()
    ledger.save()


def work(server: Server, store: Store, records: Records) -> bool:
    """Does some of what is due, and tells whether that was all."""
    is_over, jobs = handling.stint(), Jobs(records)
    while not is_over():
        if altering := next(records.scan(("altering",)), None):
            table, since = altering[0]
            Ledger(server, records, table).alter_some(store, since)
        elif not (job := jobs.first_due()):
            return True
        elif trouble := _attempt(server, store, job):  # Meanwhile its changes gather, one for each row.
            workers.report(f"table {job.table} cannot be sent to client {job.client} for now: {trouble}")
            jobs.postpone(job, _RETRY_SECONDS)
    return False


def _attempt(server: Server, store: Store, job: Job) -> str | None:
    for size in _STEP_SIZES:
        error = handling.attempt(store, partial(_do, server, job, size))
        if not isinstance(error, FullError):
            return None if error is None else workers.cause_of(error)
    return "its quota, or the app's, has no room."


def _answer(store: Store, ledger: Ledger, feed: Feed, request: Request, *, may_be_repeat: bool) -> Answer:
    state, answer = feed.state, Answer(number=request.number)
    has_rejoined = not feed.client.startswith(request.sender)  # What was applied is known by another id.
    is_repeat = may_be_repeat and (has_rejoined or request.number <= state.applied)
    if request.after > state.applied and not has_rejoined:
        answer.lost_since, answer.after = state.applied, request.after
    state.applied = max(state.applied, request.number + max(0, len(request.writes) - 1))
    is_mistaken = request.table_id not in (0, state.table_id) or 0 < request.creating == state.failed_create
    if request.HasField("wishes"):
        feed.wish(request.wishes)
    elif request.WhichOneof("other") and not is_repeat:
        is_admin = feed.right == ADMIN and not is_mistaken
        try:
            store.write(partial(_administer, ledger.server, request, feed.client, is_admin))
        except InputError as error:
            answer.problem = str(error)
            if request.HasField("create") and feed.right != ADMIN:
                state.failed_create = request.number
        ledger.reload()
        feed.refresh()
    refusal = Outcome.FORBIDDEN if feed.right < WRITE else Outcome.MISTAKEN if is_mistaken else None
    for number, write in enumerate(request.writes, request.number):
        outcome = Outcome(kind=refusal) if refusal else _write(ledger, feed, write, number, is_repeat)
        if outcome.kind not in (Outcome.APPLIED, Outcome.MERGED):
            ledger.note_failure(write.key, feed.client, number)
        answer.outcomes.append(outcome)
    answer.is_barred = not state.table_id
    return answer


def _is_due(records: Records) -> bool:
    return bool(next(records.scan(("altering",)), None) or Jobs(records).first_due())


def _do(server: Server, job: Job, size: int, records: Records) -> None:
    feed = Feed(Ledger(server, records, job.table), job.client)
    if (heir := handling.successor(server, job.client)) != job.client:
        feed.forget()
        if heir:
            tell_feeds(records, heir)
        return
    feed.refresh()
    feed.do(job.kind, size)
    feed.save()


def _administer(server: Server, request: Request, client: str, is_admin: bool, records: Records) -> None:
    ledger = Ledger(server, records, request.table)
    if request.HasField("create"):
        request.create.rights[client] = ADMIN
        ledger.create(request.create)
    elif not is_admin:
        raise InputError(f"there is no table {ledger.name} that you administer.")
    elif request.HasField("alter"):
        ledger.alter(request.alter)
        if ADMIN not in ledger.rights().values():
            raise InputError(f"table {ledger.name} was not altered, since nobody would administer it.")
    else:
        ledger.drop()


def _write(ledger: Ledger, feed: Feed, write: Write, number: int, is_repeat: bool) -> Outcome:
    row = ledger.row_to_write(write.key)
    if not feed.viewer.may_see(row):
        return Outcome(kind=Outcome.HIDDEN)
    kind = Outcome.UNKNOWN if is_repeat else ledger.write(write, feed.client, number, row)
    outcome = Outcome(kind=kind, row=feed.give(write.key, row))
    if kind == Outcome.APPLIED:
        outcome.row.ClearField("value")
    return outcome


def _checked(request: Request) -> Request:
    """DDD's own client checks all this before it sends, so only another program fails here."""
    reads = request.reads.of
    has_too_many = len(request.writes) > values.MOST_WRITES or len(reads) > values.MOST_READS
    if has_too_many or request.number > _LARGEST_NUMBER:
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
