"""Reads a table at a client, and tallies the reads, by which the server chooses what to cache."""

import heapq
import logging
import time
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import Literal, TypeAlias

from bundle_apps.kit.public_api import PendingError
from bundle_apps.predicates import evaluation, language
from bundle_apps.tables.client.edits import Edits
from bundle_apps.tables.client.replica import Replica
from bundle_apps.tables.rows import Reading
from bundle_apps.tables.rules import values, verdicts
from shared.stubs.tables_pb2 import Request

log = logging.getLogger("ddd")

Consistency: TypeAlias = Literal["uncommitted", "committed", "own-order"]


def read(replica: Replica, where: str, consistency: Consistency) -> Reading:
    tree = language.parse(where)
    named, seen = set(evaluation.columns(tree)), set[str]()

    def matches(key: str, value: str | None, _: int) -> bool:
        if value is None or not where:
            return value is not None
        row = verdicts.matchable(key, value)
        seen.update(row.keys() & {"key", *named})  # Every row has a key, so this is empty only with no rows.
        return evaluation.matches(tree, row)

    def rows() -> Iterator[tuple[str, str, int]]:
        committed = ((key, row.value, row.version) for key, row in replica.rows())
        waiting = () if consistency == "committed" else Edits(replica).pending()
        pending = ((key, verdicts.value_of(edit, "mine"), -number) for key, number, edit in waiting)
        for key, versions in groupby(heapq.merge(committed, pending, key=itemgetter(0)), itemgetter(0)):
            any_matches = False
            for last in versions:
                any_matches |= (last_matches := matches(*last))
            if consistency == "own-order" and last[2] < 0 and any_matches:
                raise PendingError(f"your write to {key!r} has no answer yet. Read again after a round trip.")
            if last_matches:
                yield key, str(last[1]), last[2]

    found = Reading(rows(), replica.as_of(tree), replica.client.home)
    if not found and seen and (unknown := named - seen):
        log.warning("no row of your copy has a column %r. Check its spelling and letter case.", min(unknown))
    return found


def tally(replica: Replica, where: str) -> None:
    reads, now = replica.state.reads, time.time()
    for each in reads.of.values():
        each.weight = verdicts.faded(each.weight, now - reads.at)
    if where not in reads.of and len(reads.of) == values.MOST_READS:
        del reads.of[min(reads.of, key=lambda each: reads.of[each].weight)]
    reads.at = now
    reads.of[where].weight += 1
    reads.of[where].times += 1
    replica.send(Request(reads=reads))
